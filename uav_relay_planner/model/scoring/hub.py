"""Hub networks: each user on one relay, and at most one hop between two relays."""

from collections import Counter
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, Point, as_points
from uav_relay_planner.model.hubs import HubTraffic, demands_of, link_costs, lost_cost, traffic_of
from uav_relay_planner.model.measure import closes, measure_links
from uav_relay_planner.model.plan import Flow, Link, Plan, Route, Unserved
from uav_relay_planner.model.scoring.sharing import loads_mbps, shared_out
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import share_that_fits


def score(snapshot: Snapshot, plan: Plan) -> Plan:
    """The objective is (9a), with `lost_cost` for traffic that has no way. Links that do not close are dropped."""
    traffic, relays = traffic_of(snapshot), plan.positions
    measured = measure_links(snapshot, relays, plan.links)
    links = [link for link in measured if closes(link)]
    hubs = {name: index for index, name in enumerate(relays)}
    hub_of = {link.source: link.target for link in links if link.source not in hubs and link.target in hubs}
    # Users without a hub form one more group, which reaches nobody.
    groups = np.array([hubs.get(hub_of.get(name, ""), len(hubs)) for name in traffic.names], dtype=np.int64)
    joined = np.diag([True] * len(hubs) + [False])
    for link in links:
        if link.source in hubs and link.target in hubs:
            joined[hubs[link.source], hubs[link.target]] = joined[hubs[link.target], hubs[link.source]] = True
    sent, received = _delivered(traffic, groups, joined)
    cost = _cost(snapshot, traffic, relays, groups, joined)
    lost = float(traffic.between(groups, len(joined))[~joined].sum())

    number = {name: index for index, name in enumerate(traffic.names)}
    if (demands := demands_of(snapshot)) is None:
        flows: tuple[Flow, ...] = ()
        loads = _spread_loads(snapshot, traffic, [*relays, ""], groups, joined)
        loads = {(a, b): load for (a, b), load in loads.items() if a and b and a != b}
        connected_mbps = sum(loads.get(hop, 0.0) for hop in hub_of.items())
        share, bottleneck = share_that_fits(
            snapshot.medium, snapshot.medium.nodes(snapshot.ground_nodes, relays), loads
        )
        loads = {hop: share * load for hop, load in loads.items()}
    else:
        flows = tuple(
            Flow(a, b, rate, (Route(tuple(dict.fromkeys((a, hub_of[a], hub_of[b], b))), rate),) if works else ())
            for a, b, rate in demands
            for works in [joined[groups[number[a]], groups[number[b]]]]
        )
        connected_mbps = sum(flow.served_mbps for flow in flows)
        flows, bottleneck = shared_out(snapshot, plan, flows)
        loads = loads_mbps(route for flow in flows for route in flow.routes)
    short = (traffic.sent - sent > 1e-9 * traffic.sent) & (groups < len(hubs))
    reasons = {name: ("it has no link to a hub", "no_link") for name in traffic.names if name not in hub_of}
    for i in np.flatnonzero(short):
        reasons[traffic.names[i]] = (f"{1 - sent[i] / traffic.sent[i]:.0%} of its traffic has no way", "no_route")
    return replace(
        plan,
        links=tuple(_loaded(link, loads) for link in links),
        flows=flows,
        unserved=tuple(Unserved(robot.id, *reasons[robot.id]) for robot in snapshot.robots if robot.id in reasons),
        served_mbps=float(sum(loads.get(hop, 0.0) for hop in hub_of.items())),
        connected_mbps=connected_mbps if bottleneck else None,
        bottleneck=bottleneck,
        objective=cost + lost * lost_cost(snapshot),
        metrics={
            "mean_cost": cost / (float(received.sum()) or 1.0),
            "lost_share": lost / (float(traffic.sent.sum()) or 1.0),
            "false_links": len(measured) - len(links),
        },
    )


def _loaded(link: Link, loads: dict[tuple[str, str], float]) -> Link:
    both_ways = loads.get((link.source, link.target), 0.0) + loads.get((link.target, link.source), 0.0)
    return replace(link, load_mbps=both_ways)


def _delivered(traffic: HubTraffic, groups: Ints, joined: np.ndarray) -> tuple[Floats, Floats]:
    """How much of what each user sends, and of what is sent to it, has a way."""
    member, reach = np.eye(len(joined))[groups], joined[groups]
    sent = traffic.to_all[:, None] * member.sum(axis=0) + traffic.pairs @ member
    received = traffic.to_all @ member + traffic.pairs.T @ member
    return (sent * reach).sum(axis=1), (received * reach).sum(axis=1)


def _cost(snapshot: Snapshot, traffic: HubTraffic, relays: dict[str, Point], groups: Ints, joined: np.ndarray) -> float:
    up, across, down = snapshot.options.hub.leg_weights
    sent, received = _delivered(traffic, groups, joined)
    sites, hubs = as_points(list(relays.values())), snapshot.medium.radios(relays)
    linked = groups < len(sites)
    radios = snapshot.medium.radios(traffic.names)[linked], hubs[groups[linked]]
    access = link_costs(snapshot, traffic.points[linked], sites[groups[linked]], *radios, air=False)
    a, b = np.nonzero(joined & ~np.eye(len(joined), dtype=bool))
    transfer = link_costs(snapshot, sites[a], sites[b], hubs[a], hubs[b], air=True)
    between = traffic.between(groups, len(joined))[a, b]
    return float((up * sent + down * received)[linked] @ access + across * between @ transfer)


def _spread_loads(
    snapshot: Snapshot, traffic: HubTraffic, hubs: list[str], groups: Ints, joined: np.ndarray
) -> dict[tuple[str, str], float]:
    """Without demands, a robot's rate is shared out among the users in proportion to its weights."""
    rates_mbps = np.array([robot.rate_mbps for robot in snapshot.robots] + [0.0] * bool(snapshot.base))
    scale = np.divide(rates_mbps, traffic.sent, out=np.zeros(len(groups)), where=traffic.sent > 0)
    rated = replace(traffic, to_all=traffic.to_all * scale, pairs=traffic.pairs.multiply(scale[:, None]).tocsr())
    loads = {}
    for name, group, up, down in zip(traffic.names, groups, *_delivered(rated, groups, joined), strict=True):
        loads[name, hubs[group]], loads[hubs[group], name] = float(up), float(down)
    between = rated.between(groups, len(hubs))
    return loads | {(hubs[a], hubs[b]): float(between[a, b]) for a, b in np.argwhere(joined)}


def violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    relays, wanted = plan.positions, snapshot.options.hub.hubs
    counts = Counter(link.source for link in plan.links if link.source not in relays)
    found = [f"'{name}' is on {count} hubs" for name, count in counts.items() if count > 1]
    if wanted is not None and len(relays) > wanted:
        found.append(f"{len(relays)} hubs fly, and planners.hub.hubs is {wanted}")
    for link in measure_links(snapshot, relays, plan.links):
        if link.target not in relays:
            found.append(f"the link from '{link.source}' to '{link.target}' does not lead to a hub")
        if not closes(link):
            found.append(f"the link from '{link.source}' to '{link.target}' does not close")
    return found
