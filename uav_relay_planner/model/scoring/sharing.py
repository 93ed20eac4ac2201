"""From the routes of a plan to the data that they really carry."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Flow, Plan, Route
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import Bottleneck, carry, limits_traffic
from uav_relay_planner.network.mesh import Pair


def priorities(snapshot: Snapshot, pairs: Iterable[Pair]) -> dict[Pair, float]:
    """A demand has the priority of its sender, and one from the base that of its receiver."""
    known = {robot.id: robot.priority for robot in snapshot.robots}
    return {pair: known.get(robot_of(pair), 1.0) for pair in pairs}


def robot_of(pair: Pair) -> str:
    """The robot that a demand counts for."""
    return pair[1] if pair[0] == BASE else pair[0]


def loads_mbps(routes: Iterable[Route]) -> dict[Pair, float]:
    loads: dict[Pair, float] = defaultdict(float)
    for route in routes:
        for hop in pairwise(route.nodes):
            loads[hop] += route.rate_mbps
    return dict(loads)


def shared_out(snapshot: Snapshot, plan: Plan, flows: tuple[Flow, ...]) -> tuple[tuple[Flow, ...], Bottleneck | None]:
    """The flows over the plan's relays, with each route's rate cut to its fair share of the air time."""
    if not limits_traffic(snapshot.radio):
        return flows, None
    nodes = snapshot.medium.nodes(snapshot.ground_nodes, plan.positions)
    number = {name: i for i, name in enumerate(nodes.ids)}
    priority = priorities(snapshot, ((flow.source, flow.target) for flow in flows))
    routes = [(flow, route) for flow in flows for route in flow.routes]
    rates_mbps, bottleneck = carry(
        snapshot.medium,
        nodes,
        [[number[name] for name in route.nodes] for _, route in routes],
        [route.rate_mbps for _, route in routes],
        [priority[f.source, f.target] * (r.rate_mbps / f.served_mbps if r.rate_mbps else 1.0) for f, r in routes],
    )
    if bottleneck is None:
        return flows, None
    rates = iter(rates_mbps.tolist())
    return tuple(replace(f, routes=tuple(Route(r.nodes, next(rates)) for r in f.routes)) for f in flows), bottleneck


def short_of_rate(plan: Plan) -> set[str]:
    """The robots that have a route, but of whose rate only a part arrives."""
    short = (flow for flow in plan.flows if flow.routes and flow.served_mbps < flow.demand_mbps * (1 - 1e-6))
    return {robot_of((flow.source, flow.target)) for flow in short}


def shortfall_warning(plan: Plan) -> str | None:
    """One line, if the radio cannot carry the rates of the robots that the plan connects."""
    if plan.bottleneck is None:
        return None
    return (
        f"the radio carries {plan.served_mbps:.3g} of the {plan.connected_mbps:.3g} Mbit/s that is sent: "
        f"{plan.bottleneck}; lower `rate_mbps`, or use a faster radio"
    )
