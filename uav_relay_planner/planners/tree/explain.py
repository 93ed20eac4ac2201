"""Why a robot is left out, and how many more relays would serve it."""

import math

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.plan import Unserved
from uav_relay_planner.planners.tree.attempt import Attempt
from uav_relay_planner.planners.tree.candidates import Candidates, sites_over
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import linked, pack, rings
from uav_relay_planner.planners.tree.network import Network
from uav_relay_planner.planners.tree.problem import Problem
from uav_relay_planner.planners.tree.task import Task

_BASE_HIDDEN = "no allowed site has a link to the base: raise its antenna, or check flight.altitude_m and the area"
_ROBOT_HIDDEN = "no allowed site has a link to it: check flight.altitude_m, the area and the radio's reach"


def explain(attempt: Attempt, network: Network, clock: Clock, *, cut_short: bool) -> tuple[Unserved, ...]:
    """`more_relays` is the shortest chain from the base or a relay to the robot, less the UAVs that stand idle."""
    problem, candidates = attempt.problem, attempt.candidates
    task, terminals = problem.task, problem.terminals
    missing = np.flatnonzero(~network.served)
    if not len(missing):
        return ()
    seen = np.flatnonzero((terminals.grades == 1) & np.isin(terminals.robots, terminals.leaders[missing]))
    stations = attempt.sites_nearest(network.points)
    chains = dict(zip(terminals.robots[seen].tolist(), _hops(problem, stations, seen, clock), strict=True))
    hops = {robot: chains[leader] for robot, leader in enumerate(terminals.leaders.tolist()) if leader in chains}
    searched = attempt.has_all_links and not clock.out
    indoors, idle = task.snapshot.world.solid.obstructed(task.robots), len(task.snapshot.uavs) - len(network.points)

    note = ", or a longer search than the time limit allowed" if cut_short else ""

    def why(robot: int, name: str) -> Unserved:
        if hops.get(robot):
            return _short_of(name, hops[robot] - idle, "", note)
        if robot in hops and searched:
            reason = "no chain of allowed sites leads from it to the base" if problem.rooted.any() else _BASE_HIDDEN
            return Unserved(name, reason, "no_route")
        if robot not in hops and indoors[robot]:
            return Unserved(name, "is inside a building, and no link gets through its walls", "indoors")
        if (
            robot in hops
            or candidates.skipped[robot]
            or (candidates.far[robot] and (clock.out or _has_site(task, robot, candidates)))
        ):
            return _short_of(name, _fewest_hops(task, robot, network.points) - idle, "at least ", note)
        return Unserved(name, _ROBOT_HIDDEN, "no_site")

    return tuple(why(robot, task.snapshot.robots[robot].id) for robot in missing.tolist())


def _short_of(name: str, relays: int, qualifier: str, note: str) -> Unserved:
    if relays <= 0:
        return Unserved(name, "the search ended before it found room for a relay that serves it", "not_found", 0)
    return Unserved(name, f"needs {qualifier}{relays} more relay{'s' * (relays > 1)}{note}", "needs_relays", relays)


def _hops(problem: Problem, stations: list[int], terminals: Ints, clock: Clock) -> list[int]:
    """The relays of the shortest new chain to each terminal; zero where there is none."""
    graph, hops = problem.graph, np.zeros(len(terminals), np.int64)
    if clock.out or not len(terminals):
        return hops.tolist()
    first = problem.rooted | linked(graph, pack(stations, len(graph.present)), graph.present, clock)
    for count, ring in enumerate(rings(graph, first, graph.present, clock), 1):
        hops[(hops == 0) & problem.terminals.among(ring)[terminals]] = count
        if hops.all():
            break
    return hops.tolist()


def _has_site(task: Task, robot: int, candidates: Candidates) -> bool:
    sites = sites_over(task, np.array([robot]), 0.9 * task.reach.ground_m, candidates.altitudes_m)
    return bool(task.grade(task.robots[robot], sites, robot, task.relay)[0].any())


def _fewest_hops(task: Task, robot: int, stations: Floats) -> int:
    """Along a straight line with nothing in the way."""
    snapshot, reach, place = task.snapshot, task.widest_reach, task.robots[robot]
    altitude_m = max(snapshot.flight.altitude_m[0], place[2] - float(snapshot.world.ground_m(*place[:2])))
    last_m = reach.ground_m if snapshot.world.is_empty or task.is_mixed else task.reach_to_m(robot, altitude_m)
    from_base_m = math.dist(place[:2], task.base[:2]) - reach.ground_m + reach.air_m
    gap_m = np.linalg.norm(stations[:, :2] - place[:2], axis=1).min(initial=from_base_m) - last_m - task.forwarded_m
    return max(math.ceil(gap_m / max(reach.air_m, 1e-3)), 1)
