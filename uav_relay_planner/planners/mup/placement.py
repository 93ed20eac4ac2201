"""CQA-UP, Algorithm 3: move relays toward the target within the domain in which their links close."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import shapely
from shapely import Geometry

from uav_relay_planner.arrays import Bools, Floats, Point, as_point, as_points
from uav_relay_planner.planners.mup.network import ROOT, Network
from uav_relay_planner.planners.mup.problem import INSET_M, Problem, flat
from uav_relay_planner.planners.mup.shadows import OutOfTime, disc

_SAMPLES_A_SIDE = 32
_SAMPLED_ALTITUDES = 4  # how far the samples spread beyond the ends of a relay's links
_AROUND_THE_DISC = 1.002  # makes the polygon of `disc` enclose its circle

Spot = tuple[Point, list[int]]  # a site, and the robots that keep their links there


def place_path(problem: Problem, network: Network, relay: int, centre: complex) -> bool:
    """Place the relays from the base down to this one. False, with the network half changed, where one has no room."""
    path = network.path(relay)
    return all(place(problem, network, node, problem.goal(network, node, centre), path) for node in path)


def place(problem: Problem, network: Network, relay: int, goal: complex, moving: Sequence[int] = ()) -> bool:
    """Lines 2 to 22 for one relay. It need not keep in reach of children that are `moving` after it."""
    if problem.deadline.expired:
        raise OutOfTime
    neighbours = [network.parents[relay], *(child for child in network.children(relay) if child not in moving)]
    robots = network.robots(relay)
    spot = _best_spot(problem, network, relay, neighbours, goal)
    if spot is None:
        return False
    network.sites[relay] = spot[0]
    for robot in set(robots) - set(spot[1]):
        del network.serving[robot]
    return True


def usable(problem: Problem, network: Network, relay: int, neighbours: Sequence[int], sites: Floats) -> Bools:
    """The first three constraints of (6) and the airspace, by the true sight test."""
    good = problem.snapshot.airspace.allows(sites)
    if others := [site for node, site in network.sites.items() if node not in (relay, ROOT)]:
        good &= np.linalg.norm(sites[:, None] - np.array(others), axis=2).min(axis=1) >= problem.separation_m
    for node in neighbours:
        if good.any():
            good[good] = problem.closes(sites[good], network.sites[node], air=node != ROOT)
    return good


def _best_spot(problem: Problem, network: Network, relay: int, neighbours: Sequence[int], goal: complex) -> Spot | None:
    at_goal = problem.site(goal), network.robots(relay)
    if _holds(problem, network, relay, neighbours, at_goal):
        return at_goal
    if not problem.world.terrain:  # over terrain the relays' surface is no plane, and shadows on it are no polygons
        with suppress(OutOfTime):
            spot = _in_polygons(problem, network, relay, neighbours, goal)
            if spot is None or _holds(problem, network, relay, neighbours, spot):
                return spot
    return _among_samples(problem, network, relay, neighbours, goal)


def _holds(problem: Problem, network: Network, relay: int, neighbours: Sequence[int], spot: Spot) -> bool:
    site, robots = spot
    if any(abs(flat(site) - flat(network.sites[node])) > problem.backhaul_reach_m(node) for node in neighbours):
        return False
    if robots and not problem.heard(robots, site).all():
        return False
    return bool(usable(problem, network, relay, neighbours, as_points(site))[0])


def _in_polygons(
    problem: Problem, network: Network, relay: int, neighbours: Sequence[int], goal: complex
) -> Spot | None:
    domain = _backhaul_domain(problem, network, relay, neighbours)
    if domain.area == 0:
        return None
    shares = {robot: _overlap(domain, problem.robot_domain(robot)) for robot in network.robots(relay)}
    kept: list[int] = []
    for robot in sorted(shares, key=lambda robot: -shares[robot].area):
        rest = _overlap(domain, shares[robot]) if kept else shares[robot]
        if rest.area > 0:
            domain = rest
            kept.append(robot)
    # The nearest point of a polygon is the best of the optima over its convex parts (lines 20 to 22).
    site = _nearest(problem, domain, goal)
    if not problem.snapshot.airspace.allows(site)[0]:
        domain = _off_the_towers(problem, domain)
        site = site if domain.is_empty else _nearest(problem, domain, goal)
    return site, kept


def _backhaul_domain(problem: Problem, network: Network, relay: int, neighbours: Sequence[int]) -> Geometry:
    """Lines 2 to 8. Towers that block an air link, which the paper's cities lack, cast shadows here too."""
    domain = problem.flyable
    for node in neighbours:
        region = problem.coverage(network.sites[node], air=node != ROOT)
        domain = region if domain is problem.flyable and domain.contains(region) else _overlap(domain, region)
    others = [site for node, site in network.sites.items() if node not in (relay, ROOT)]
    others += [site for site in problem.snapshot.occupied if abs(site[2] - problem.altitude_m) < problem.separation_m]
    if others and problem.separation_m > 0:
        radius_m = problem.separation_m * _AROUND_THE_DISC + INSET_M
        for i in np.flatnonzero(shapely.distance(domain, shapely.points(as_points(others)[:, :2])) < radius_m):
            domain = domain.difference(disc(others[i], radius_m))
    return domain


