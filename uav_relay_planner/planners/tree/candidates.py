"""Which sites to consider, and which robots each of them serves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.planners.sites import Box, box_around, lattice
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.world.world import World

FEW_ROBOTS = 12  # up to here the whole problem is solved at once
_FINEST = 38  # steps within the reach: 5 m with the radio of the mUP paper
_SEARCH_STEPS = 14  # the same for many robots, to whom the best sites of a finer lattice are added
_MAX_SITES, _MAX_RAYS, _MAX_SAMPLES, _MAX_HIDDEN = 80_000, 3e6, 400_000, 500
_COARSE_PAIRS, _FINE_PAIRS = 6e6, 3e8  # of sites within reach of each other, where buildings come between them
_SELDOM_SEEN = 10  # sites
_HOPS_BEYOND = 3  # robots this much further than the fleet reaches are still explained on the lattice
_STEPS = np.outer(10.0 ** np.arange(-3, 8), [1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.25, 8]).ravel()


@dataclass(frozen=True, eq=False)
class Candidates:
    points: Floats
    grades: sparse.csr_array  # robots by sites
    step_m: float
    altitudes_m: tuple[float, ...]
    far: Bools  # the robots without a row because the fleet cannot come near them, or they need no relay
    skipped: Bools  # and those for which there was no time


def air_world(task: Task, share: float) -> World:
    """What can come between two relays, given a share of the map's error."""
    snapshot = task.snapshot
    bounds, terrain = snapshot.settings.map_error, snapshot.world.terrain
    lowest_m = snapshot.flight.altitude_m[0] + (float(terrain.heights_m.min()) if terrain else 0.0)
    return snapshot.world.grown(share * bounds.position_m, share * bounds.height_ratio, lowest_m)


def find_candidates(task: Task, held: Floats, clock: Clock, *, fine: bool) -> Candidates:
    """The held sites, then a lattice as close as size and time allow, and further sites where that is too coarse."""
    snapshot, reach = task.snapshot, task.reach
    away_m = np.linalg.norm(task.robots[task.needy, :2] - task.base[:2], axis=1)
    order = np.argsort(away_m)
    robots = task.needy[order][away_m[order] <= 2 * reach.ground_m + (task.relays + _HOPS_BEYOND) * reach.air_m]
    ends = np.vstack([task.base, task.robots[robots]])
    # A radio that reaches far beyond the scene does not make the scene any larger.
    scale_m = max(min(reach.ground_m, reach.air_m, max(np.ptp(ends[:, :2], axis=0).max(), 200.0)), 1.0)
    box, altitudes_m = _box(task, ends, scale_m), _altitudes_m(task, scale_m)
    grid_m = snapshot.options.grid_m
    sample_m, step_m = (
        (grid_m, grid_m) if grid_m else _steps_m(task, box, len(altitudes_m), len(robots), scale_m, clock, fine)
    )
    chained = not grid_m and (len(robots) <= FEW_ROBOTS or step_m > scale_m / 4)
    chains = _chains(task, robots[-FEW_ROBOTS:], altitudes_m) if chained else []
    points = np.vstack([held, *chains, lattice(snapshot, box, step_m, altitudes_m).points])
    fixed = len(points)
    if sample_m < step_m:
        points = np.vstack([points, lattice(snapshot, box, sample_m, altitudes_m).points])
    grades, examined = grade_sites(task, robots, points, clock)
    if sample_m < step_m:
        kept = _best_of_each_cell(task, points, grades, fixed, step_m)
        points, grades = points[kept], grades[:, kept]
    firm = np.diff(np.append(0, np.cumsum(grades.data >= min(task.top_grade, 2)))[grades.indptr])
    hidden = examined[np.argsort(firm[examined])[: min(np.count_nonzero(firm[examined] < _SELDOM_SEEN), _MAX_HIDDEN)]]
    if len(hidden) and not grid_m and not clock.out:
        close = sites_over(task, hidden, 4 * sample_m, altitudes_m)
        close_grades, _ = grade_sites(task, np.append(hidden, np.setdiff1d(examined, hidden)), close, clock)
        kept = np.unique(close_grades[hidden].indices)
        points, grades = np.vstack([points, close[kept]]), sparse.hstack([grades, close_grades[:, kept]], "csr")
    numbers = np.arange(len(task.robots))
    far, skipped = ~np.isin(numbers, robots), np.isin(numbers, robots[len(examined) :])
    return Candidates(points, grades, step_m, altitudes_m, far, skipped)


