"""Why a robot is left out, and how many more relays would serve it."""

import math

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.plan import Unserved
from uav_relay_planner.planners.tree.candidates import Candidates, sites_over
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import pack, rings
from uav_relay_planner.planners.tree.network import NOBODY, Network
from uav_relay_planner.planners.tree.problem import Problem, sites_linked_to
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.radio.links import link_quality


def explain(
    problem: Problem, candidates: Candidates, network: Network, stations: Floats, clock: Clock
) -> tuple[Unserved, ...]:
    """`more_relays` is the shortest chain from the base or a station to the robot, less the UAVs that stand idle."""
    task, terminals = problem.task, problem.terminals
    missing = np.flatnonzero(network.servers == NOBODY)
    if not len(missing):
        return ()
    seen = np.flatnonzero((terminals.grades == 1) & np.isin(terminals.robots, missing))
    hops = dict(zip(terminals.robots[seen].tolist(), _hops(problem, stations, seen, clock), strict=True))
    indoors, examined = task.snapshot.world.obstructed(task.robots), set(candidates.examined.tolist())
    idle, found = task.relays - len(network.points), []
    for robot in missing.tolist():
        name = task.snapshot.robots[robot].id
        if hops.get(robot):
            found.append(_short_of(name, hops[robot] - idle, ""))
        elif robot in hops and not clock.out:
            reason = "relays could reach it, but no chain of allowed sites leads from them to the base"
            found.append(Unserved(name, reason, "no_route"))
        elif robot in hops or (
            robot not in examined and not indoors[robot] and (clock.out or _has_site(task, robot, candidates))
        ):
            found.append(_short_of(name, _fewest_hops(task, robot, stations) - idle, "at least "))
        elif indoors[robot]:
            found.append(Unserved(name, "is inside a building, and no link gets through its walls", "indoors"))
        else:
            reason = "no allowed site has a link to it: check flight.altitude_m, the area and the radio's reach"
            found.append(Unserved(name, reason, "no_site"))
    return tuple(found)


def _short_of(name: str, relays: int, qualifier: str) -> Unserved:
    if relays <= 0:
        return Unserved(name, "the search ended before it found room for a relay that serves it", "not_found", 0)
    return Unserved(name, f"needs {qualifier}{relays} more relay{'s' * (relays > 1)}", "needs_relays", relays)


def _hops(problem: Problem, stations: Floats, terminals: np.ndarray, clock: Clock) -> list[int]:
    """The relays of the shortest new chain to each terminal; zero where there is none."""
    graph, first = problem.graph, problem.rooted.copy()
    hops = np.zeros(len(terminals), np.int64)
    for station in stations if len(terminals) else ():
        if clock.out:
            return hops.tolist()
        first |= pack(sites_linked_to(problem.task, graph, station, air=True), len(first))
    for count, ring in enumerate(rings(graph, first, graph.present, clock), 1):
        hops[(hops == 0) & problem.terminals.among(ring)[terminals]] = count
        if hops.all():
            break
    return hops.tolist()


def _has_site(task: Task, robot: int, candidates: Candidates) -> bool:
    sites = sites_over(task, robot, 0.9 * task.reach.ground_m, candidates.altitudes_m)
    quality = link_quality(task.snapshot.world, task.snapshot.radio, task.robots[robot], sites, False)
    return bool((quality.margin_db >= 0).any())


def _fewest_hops(task: Task, robot: int, stations: Floats) -> int:
    """Along a straight line with nothing in the way."""
    snapshot, reach, place = task.snapshot, task.reach, task.robots[robot]
    rise_m = max(float(snapshot.world.ground_m(*place[:2])) + snapshot.flight.altitude_m[0] - place[2], 0.0)
    last_m = reach.ground_m if snapshot.world.is_empty else snapshot.radio.radius_m(rise_m, True, air=False)
    from_base_m = math.dist(place[:2], task.base[:2]) - reach.ground_m + reach.air_m
    gap_m = np.linalg.norm(stations[:, :2] - place[:2], axis=1).min(initial=from_base_m) - last_m
    return max(math.ceil(gap_m / max(reach.air_m, 1e-3)), 1)
