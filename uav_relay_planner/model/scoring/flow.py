"""Traffic split over routes: the objective (17) and the constraints (10), (11) and (15) of the flow paper."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.measure import closes, measure_links
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Flow, Link, Plan, Route, Unserved
from uav_relay_planner.model.scoring.reach import fleet_reach, held_site
from uav_relay_planner.model.scoring.sharing import loads_mbps, priorities, robot_of, shared_out
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import Bottleneck, goodput_mbps
from uav_relay_planner.network.mesh import Pair

_ROUNDING = 1e-9  # the relative error of a sum of rates
_NEGLIGIBLE = 1e-6  # the relative error of a solver


def wanted_mbps(snapshot: Snapshot) -> dict[Pair, float]:
    """The demand matrix D. Without `demands`, each robot sends its rate to the base."""
    if snapshot.demands is None:
        return {(r.id, BASE): r.rate_mbps for r in snapshot.robots if r.rate_mbps > 0 and snapshot.base}
    wanted: dict[Pair, float] = defaultdict(float)
    for demand in snapshot.demands:
        if demand.rate_mbps > 0:
            wanted[demand.source, demand.target] += demand.rate_mbps
    return dict(wanted)


def ceiling_mbps(snapshot: Snapshot) -> float:
    """More than any fleet of this size carries for one robot. A demand above it counts as this much in the sum that
    scales (17), or else no traffic would be worth a relay beside it."""
    return (len(snapshot.uavs) + 1) * float(snapshot.radio.rate_mbps(200.0))


def score(snapshot: Snapshot, plan: Plan) -> Plan:
    """Routes count as far as they hold: one with a false link is dropped, and those over a full link share it."""
    wanted, nodes = wanted_mbps(snapshot), {*snapshot.ground_nodes, *plan.positions}
    claimed = [
        route
        for flow in plan.flows
        for route in flow.routes
        if (flow.source, flow.target) in wanted and _runs(flow, route) and nodes.issuperset(route.nodes)
    ]
    measured = measure_links(snapshot, plan.positions, [Link(*hop) for hop in loads_mbps(claimed)])
    links = {(link.source, link.target): link for link in measured if closes(link)}
    routes = [route for route in claimed if all(hop in links for hop in pairwise(route.nodes))]
    shared = snapshot.radio.channel == "shared"  # then it is air time that runs out, and first
    room = {
        hop: math.inf if shared else _most_mbps(snapshot, links[hop]) / load for hop, load in loads_mbps(routes).items()
    }
    by_ends = defaultdict(list)
    for route in routes:
        by_ends[route.nodes[0], route.nodes[-1]].append(
            _scaled(route, min(map(room.__getitem__, pairwise(route.nodes))))
        )
    flows = tuple(_capped(Flow(*pair, rate, tuple(by_ends[pair]))) for pair, rate in wanted.items())
    connected_mbps = math.fsum(flow.served_mbps for flow in flows)
    flows, bottleneck = shared_out(snapshot, plan, flows) if shared else (flows, None)
    loads = loads_mbps(route for flow in flows for route in flow.routes)

    weights, options = priorities(snapshot, wanted), snapshot.options.flow
    lost = sum(weights[f.source, f.target] * _short_mbps(f) for f in flows)
    most_mbps = ceiling_mbps(snapshot)
    worth = sum(weights[pair] * min(rate, most_mbps) for pair, rate in wanted.items())
    moved, flight_s = _relocation(snapshot, plan)
    return replace(
        plan,
        links=tuple(replace(links[hop], load_mbps=load) for hop, load in loads.items()),
        flows=flows,
        unserved=_unserved(snapshot, plan, flows, bottleneck),
        connected_mbps=connected_mbps if bottleneck else None,
        bottleneck=bottleneck,
        served_mbps=math.fsum(flow.served_mbps if _short_mbps(flow) else flow.demand_mbps for flow in flows),
        objective=options.relay_weight * len(plan.uavs) / max(len(snapshot.uavs), 1)
        + (1 - options.relay_weight) * (lost / worth if worth else 0.0)
        + options.relocation_weight * moved,
        metrics={
            "demand_mbps": math.fsum(wanted.values()),
            "unsupported_mbps": math.fsum(map(_short_mbps, flows)),
            "relocated": float(moved),
            "longest_flight_s": flight_s,
            "false_links": len(measured) - len(links),
            "overloaded_links": sum(share < 1 - _NEGLIGIBLE for share in room.values()),
        },
    )


def _most_mbps(snapshot: Snapshot, link: Link) -> float:
    return float(goodput_mbps(snapshot.radio, link.margin_db or 0.0))


def _runs(flow: Flow, route: Route) -> bool:
    """Whether a route takes traffic from its flow's source to its target, and visits no node twice."""
    nodes = route.nodes
    return (
        0 < route.rate_mbps < math.inf
        and len(set(nodes)) == len(nodes) > 1
        and (nodes[0], nodes[-1]) == (flow.source, flow.target)
    )


