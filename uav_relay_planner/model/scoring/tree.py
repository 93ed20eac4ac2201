"""Trees rooted at the base: TDMA slots (4), delay and the objective J (5) of the mUP paper."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from uav_relay_planner.model.measure import closes, measure_links
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Flow, Plan, Route, Unserved
from uav_relay_planner.model.scoring.sharing import loads_mbps, shared_out
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.mesh import way_to_root


def slot_rate_mbps(snapshot: Snapshot) -> float:
    """The rate B * S_U of (4). The paper leaves S_U open; we take what the weakest link that closes carries."""
    return float(snapshot.radio.rate_mbps(0.0))


def path_to_base(parents: Mapping[str, str], node: str) -> tuple[str, ...]:
    """The nodes from this one to the base, or nothing where the parents break off or run in a circle."""
    return tuple(way_to_root(parents, node, BASE))


def score(snapshot: Snapshot, plan: Plan) -> Plan:
    """Links that do not close are counted and dropped, and so is whatever they cut off from the base."""
    measured = measure_links(snapshot, plan.positions, plan.links)
    false_links = [link for link in measured if not closes(link)]
    parents = {link.source: link.target for link in measured if closes(link)}
    paths = {node: path for node in parents if (path := path_to_base(parents, node))}
    served = [robot for robot in snapshot.robots if robot.id in paths]

    sent = tuple(
        Flow(r.id, BASE, r.rate_mbps, (Route(paths[r.id], r.rate_mbps),) if r.id in paths else ())
        for r in snapshot.robots
    )
    flows, bottleneck = shared_out(snapshot, plan, sent)
    loads = loads_mbps(route for flow in flows for route in flow.routes)
    slot_s: dict[str, float] = defaultdict(float)
    rate_mbps = slot_rate_mbps(snapshot)
    for robot in served:
        for node in paths[robot.id][:-1]:
            slot_s[node] += snapshot.data_mbit(robot) / rate_mbps
    delay_s = sum(slot_s[node] for robot in served for node in paths[robot.id][:-1])
    data_mbit = sum(snapshot.data_mbit(robot) for robot in served)
    links = tuple(
        replace(link, load_mbps=loads.get((link.source, link.target), 0.0), slot_s=slot_s[link.source])
        for link in measured
        if closes(link) and link.source in paths
    )
    return replace(
        plan,
        uavs=tuple(uav for uav in plan.uavs if uav.id in paths),
        links=links,
        flows=flows,
        unserved=_unserved(snapshot, plan, paths),
        served_mbps=float(sum(flow.served_mbps for flow in flows)),
        connected_mbps=float(sum(robot.rate_mbps for robot in served)) if bottleneck else None,
        bottleneck=bottleneck,
        objective=snapshot.options.delay_weight * delay_s - data_mbit,
        metrics={
            "data_mbit": data_mbit,
            "delay_s": delay_s,
            "frame_s": sum(slot_s.values()),
            "false_links": len(false_links),
            "fragile_links": sum(link.fragile for link in links),
        },
    )


def _unserved(snapshot: Snapshot, plan: Plan, paths: Mapping[str, tuple[str, ...]]) -> tuple[Unserved, ...]:
    given = {entry.id: entry for entry in plan.unserved}
    claimed = {link.source for link in plan.links}

    def why(name: str) -> Unserved:
        if name in claimed:
            return Unserved(name, "a link on its planned route does not close", "false_link")
        return given.get(name) or Unserved(name, "no relay of this plan has a link to it")

    return tuple(why(robot.id) for robot in snapshot.robots if robot.id not in paths)


def violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    relays = plan.positions
    parents = {link.source: link.target for link in plan.links}
    counts = Counter(link.source for link in plan.links)
    receivers = {BASE, *relays, *snapshot.medium.forwarders}
    found = [f"'{node}' has {count} parents" for node, count in counts.items() if count > 1]
    found += [f"'{node}' has no route to the base" for node in relays | parents if not path_to_base(parents, node)]
    for link in measure_links(snapshot, relays, plan.links):
        if link.source == BASE or link.target not in receivers:
            found.append(f"the link from '{link.source}' to '{link.target}' does not lead to a node that forwards")
        if not closes(link):
            found.append(f"the link from '{link.source}' to '{link.target}' does not close")
    return found
