"""From a routing between heads over sites to a plan: vehicles, each robot's routes, and the reasons for a shortfall."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from uav_relay_planner.arrays import Floats, Ints, as_point
from uav_relay_planner.model.plan import Flow, Link, Placement, Plan, Route, Unserved
from uav_relay_planner.model.scoring.flow import Pair, loads_mbps, robot_of, shortfall
from uav_relay_planner.network.routing import components
from uav_relay_planner.planners.flow.problem import Problem
from uav_relay_planner.planners.flow.routing import Routing
from uav_relay_planner.planners.matching import flying_m


def match(problem: Problem, sites: Floats) -> Ints:
    """The UAV for each site: one that reaches it, with the least flying. A UAV that holds the site keeps it."""
    distance_m = flying_m(problem.snapshot, problem.previous, sites)
    longest_m = distance_m.max(initial=0.0) + 1.0
    launches = np.isnan(problem.held[:, 0]) & (distance_m == 0).all(axis=0)
    keeps = (sites[:, None] == problem.held).all(axis=2)
    cost = distance_m + longest_m * (launches - 1.0 * keeps) + 1e-7 * np.arange(problem.fleet)
    return linear_sum_assignment(np.where(problem.reachable(sites).T, cost, np.inf))[1]


def plan_of(routing: Routing, names: Sequence[str] | None = None, **details: Any) -> Plan:
    """`names` are the UAVs at the sites; by default they are matched."""
    problem, sites = routing.network.problem, routing.network.sites
    traffic = problem.traffic
    if names is None:
        names = [problem.snapshot.uavs[index].id for index in match(problem, sites)]
    routes = _routes(routing, [*traffic.heads, *names])
    flows = tuple(Flow(*pair, rate, tuple(routes[pair])) for pair, rate in traffic.wanted_mbps.items())
    loads = loads_mbps(route for flow in flows for route in flow.routes)
    if members := {name: head for name, head in traffic.head_of.items() if name != head}:
        details["head_of"] = members
    order = {uav.id: index for index, uav in enumerate(problem.snapshot.uavs)}
    placements = [Placement(name, as_point(site)) for name, site in zip(names, sites, strict=True)]
    return Plan(
        kind="flow",
        uavs=tuple(sorted(placements, key=lambda uav: order.get(uav.id, len(order)))),
        links=tuple(Link(*hop, load_mbps=load) for hop, load in loads.items()),
        flows=flows,
        unserved=tuple(_reasons(routing, flows)),
        details=details,
    )


def _routes(routing: Routing, names: Sequence[str]) -> dict[Pair, list[Route]]:
    """Each demand takes its share of its commodity's routes, and reaches the heads in one hop."""
    traffic = routing.network.problem.traffic
    routes: dict[Pair, list[Route]] = defaultdict(list)

    def add(pair: Pair, between: Sequence[str], rate_mbps: float) -> None:
        routes[pair].append(Route(tuple(dict.fromkeys([pair[0], *between, pair[1]])), rate_mbps))

    for (k, nodes), rate_mbps in sorted(routing.rates_mbps.items(), key=lambda item: -item[1]):
        between = [names[node] for node in nodes[:: -1 if traffic.backwards else 1]]
        total_mbps = sum(traffic.wanted_mbps[pair] for pair in traffic.members[k])
        for pair in traffic.members[k]:
            add(pair, between, rate_mbps * (traffic.wanted_mbps[pair] / total_mbps))
    for (source, target), rate_mbps in traffic.wanted_mbps.items():
        if (head := traffic.head_of.get(source)) and head == traffic.head_of.get(target):
            add((source, target), [head], rate_mbps)
    return routes


def _reasons(routing: Routing, flows: Sequence[Flow]) -> Iterator[Unserved]:
    network, problem = routing.network, routing.network.problem
    own = defaultdict(list)
    for flow in flows:
        own[robot_of((flow.source, flow.target))].append(flow)
    parts = components(len(network.capacity_mbps), *network.capacity_mbps.nonzero())
    part = dict(zip(problem.traffic.heads, parts.tolist(), strict=False))
    spare = problem.fleet - len(network.sites)
    for name, its_flows in own.items():
        worst = max(its_flows, key=lambda flow: flow.demand_mbps - flow.served_mbps)
        short_mbps = sum(flow.demand_mbps - flow.served_mbps for flow in its_flows)
        if short_mbps <= 0:
            continue
        other = worst.target if worst.source == name else worst.source
        mine, theirs = (part.get(problem.traffic.head_of.get(end, "")) for end in (name, other))
        if theirs is None:
            cause = f"the position of {other} is not known"
        elif mine == theirs:
            cause = f"the links to {other} are full"
        else:
            cause = f"no chain of relays joins it to {other}"
        if theirs is not None:
            cause += f", with {spare} of {problem.fleet} UAVs to spare" if spare else ", and no UAV is left"
        yield Unserved(name, f"{shortfall(short_mbps, its_flows)}: {cause}")
