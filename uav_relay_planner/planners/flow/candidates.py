"""Candidate sites: the paper's lattice, and the points off it that `flow` tries."""

import math

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Floats, as_points
from uav_relay_planner.model.scoring.reach import CELLS_PER_LINK
from uav_relay_planner.planners.flow.problem import Problem
from uav_relay_planner.planners.sites import Box, box_around, lattice

MAX_SITES = 1600  # the network graph is dense
_MAX_CELLS = 60_000  # looked at, before those of no use are dropped
_MAX_CHAIN_SITES = 300
_MAX_CORNERS = 600
_MAX_LOOKOUTS = 12
_LOOKS = 150
_INSIDE = 0.9995


def lattice_sites(problem: Problem, most: int = MAX_SITES) -> tuple[Floats, float]:
    """The set U, with the sites that relays hold now, and its step. A lattice with too many sites is thinned."""
    snapshot = problem.snapshot
    box = search_box(problem)
    width_m, depth_m = max(box[2] - box[0], 0.0), max(box[3] - box[1], 0.0)
    scale_m = min(problem.air_reach_m / CELLS_PER_LINK, problem.ground_reach_m / 2, max(width_m, depth_m) / 10)
    step_m = snapshot.options.grid_m or max(scale_m, 0.1)
    altitudes_m = sorted(set(snapshot.flight.altitude_m))
    cells = len(altitudes_m) * (width_m / step_m + 1) * (depth_m / step_m + 1)
    factor = max(math.ceil(math.sqrt(cells / _MAX_CELLS)), math.ceil(max(width_m, depth_m) / step_m / _MAX_CELLS), 1)
    while True:
        sites = _of_use(problem, lattice(snapshot, box, step_m * factor, altitudes_m).points)
        if len(sites) <= most:
            return distinct(usable(problem, problem.held_sites), sites), step_m * factor
        factor = math.ceil(factor * math.sqrt(len(sites) / most))


def search_box(problem: Problem) -> Box:
    snapshot, points = problem.snapshot, problem.traffic.points
    if snapshot.settings.area and snapshot.options.grid_m:
        return box_around(snapshot, points, _longest_arm_m(problem))
    spread_m = float(np.ptp(points[:, :2], axis=0).max())
    margin_m = min(problem.ground_reach_m, max(spread_m / 2, 100.0))
    box = box_around(snapshot, points, margin_m)
    # Relays may be fenced in far from the robots.
    return box if box[0] < box[2] and box[1] < box[3] else box_around(snapshot, points, _longest_arm_m(problem))


def _longest_arm_m(problem: Problem) -> float:
    """No relay on a route is farther from the nearest head."""
    return 1.001 * problem.ground_reach_m + problem.air_reach_m * max(problem.fleet - 1, 0) / 2


def _of_use(problem: Problem, points: Floats) -> Floats:
    points = points[KDTree(problem.traffic.points[:, :2]).query(points[:, :2])[0] <= _longest_arm_m(problem)]
    if any(math.isinf(reach.radius_m) for reach in problem.reach):
        return points
    return points[problem.reachable(points).any(axis=0)]


def usable(problem: Problem, points: Floats) -> Floats:
    return _of_use(problem, points[problem.snapshot.airspace.allows(points)])


def distinct(*groups: Floats) -> Floats:
    """All the points, each once, in the order of their first appearance."""
    return as_points(list(dict.fromkeys(map(tuple, np.vstack(groups).tolist()))))


def aloft(problem: Problem, flat: Floats, altitude_m: Floats | float) -> Floats:
    """The points above these places, moved into the area and the range of altitudes."""
    snapshot = problem.snapshot
    if area := snapshot.settings.area:
        flat = np.clip(flat, area[:2], area[2:])
    altitude_m = np.clip(altitude_m, *snapshot.flight.altitude_m)
    return np.column_stack([flat, snapshot.world.ground_m(flat[:, 0], flat[:, 1]) + altitude_m])