def grade_sites(task: Task, robots: Ints, points: Floats, clock: Clock) -> tuple[sparse.csr_array, Ints]:
    """The grade of each link from these robots to the sites, and the robots for which there was time."""
    order = np.argsort(points[:, 0].astype(np.float32), kind="stable")
    x, y, reach_m = points[order, 0], points[order, 1], task.reach.ground_m
    rows: dict[int, tuple[Ints, Ints]] = {}
    for robot in robots.tolist():
        if clock.out:
            break
        eye = task.robots[robot]
        start, end = np.searchsorted(x, [eye[0] - reach_m - 1, eye[0] + reach_m + 1])
        near = order[start:end][(x[start:end] - eye[0]) ** 2 + (y[start:end] - eye[1]) ** 2 <= reach_m**2]
        grades = task.grade(eye, points.take(near, axis=0), 1, robot)[0] if len(near) else near
        rows[robot] = near[grades > 0], grades[grades > 0].astype(np.int8)
    counts = np.zeros(len(task.robots) + 1, np.int64)
    counts[[robot + 1 for robot in rows]] = [len(sites) for sites, _ in rows.values()]
    columns, values = (
        np.concatenate([np.empty(0, kind), *(rows[robot][part] for robot in sorted(rows))])
        for part, kind in enumerate((np.int64, np.int8))
    )
    table = sparse.csr_array((values, columns, counts.cumsum()), shape=(len(task.robots), len(points)))
    return table, np.array(list(rows), np.int64)


def sites_over(task: Task, robots: Ints, radius_m: float, altitudes_m: tuple[float, ...]) -> Floats:
    """The allowed sites right above some robots and on rings around them: a lattice can miss the sky over a yard."""
    rings = np.outer(radius_m * 0.5 ** np.arange(6), np.exp(2j * np.pi * np.arange(12) / 12))
    return at_altitudes(task, np.add.outer(task.robots[robots, :2] @ [1, 1j], np.append(rings, 0)).ravel(), altitudes_m)


def at_altitudes(task: Task, places: np.ndarray, altitudes_m: tuple[float, ...]) -> Floats:
    """The allowed sites over places that are given as east + i north."""
    x, y = np.tile(places.real, len(altitudes_m)), np.tile(places.imag, len(altitudes_m))
    points = as_points(
        np.column_stack([x, y, task.snapshot.world.ground_m(x, y) + np.repeat(altitudes_m, len(places))])
    )
    return points[task.snapshot.airspace.allows(points)]


def _box(task: Task, ends: Floats, scale_m: float) -> Box:
    """Around the ends, wide enough to look down a street from outside, and to pass what is in the way."""
    snapshot = task.snapshot
    flight, reach = snapshot.flight, task.reach
    most_m = reach.ground_m + (task.relays + _HOPS_BEYOND) * reach.air_m
    box = box_around(snapshot, ends, scale_m)
    if flight.geofence or (snapshot.settings.area and (box[0] + scale_m > box[2] or box[1] + scale_m > box[3])):
        scale_m = most_m  # the way may wind anywhere inside the fence, and a small area may lie far to one side
    low, high = ends.min(axis=0), ends.max(axis=0)
    obstacles = [air_world(task, 0.0).extents, np.reshape(snapshot.airspace.no_fly.bounds, (1, 4))]
    for x0, y0, x1, y1 in np.vstack(obstacles)[_is_wide(np.vstack(obstacles), scale_m)]:
        if x0 < high[0] and x1 > low[0] and y0 < high[1] and y1 > low[1]:
            ends = np.vstack([ends, np.clip([[x0, y0, 0], [x1, y1, 0]], task.base - most_m, task.base + most_m)])
    return box_around(snapshot, ends, scale_m)


def _is_wide(extents: Floats, scale_m: float) -> Bools:
    return (extents[:, 2:] - extents[:, :2]).max(axis=1) > scale_m / 2


def _altitudes_m(task: Task, scale_m: float) -> tuple[float, ...]:
    low, high = task.snapshot.flight.altitude_m
    world = task.snapshot.world
    if not world.is_empty:  # no use lies further than a link above the base, the robots and every roof
        tallest_m = max(world.tops_m.max(initial=0.0), task.base[2], task.robots[:, 2].max())
        high = min(high, max(low, tallest_m - min(world.index.floor, 0.0) + task.reach.ground_m))
    layers = 1 + min(math.ceil((high - low) / (scale_m / 6)), 3)
    return tuple(np.linspace(low, high, layers).tolist())


