"""Which sites to consider, and which robots each of them serves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.planners.sites import lattice
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.resolution import layers_m, search_box, steps_m
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Candidates:
    points: Floats
    grades: sparse.csr_array  # robots by sites
    step_m: float
    altitudes_m: tuple[float, ...]
    far: Bools  # the robots without a row because the fleet cannot come near them, or they need no relay
    skipped: Bools  # and those for which there was no time
    spanning: Ints  # the sites along a shortest spanning tree over robots that forward


def find_candidates(task: Task, held: Floats, clock: Clock, *, fine: bool) -> Candidates:
    """The held sites, then a lattice as close as size and time allow, and further sites where that is too coarse."""
    snapshot, reach, grid_m = task.snapshot, task.reach, task.snapshot.options.grid_m
    robots = np.union1d(task.needy, task.forwarders)
    away_m = np.linalg.norm(task.robots[robots, :2] - task.base[:2], axis=1)
    order = np.argsort(away_m)
    furthest_m = 2 * reach.ground_m + (task.relays + TUNING.hops_beyond) * reach.air_m + task.forwarded_m
    robots = robots[order][away_m[order] <= furthest_m]
    ends = np.vstack([task.base, task.robots[robots]])
    # A radio that reaches far beyond the scene does not make the scene any larger.
    scale_m = max(min(reach.ground_m, reach.air_m, max(np.ptp(ends[:, :2], axis=0).max(), 200.0)), 1.0)
    box, altitudes_m = search_box(task, ends, scale_m), layers_m(task, scale_m)
    sample_m, step_m = steps_m(task, box, len(altitudes_m), len(robots), scale_m, clock.deadline.limit_s, fine)
    chained = not grid_m and (len(robots) <= TUNING.few_robots or step_m > scale_m / 4)
    chains = _chains(task, robots[-TUNING.few_robots :] if chained else robots[:0], altitudes_m)
    spanning = _spanning(task, robots, altitudes_m[0]) if len(task.forwarders) and not grid_m else chains[:0]
    points = np.vstack([held, spanning, chains, lattice(snapshot, box, step_m, altitudes_m).points])
    samples = lattice(snapshot, box, sample_m, altitudes_m).points if sample_m < step_m else points[:0]
    fixed, points = len(points), np.vstack([points, samples])
    grades, examined = grade_sites(task, robots, points, clock)
    if len(samples):
        kept = _best_of_each_cell(task, points, grades, fixed, step_m)
        points, grades = points[kept], grades[:, kept]
    if not grid_m:
        points, grades = _with_close_sites(task, points, grades, examined, 4 * sample_m, altitudes_m, clock)
    wanted = np.isin(np.arange(len(task.robots)), robots)
    skipped = wanted & (np.diff(grades.indptr) == 0) & (clock.out or len(examined) < len(robots))
    return Candidates(points, grades, step_m, altitudes_m, ~wanted, skipped, len(held) + np.arange(len(spanning)))


def _with_close_sites(
    task: Task,
    points: Floats,
    grades: sparse.csr_array,
    robots: Ints,
    radius_m: float,
    altitudes_m: tuple[float, ...],
    clock: Clock,
) -> tuple[Floats, sparse.csr_array]:
    """Add sites over the robots to which few sites have a firm link."""
    firm = np.diff(np.append(0, np.cumsum(grades.data >= min(task.top_grade, 2)))[grades.indptr])[robots]
    robots = robots[np.argsort(firm, kind="stable")]
    hidden = robots[: min(np.count_nonzero(firm < TUNING.seldom_seen_sites), TUNING.most_hidden_robots)]
    if not len(hidden) or clock.out:
        return points, grades
    close = sites_over(task, hidden, radius_m, altitudes_m)
    close_grades, examined = grade_sites(task, robots, close, clock)
    kept = np.unique(close_grades[hidden].indices) if len(examined) == len(robots) else robots[:0]
    return np.vstack([points, close[kept]]), sparse.hstack([grades, close_grades[:, kept]], "csr")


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
        grades = task.grade(eye, points.take(near, axis=0), robot, task.relay)[0] if len(near) else near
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


def _chains(task: Task, robots: Ints, altitudes_m: tuple[float, ...]) -> Floats:
    """Straight lines of links at full stretch from the base, which no lattice holds."""
    hops = np.arange(task.relays + TUNING.hops_beyond)
    along_m = (task.reach_to_m(task.root, altitudes_m[0]) + task.reach.air_m * hops) * (1 - 1e-6)
    base, ways = complex(*task.base[:2]), (task.robots[robots, :2] - task.base[:2]) @ [1, 1j]
    places = base + np.outer(np.exp(1j * np.angle(ways)), along_m)
    return at_altitudes(task, places[along_m < np.abs(ways)[:, None]], altitudes_m[:1])


def _spanning(task: Task, robots: Ints, altitude_m: float) -> Floats:
    """The shortest straight chains along the gaps of a minimum spanning tree over the base and these robots."""
    hubs, leaves = np.append(np.intersect1d(robots, task.forwarders), task.root), np.setdiff1d(robots, task.forwarders)
    flat, air_m = task.ground[:, :2], task.reach.air_m
    a, b = minimum_spanning_tree(cdist(flat[hubs], flat[hubs]) + 1e-3).nonzero()
    nearest = hubs[KDTree(flat[hubs]).query(flat[leaves])[1]]
    linked, places = set(zip(*(ends.tolist() for ends in task.ground_links[:2]), strict=True)), list[complex]()
    for ends in zip(np.append(hubs[a], leaves).tolist(), np.append(hubs[b], nearest).tolist(), strict=True):
        if tuple(sorted(ends)) in linked or not air_m:
            continue
        (start, end), (first_m, last_m) = flat[list(ends)] @ [1, 1j], (task.reach_to_m(e, altitude_m) for e in ends)
        hops = max(math.ceil((abs(end - start) - first_m - last_m) / air_m), 0)
        if hops < task.relays and first_m and last_m:
            shares = (first_m + air_m * np.arange(hops + 1)) / (first_m + air_m * hops + last_m)
            places += (start + shares * (end - start)).tolist()
    sites = at_altitudes(task, np.array(places, complex), (altitude_m,))
    return np.delete(
        sites, KDTree(sites).query_pairs(task.snapshot.flight.separation_m, output_type="ndarray")[:, 1], 0
    )


def _best_of_each_cell(task: Task, points: Floats, grades: sparse.csr_array, fixed: int, step_m: float) -> Ints:
    """The first `fixed` sites, and for each robot and cell the site that serves it best and the most others too."""
    low, high = points[fixed:].min(axis=0), points[fixed:].max(axis=0)
    corner = ((points.clip(low, high) - low) / (step_m, step_m, 2 * step_m)).astype(np.int64)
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