def chain_sites(problem: Problem) -> Floats:
    """Sites above the heads, and the shortest straight chain for each of the largest demands.

    A chain whose links are all nearly at their longest is one that neither a lattice nor chance would find.
    """
    traffic, air_m = problem.traffic, problem.air_reach_m
    flat = traffic.points[:, :2]
    chains, count = [flat[:_MAX_CHAIN_SITES]], 0
    for k in np.argsort(-traffic.rates_mbps * traffic.weights, kind="stable"):
        ends = sorted((traffic.sources[k], traffic.targets[k]))
        (start, end), ground_m = flat[ends], problem.head_reaches_m[ends]
        relays = 1 + max(math.ceil((math.dist(start, end) - ground_m.sum()) / air_m), 0)
        if relays <= problem.fleet and ground_m.all():
            shares = (ground_m[0] + air_m * np.arange(relays)) / (ground_m.sum() + air_m * (relays - 1))
            chains.append(start + shares[:, None] * (end - start))
            if (count := count + relays) >= _MAX_CHAIN_SITES:
                break
    altitudes_m = sorted(set(problem.snapshot.flight.altitude_m))
    return usable(problem, np.vstack([aloft(problem, np.vstack(chains), altitude) for altitude in altitudes_m]))


def corner_sites(problem: Problem, relays: Floats, rng: np.random.Generator) -> Floats:
    """Points just inside the reach of two heads or relays at once.

    Without obstacles, each set of nodes that one more relay can link to is linked to from one of these points.
    """
    snapshot, heads = problem.snapshot, problem.traffic.points
    centres = np.vstack([heads, relays])[:, :2]
    radii_m = _INSIDE * np.append(problem.head_reaches_m, np.full(len(relays), problem.air_reach_m))
    a, b = np.triu_indices(len(centres), 1)
    gaps_m = np.linalg.norm(centres[b] - centres[a], axis=1)
    cross = np.flatnonzero((gaps_m < radii_m[a] + radii_m[b]) & (gaps_m > np.abs(radii_m[a] - radii_m[b])))
    cross = rng.permutation(cross)[: _MAX_CORNERS // 2]
    a, b, gaps_m = a[cross], b[cross], gaps_m[cross]
    ahead = (centres[b] - centres[a]) / gaps_m[:, None]
    along_m = (gaps_m**2 + radii_m[a] ** 2 - radii_m[b] ** 2) / (2 * gaps_m)
    middles = centres[a] + ahead * along_m[:, None]
    aside = ahead[:, ::-1] * (1, -1) * np.sqrt(np.maximum(radii_m[a] ** 2 - along_m**2, 0.0))[:, None]
    altitude_m = max(snapshot.flight.altitude_m, key=lambda m: snapshot.medium.reach_m(air=False, rises_m=(m,)))
    return usable(problem, aloft(problem, np.vstack([middles + aside, middles - aside]), altitude_m))


def sites_in_sight(problem: Problem, rng: np.random.Generator) -> Floats:
    """A few random sites that each head links to. Between tall buildings a lattice may hold none."""
    snapshot, heads = problem.snapshot, problem.traffic.points
    found = []
    for index in rng.permutation(len(heads))[:_MAX_LOOKOUTS]:
        head, radios = heads[index], (problem.head_radios[index], problem.relay_radio)
        above = aloft(problem, np.tile(head[:2], (_LOOKS, 1)), rng.uniform(*snapshot.flight.altitude_m, _LOOKS))
        tries = sites_near(problem, above, problem.head_reaches_m[index] * rng.uniform(0, 0.6, _LOOKS), rng)
        found.append(tries[snapshot.medium.quality(head, tries, 1, *radios).margin_db >= 0][:20])
    return np.vstack(found)


def sites_near(problem: Problem, centres: Floats, spread_m: Floats | float, rng: np.random.Generator) -> Floats:
    """A random point around each centre, where it is usable."""
    spread_m = np.broadcast_to(spread_m, len(centres))[:, None]
    moved = centres + spread_m * rng.normal(size=centres.shape)
    altitude_m = moved[:, 2] - problem.snapshot.world.ground_m(centres[:, 0], centres[:, 1])
    return usable(problem, aloft(problem, moved[:, :2], altitude_m))