def _steps_m(
    task: Task, box: Box, layers: int, robots: int, scale_m: float, clock: Clock, fine: bool
) -> tuple[float, float]:
    """The step at which sites are sampled for what they see, and the step of the lattice that is searched."""
    room_m2, limit_s = max(box[2] - box[0], 0.0) * max(box[3] - box[1], 0.0) * layers, max(clock.deadline.limit_s, 0.01)
    ground_m2, air_m2 = (min(math.pi * reach_m**2 * layers, room_m2) for reach_m in task.reach[:2])
    rays, samples = min(_MAX_RAYS, 8e5 * limit_s) / task.top_grade, min(_MAX_SAMPLES, 3e5 * limit_s)
    sample_m = scale_m / _FINEST * (1 if fine or robots > FEW_ROBOTS else 2) * layers**0.25
    sample_m = max(sample_m, math.sqrt(robots * ground_m2 / rays), math.sqrt(room_m2 / samples))
    step_m = max(sample_m, math.sqrt(room_m2 / min(_MAX_SITES, samples if robots <= FEW_ROBOTS else samples / 8)))
    if robots > FEW_ROBOTS:
        step_m = max(step_m, scale_m / _SEARCH_STEPS * layers**0.25 * (1.4 if robots > 60 else 1))
    if not air_world(task, 1.0).is_empty:
        pairs = (
            min(_FINE_PAIRS, 3e8 * limit_s)
            if fine
            else min(_COARSE_PAIRS * (10 if robots > FEW_ROBOTS else 1), 5e7 * limit_s)
        )
        step_m = max(step_m, min((room_m2 * air_m2 / pairs) ** 0.25, scale_m / 6))
    # Round steps keep the sites where they are while the robots move.
    sample_m, step_m = _STEPS[np.searchsorted(_STEPS, [sample_m, step_m])].tolist()
    return (step_m if step_m < 1.5 * sample_m else sample_m), step_m


def _chains(task: Task, robots: Ints, altitudes_m: tuple[float, ...]) -> list[Floats]:
    """Straight lines of links at full stretch from the base, which no lattice holds."""
    snapshot, reach = task.snapshot, task.reach
    rise_m = float(snapshot.world.ground_m(*task.base[:2])) + altitudes_m[0] - task.base[2]
    first_m = snapshot.radio.radius_m(rise_m, None if snapshot.world.is_empty else True, air=False)
    along_m = (max(first_m, 0.0) + reach.air_m * np.arange(task.relays + _HOPS_BEYOND)) * (1 - 1e-6)
    base, ways = complex(*task.base[:2]), (task.robots[robots, :2] - task.base[:2]) @ [1, 1j]
    places = base + np.outer(np.exp(1j * np.angle(ways)), along_m)
    return [at_altitudes(task, places[along_m < np.abs(ways)[:, None]], altitudes_m[:1])]


def _best_of_each_cell(task: Task, points: Floats, grades: sparse.csr_array, fixed: int, step_m: float) -> Ints:
    """The first `fixed` sites, and for each robot and cell the site that serves it best and the most others too."""
    corner = np.floor((points - points.min(axis=0, initial=np.inf)) / (step_m, step_m, 2 * step_m)).astype(np.int64)
    cells = np.ravel_multi_index(tuple(corner.T), tuple(corner.max(axis=0, initial=0) + 1))
    rows = np.repeat(task.worth, np.diff(grades.indptr))
    merit = np.bincount(grades.indices, rows * (2 - task.doubt[grades.data]), len(points)) / 4
    merit += 1e-9 * np.random.default_rng(0).random(len(points)) + 1e-9 * (np.arange(len(points)) < fixed)
    best, kept = np.zeros(cells.max(initial=0) + 1), np.arange(len(points)) < fixed
    for start, end in zip(grades.indptr[:-1].tolist(), grades.indptr[1:].tolist(), strict=True):
        sites = grades.indices[start:end]
        scores, places = grades.data[start:end] + merit[sites], cells[sites]
        np.maximum.at(best, places, scores)
        kept[sites[scores == best[places]]] = True
        best[places] = 0.0
    return np.flatnonzero(kept)
