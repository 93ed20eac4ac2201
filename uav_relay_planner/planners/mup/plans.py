"""From the last plan to a network, and from a network to a plan."""

from typing import Any

import numpy as np

from uav_relay_planner.arrays import as_points
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Placement, Plan, Unserved
from uav_relay_planner.model.scoring.tree import path_to_base
from uav_relay_planner.planners.matching import match_vehicles
from uav_relay_planner.planners.mup.network import ROOT, Network
from uav_relay_planner.planners.mup.placement import usable
from uav_relay_planner.planners.mup.problem import Problem, flat


def inherited(problem: Problem, previous: Plan | None) -> Network:
    """The input of Algorithm 1: the star, or as much of the last tree as today's fleet can fill. Its links may fail."""
    network = Network({ROOT: problem.base})
    if previous is not None and previous.kind == "tree":
        parents, sites = {link.source: link.target for link in previous.links}, previous.positions
        paths = {name: path for name in sites if (path := path_to_base(parents, name))}
        numbers = {BASE: ROOT}
        for name in sorted(paths, key=lambda name: len(paths[name]))[: len(problem.snapshot.uavs)]:
            if parents[name] in numbers:
                relay = numbers[name] = len(network.parents)
                network.sites[relay], network.parents[relay] = problem.site(flat(sites[name])), numbers[parents[name]]
        for number, robot in enumerate(problem.snapshot.robots):
            if parents.get(robot.id) in numbers and parents[robot.id] != BASE:
                network.serving[number] = numbers[parents[robot.id]]
    if len(problem.robots):
        direct = np.flatnonzero(problem.direct())
        network.serving.update(dict.fromkeys(direct.tolist(), ROOT))
    network.recall_idle()
    return network


def still_valid(problem: Problem, start: Network) -> Network:
    """What holds of a network without moving anything: the answer when there is no time for more."""
    network = start.copy()
    for relay in start.top_down():
        if relay not in network.parents:
            continue
        site, robots = network.sites[relay], network.robots(relay)
        if not usable(problem, network, relay, [network.parents[relay]], as_points(site))[0]:
            network.recall(relay)
        elif robots:
            for robot in np.compress(~problem.heard(robots, site), robots).tolist():
                del network.serving[robot]
    return network


def as_plan(problem: Problem, network: Network, previous: Plan | None, details: dict[str, Any]) -> Plan:
    network.recall_idle()
    snapshot, relays = problem.snapshot, network.top_down()
    vehicles = match_vehicles(snapshot, previous, [network.sites[relay] for relay in relays]) if relays else []
    names = {ROOT: BASE, **dict(zip(relays, vehicles, strict=True))}
    links = [Link(snapshot.robots[robot].id, names[node]) for robot, node in sorted(network.serving.items())]
    return Plan(
        uavs=tuple(Placement(names[relay], network.sites[relay]) for relay in relays),
        links=(*links, *(Link(names[relay], names[network.parents[relay]]) for relay in relays)),
        unserved=tuple(
            Unserved(robot.id, _reason(problem, network, number))
            for number, robot in enumerate(snapshot.robots)
            if number not in network.serving
        ),
        details=details,
    )


def _reason(problem: Problem, network: Network, robot: int) -> str:
    if not problem.snapshot.uavs:
        return "it does not reach the base, and no UAV is available"
    if problem.reaches_m[robot] < 0:
        return f"its radio does not reach a relay at {problem.altitude_m:g} m: lower flight.altitude_m"
    if problem.world.solid.obstructed(problem.robots[robot])[0]:
        return "it is under a roof, and no relay hears it"
    if len(network.parents) == len(problem.snapshot.uavs):
        return "every UAV is in use, and none can take it on without losing more data"
    return "the free UAVs found no way to it"
