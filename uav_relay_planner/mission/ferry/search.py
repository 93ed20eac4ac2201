"""A ferry's next trip. The whole round of every ferry is planned, and one is flown until the base hears it again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_point, as_points
from uav_relay_planner.mission.estimation.belief import Belief
from uav_relay_planner.mission.estimation.particles import WorkArea, drive, overhead
from uav_relay_planner.mission.ferry import kernels
from uav_relay_planner.mission.ferry.kernels import MOST_STOPS, SAMPLES
from uav_relay_planner.mission.ferry.proposal import Proposal
from uav_relay_planner.mission.parameters import FerryParameters
from uav_relay_planner.model.airspace import Airspace
from uav_relay_planner.model.plan import Waypoint
from uav_relay_planner.network.grades import Grader
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.interface import Deadline

_PERIODS = 24
_STEPS_A_PERIOD = 4
_MOST_CELLS = 2000
_CELLS_IN_REACH = 8
_ALONG_A_LEG = 24
_TAILS_A_BOUND = 200
_SOUND = 0.85  # the least grade that is counted on; the search would put every stop at the very edge of reach
_OVERHEAD_PERIODS = range(1, _PERIODS, 4)
_AROUND = np.array([(0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
_BITS = 1 << np.arange(SAMPLES)


@dataclass(frozen=True)
class Source:
    """A robot."""

    id: str
    belief: Belief
    age_s: float
    weight: float


@dataclass(frozen=True)
class Carrier:
    """A ferry. Times count from now."""

    id: str
    start: Point  # where it is free
    free_s: float
    speed_mps: float
    way: tuple[Waypoint, ...] = ()  # until then
    left_s: float = 0.0  # when it was last heard
    planned: tuple[Point, ...] = ()  # its further stops, by the search before


@dataclass(frozen=True)
class TripRequest:
    medium: Medium
    airspace: Airspace
    base: Point
    sources: Sequence[Source]
    carriers: Sequence[Carrier]  # the trip is for the first
    height_m: float
    stop_s: float
    bound_s: float
    horizon_s: float
    seed: tuple[int, int]
    tuning: FerryParameters
    relays: Mapping[str, Point] = field(default_factory=dict)  # that stay, and reach the base
    area: WorkArea | None = None


def plan_trip(request: TripRequest, deadline: Deadline) -> Proposal:
    rng = np.random.default_rng([*request.seed, 12])
    period_s = request.horizon_s / _PERIODS
    chosen = [source.belief.chosen(SAMPLES, rng.random()) for source in request.sources]
    particles = [source.belief.particles.take(own) for source, own in zip(request.sources, chosen, strict=True)]
    places = drive(request.medium.world, particles, period_s * (np.arange(_PERIODS) + 0.5), rng, request.area)[0]
    futures = places.reshape(_PERIODS, -1, SAMPLES, 3).swapaxes(0, 1)
    grade = Grader(request.medium.for_surveys(), request.airspace.flight.altitude_m)
    lattice, sites = _lattice(request, grade, futures)
    if lattice is None:
        return Proposal(request.carriers[0].id, problem="there is no place to hover at which the base would hear it")
    outlook = _outlook(request, grade, sites, futures, [own.hidden for own in particles], rng)
    lattice = lattice._replace(aims=_aims(lattice, outlook))
    ferries = _ferries(request, lattice, outlook.step_s, chosen, rng)
    stops = _best_stops(request, lattice, outlook, ferries, rng, deadline)
    return _proposal(request, lattice, outlook, sites, stops[0][stops[0] >= 0].tolist())


def _lattice(request: TripRequest, grade: Grader, futures: Floats) -> tuple[kernels.Lattice | None, Floats]:
    ends = as_points([request.base, *(carrier.start for carrier in request.carriers)])
    flat = np.vstack([futures.reshape(-1, 3), ends])[:, :2]
    cell_m = grade.reach_m[False] / _CELLS_IN_REACH
    low = flat.min(axis=0) - 2 * cell_m
    size_m = flat.max(axis=0) + 2 * cell_m - low
    cell_m = max(cell_m, math.sqrt(size_m.prod() / _MOST_CELLS), size_m.max() / _MOST_CELLS)
    columns, rows = (size_m // cell_m + 2).astype(int).tolist()
    cells = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2) * cell_m + low
    # A robot in a deep street may be heard from no cell.
    above = futures[:, _OVERHEAD_PERIODS, :: SAMPLES // 3, :2].reshape(-1, 2)
    flat = np.vstack([cells, np.unique(np.vstack([above, ends[:1, :2]]).round(), axis=0)])
    sites = as_points(np.column_stack([flat, request.medium.world.ground_m(*flat.T) + request.height_m]))
    allowed = request.airspace.allows(sites)
    own = request.medium.radios([BASE])[0]
    grades = grade(ends[:1], sites[:, None] + request.tuning.sure_within_m * _AROUND, 1, own)
    delivers = grades[:, 0] >= _SOUND
    homes = np.flatnonzero(allowed & (grades >= _SOUND).all(axis=1))
    homes = homes if len(homes) else np.flatnonzero(allowed & delivers)
    if not len(homes):
        return None, sites
    allowed &= ~delivers  # a stop at the edge of the base's reach would neither unload nor end the trip
    allowed[homes] = True
    home = homes[KDTree(flat[homes]).query(flat)[1]]
    x0_m, y0_m = low.tolist()
    return kernels.Lattice(x0_m, y0_m, float(cell_m), columns, rows, flat, allowed, delivers, home, homes), sites


def _outlook(
    request: TripRequest, grade: Grader, sites: Floats, futures: Floats, hidden: list[Bools], rng: np.random.Generator
) -> kernels.Outlook:
    medium = request.medium
    tuning = request.tuning
    heard = np.empty((len(futures), _PERIODS, len(sites)), np.int64)
    linked = np.empty((len(futures), _PERIODS), np.int64)
    relays = as_points(list(request.relays.values()))
    for number, source in enumerate(request.sources):
        own = medium.radios([source.id])[0]
        # Samples that share a route, or stand, come to the same places.
        rounded = (futures[number] / tuning.same_place_m).round().reshape(-1, 3)
        _, firsts, which = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        which = which.reshape(_PERIODS, SAMPLES)
        places = futures[number].reshape(-1, 3)[firsts]
        hears = (grade(places[:, None], sites, 1, own) >= _SOUND)[which]
        hears[:, hidden[number]] &= overhead(futures[number][:, hidden[number], None], sites)
        heard[number] = np.einsum("psc,s->pc", hears, _BITS)
        reaches = grade(places, as_points(request.base), 0, own, medium.radios([BASE])[0]) >= _SOUND
        if len(relays):
            reaches |= (grade(places[:, None], relays, 1, own) >= _SOUND).any(axis=1)
        linked[number] = (reaches[which] & ~hidden[number]) @ _BITS
    in_passing = (rng.random((_PERIODS * _STEPS_A_PERIOD, SAMPLES)) < tuning.in_passing_share) @ _BITS
    bound_s = request.bound_s
    ages_s = np.minimum([float(source.age_s) for source in request.sources], tuning.oldest_bounds * bound_s)
    weights = np.array([source.weight for source in request.sources], float)
    step_s = request.horizon_s / _PERIODS / _STEPS_A_PERIOD
    return kernels.Outlook(
        step_s,
        _STEPS_A_PERIOD,
        heard,
        linked,
        in_passing,
        ages_s,
        weights,
        tuning.foresight_bounds * bound_s,
        _tails(tuning, request.horizon_s / bound_s),
        _TAILS_A_BOUND / bound_s,
        tuning.live_worth * step_s / bound_s,
    )


def _tails(tuning: FerryParameters, horizon_bounds: float) -> Floats:
    """A moment costs the fourth power of the age, so that the worst counts most."""
    ages = np.arange(0, tuning.oldest_bounds + tuning.steepest_bounds + horizon_bounds, 1 / _TAILS_A_BOUND)
    beyond = (ages - tuning.steepest_bounds).clip(0, tuning.oldest_bounds - tuning.steepest_bounds)
    costs = np.minimum(ages, tuning.steepest_bounds) ** 4 * (1 + beyond) * np.exp(-ages / tuning.foresight_bounds)
    return np.cumsum(costs[::-1])[::-1] / _TAILS_A_BOUND


def _aims(lattice: kernels.Lattice, outlook: kernels.Outlook) -> Ints:
    """For each robot and time, the site that hears most of its samples, and the nearest from which to deliver."""
    counts = np.unpackbits(outlook.heard[:, ::2, :, None].copy().view(np.uint8), axis=-1).sum(axis=-1)
    best = np.where(lattice.allowed, counts + 1, 0).argmax(axis=-1).ravel()
    return np.concatenate([best, best, lattice.home[best]])


def _ferries(
    request: TripRequest, lattice: kernels.Lattice, step_s: float, chosen: list[Ints], rng: np.random.Generator
) -> kernels.Ferries:
    carriers = request.carriers
    times_s = step_s * np.arange(_PERIODS * _STEPS_A_PERIOD)
    booked = np.full((len(carriers), len(times_s)), -1)
    carried_s = np.full((len(carriers), len(chosen), SAMPLES), -math.inf)
    nearest = KDTree(lattice.sites)
    for number, carrier in enumerate(carriers):
        if carrier.way:
            marks_s = [waypoint.time_s for waypoint in carrier.way]
            flat = [np.interp(times_s, marks_s, [w.position[axis] for w in carrier.way]) for axis in (0, 1)]
            booked[number] = nearest.query(np.column_stack(flat))[1]
        for robot, source in enumerate(request.sources):
            if (missed := source.belief.missed.get(carrier.id)) is not None:
                carried_s[number, robot, rng.random(SAMPLES) > missed[chosen[robot]]] = carrier.left_s / 2
    return kernels.Ferries(
        booked,
        np.array([carrier.free_s for carrier in carriers], float),
        np.array([carrier.start[:2] for carrier in carriers], float),
        np.array([carrier.speed_mps for carrier in carriers], float),
        float(request.stop_s),
        carried_s,
    )


def _best_stops(
    request: TripRequest,
    lattice: kernels.Lattice,
    outlook: kernels.Outlook,
    ferries: kernels.Ferries,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Ints:
    """The first search goes on from the one before."""
    allowed = np.flatnonzero(lattice.allowed)
    nearest = KDTree(lattice.sites[allowed])
    found = []
    for attempt in range(request.tuning.searches):
        stops = np.full((len(request.carriers), MOST_STOPS), -1)
        for own, carrier in zip(stops, request.carriers, strict=True):
            if carrier.planned and not attempt:
                own[: len(carrier.planned)] = allowed[nearest.query(as_points(carrier.planned)[:, :2])[1]]
        draws = rng.random((request.tuning.moves, kernels.DRAWS))
        found.append((kernels.anneal(lattice, outlook, ferries, stops, draws), attempt, stops))
        if deadline.expired:
            break
    return min(found)[2]


def _proposal(
    request: TripRequest, lattice: kernels.Lattice, outlook: kernels.Outlook, sites: Floats, stops: list[int]
) -> Proposal:
    carrier = request.carriers[0]
    if not stops:
        return Proposal(carrier.id)
    if lattice.home[stops[-1]] != stops[-1]:
        stops.append(int(lattice.home[stops[-1]]))
    flown, then = _first_trip(request, lattice, stops)
    times_s = _arrivals_s(request, lattice, flown)
    periods = np.minimum(times_s / request.horizon_s * _PERIODS, _PERIODS - 1).astype(int)
    heard = np.bitwise_or.reduce(outlook.heard[:, periods, flown], axis=1).tolist()
    fetches = tuple(s.id for s, bits in zip(request.sources, heard, strict=True) if bits.bit_count() > SAMPLES / 2)
    parts = (flown, lattice.home[flown], then[:MOST_STOPS])
    points, homes, later = (tuple(as_point(sites[site]) for site in part) for part in parts)
    return Proposal(carrier.id, points, homes, later, fetches)


def _arrivals_s(request: TripRequest, lattice: kernels.Lattice, stops: list[int]) -> Floats:
    carrier = request.carriers[0]
    legs_m = np.linalg.norm(np.diff([carrier.start[:2], *lattice.sites[stops]], axis=0), axis=1)
    return np.asarray(carrier.free_s + np.cumsum(legs_m / carrier.speed_mps + request.stop_s) - request.stop_s)


def _first_trip(request: TripRequest, lattice: kernels.Lattice, stops: list[int]) -> tuple[list[int], list[int]]:
    """Its stops, and the rest. It ends at a stop where the base hears it, or on a leg that passes such a place."""
    tuning = request.tuning
    times_s = _arrivals_s(request, lattice, stops) - request.carriers[0].free_s
    nearest = KDTree(lattice.sites)
    for number, (stop, after) in enumerate(pairwise(stops)):
        if lattice.home[stop] == stop and times_s[number] >= tuning.shortest_trip_s:
            return stops[: number + 1], stops[number + 1 :]
        if lattice.home[after] != after and times_s[number + 1] >= tuning.long_trip_s:
            along = np.linspace(lattice.sites[stop], lattice.sites[after], _ALONG_A_LEG)
            homes = lattice.home[nearest.query(along)[1]]
            passed = homes[np.linalg.norm(lattice.sites[homes] - along, axis=1) < lattice.cell_m]
            if len(passed):
                return [*stops[: number + 1], int(passed[len(passed) // 2])], stops[number + 1 :]
    return stops, []