def _overlap(a: Geometry, b: Geometry) -> Geometry:
    """The common area, without the lines and points in which two polygons may also touch."""
    common = a.intersection(b)
    return common if common.geom_type.endswith("Polygon") else common.buffer(0)


def _off_the_towers(problem: Problem, domain: Geometry) -> Geometry:
    clearance_m, world = problem.clearance_m, problem.world
    near = world.footprints.query(domain.envelope.buffer(clearance_m, join_style="mitre"))
    guesses_m = problem.snapshot.flight.above_guess_m * np.array([bool(world.buildings[i].guess) for i in near])
    towers = world.footprints.geometries[
        near[world.tops_m[near] * (1 + problem.growth) + guesses_m > problem.altitude_m - clearance_m]
    ]
    towers = towers[shapely.distance(domain, towers) <= clearance_m]
    return domain.difference(shapely.union_all(shapely.buffer(towers, clearance_m + INSET_M, join_style="mitre")))


def _nearest(problem: Problem, domain: Geometry, goal: complex) -> Point:
    line = shapely.shortest_line(domain, shapely.points(goal.real, goal.imag))
    return problem.site(complex(*shapely.get_coordinates(line)[0]))


def _among_samples(
    problem: Problem, network: Network, relay: int, neighbours: Sequence[int], goal: complex
) -> Spot | None:
    """The same steps on a lattice, with the number of sites for the area."""
    robots = network.robots(relay)
    centres = np.array([network.sites[node][:2] for node in neighbours])
    radii_m = np.array([[problem.backhaul_reach_m(node)] for node in neighbours])
    low = np.maximum((centres - radii_m).max(axis=0), problem.bounds[:2])
    high = np.minimum((centres + radii_m).min(axis=0), problem.bounds[2:])
    # A long-range radio would spread the lattice thin over ground that is of no use.
    ends = np.vstack([centres, problem.robots[robots, :2], [goal.real, goal.imag]])
    around_m = _SAMPLED_ALTITUDES * problem.altitude_m
    low, high = np.clip(ends.min(axis=0) - around_m, low, high), np.clip(ends.max(axis=0) + around_m, low, high)
    lattice = np.stack(np.meshgrid(*np.linspace(low, high, _SAMPLES_A_SIDE).T), axis=-1).reshape(-1, 2)
    sites = problem.sites(np.vstack([lattice, network.sites[relay][:2], problem.robots[robots, :2]]))
    sites = sites[usable(problem, network, relay, neighbours, sites)]
    if not len(sites):
        return None
    shares = {robot: problem.heard(robot, sites) for robot in robots}
    domain, kept = np.ones(len(sites), bool), []
    for robot in sorted(shares, key=lambda robot: -shares[robot].sum()):
        if (domain & shares[robot]).any():
            domain &= shares[robot]
            kept.append(robot)
    sites = sites[domain]
    return as_point(sites[np.hypot(sites[:, 0] - goal.real, sites[:, 1] - goal.imag).argmin()]), kept