def _scaled(route: Route, share: float) -> Route:
    return route if share >= 1 - _ROUNDING else Route(route.nodes, route.rate_mbps * share)


def _capped(flow: Flow) -> Flow:
    return replace(flow, routes=tuple(_scaled(r, flow.demand_mbps / flow.served_mbps) for r in flow.routes))


def _short_mbps(flow: Flow) -> float:
    """The unsupported traffic y."""
    short_mbps = flow.demand_mbps - flow.served_mbps
    return short_mbps if short_mbps > _ROUNDING * flow.demand_mbps else 0.0


def _relocation(snapshot: Snapshot, plan: Plan) -> tuple[bool, float]:
    """z of (18) and (19), and the longest straight flight to a site."""
    sites = plan.positions
    held = {site for uav in snapshot.uavs if (site := held_site(snapshot, uav))}
    flights_s = (
        math.dist(uav.position, sites[uav.id]) / uav.max_speed_mps
        for uav in snapshot.uavs
        if uav.position and uav.id in sites
    )
    return held != set(sites.values()), max(flights_s, default=0.0)


def _unserved(
    snapshot: Snapshot, plan: Plan, flows: Iterable[Flow], bottleneck: Bottleneck | None
) -> tuple[Unserved, ...]:
    """The robots whose own traffic is not all carried. A planner may say why."""
    own = defaultdict(list)
    for flow in flows:
        own[robot_of((flow.source, flow.target))].append(flow)
    given = {entry.id: entry for entry in plan.unserved}
    found = []
    for robot in snapshot.robots:
        if short := [flow for flow in own[robot.id] if _short_mbps(flow) > _NEGLIGIBLE * flow.demand_mbps]:
            code = "partly_supported" if any(flow.routes for flow in own[robot.id]) else "unsupported"
            said = given.get(robot.id)
            reason = said.reason if said else shortfall(sum(map(_short_mbps, short)), own[robot.id])
            if bottleneck and all(flow.routes for flow in short):
                reason = (
                    f"{shortfall(sum(map(_short_mbps, short)), own[robot.id])}: it is connected, but air time runs out"
                )
            found.append(Unserved(robot.id, reason, code))
    return tuple(found)


def shortfall(short_mbps: float, flows: Iterable[Flow]) -> str:
    return f"{short_mbps:.3g} of its {sum(flow.demand_mbps for flow in flows):.3g} Mbit/s is unsupported"


def violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    return [*_false_flows(snapshot, plan), *_false_links(snapshot, plan), *_out_of_reach(snapshot, plan.positions)]


def _false_flows(snapshot: Snapshot, plan: Plan) -> Iterator[str]:
    wanted = wanted_mbps(snapshot)
    sent: dict[Pair, float] = defaultdict(float)
    for flow in plan.flows:
        sent[flow.source, flow.target] += flow.served_mbps
        if not all(_runs(flow, route) for route in flow.routes):
            yield f"a route of the flow from '{flow.source}' to '{flow.target}' does not carry traffic between the two"
    for (source, target), rate in sent.items():
        if rate > wanted.get((source, target), 0.0) * (1 + _NEGLIGIBLE):
            yield f"the flow from '{source}' to '{target}' carries more than its demand"


def _false_links(snapshot: Snapshot, plan: Plan) -> Iterator[str]:
    """Whole routes conserve flow (10), so it is enough that each link's load is the sum of the routes over it."""
    routed = loads_mbps(route for flow in plan.flows for route in flow.routes)
    for link in measure_links(snapshot, plan.positions, plan.links):
        label = f"the link from '{link.source}' to '{link.target}'"
        if not closes(link):
            yield f"{label} does not close"
        elif link.load_mbps > (link.capacity_mbps or 0.0) * (1 + _NEGLIGIBLE):
            yield f"{label} carries {link.load_mbps:g} Mbit/s, and its capacity is {link.capacity_mbps:g}"
        if not math.isclose(link.load_mbps, routed.pop((link.source, link.target), 0.0), rel_tol=_NEGLIGIBLE):
            yield f"flow is not conserved: the load of {label} is not the sum of its routes"
    for source, target in routed:
        yield f"flow is not conserved: a route goes from '{source}' to '{target}', and the plan has no such link"


def _out_of_reach(snapshot: Snapshot, sites: Mapping[str, Point]) -> Iterator[str]:
    for uav, reach in zip(snapshot.uavs, fleet_reach(snapshot), strict=True):
        if uav.id in sites and not reach.covers(sites[uav.id])[0]:
            yield f"'{uav.id}' cannot reach its site: it flies {reach.radius_m:g} m in the period"
