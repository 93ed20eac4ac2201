"""Between a plan and a RelayTopology."""

import math

from uav_relay_planner.formats.messages.factory import Factory, Message
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Flow, Link, Placement, Plan, Route, Unserved
from uav_relay_planner.model.status import Status

_SIGHTS = (None, True, False)  # by the constants of RelayLink
_LINK_FIGURES = ("snr_db", "margin_db", "capacity_mbps", "slot_s")


def topology_message(writer: MessageWriter, plan: Plan, status: Status) -> Message:
    """`plan` is the status's plan or its present network."""
    make = writer.make
    return make(
        "uav_relay_planner/RelayTopology",
        header=writer.header(status.time_s),
        planner=plan.planner,
        kind=plan.kind,
        mode=status.mode,
        nodes=_nodes(writer, status),
        sites=[make("uav_relay_planner/RelaySite", id=u.id, position=writer.point(u.position)) for u in plan.uavs],
        links=[_link(make, link) for link in plan.links],
        flows=[_flow(make, flow) for flow in plan.flows],
        unserved=[_unserved(make, entry) for entry in plan.unserved],
        served_mbps=float(plan.served_mbps),
        objective=float(plan.objective),
        solve_time_s=float(plan.solve_time_s),
        optimal=bool(plan.optimal),
        bound_mbps=_or_nan(plan.bound_mbps),
    )


def read_topology(topology: Message) -> Plan:
    """The plan in a message, which holds no schedules, metrics or details."""
    return Plan(
        planner=topology.planner,
        kind=topology.kind,
        objective=topology.objective,
        served_mbps=topology.served_mbps,
        solve_time_s=topology.solve_time_s,
        optimal=bool(topology.optimal),
        bound_mbps=_or_none(topology.bound_mbps),
        uavs=tuple(Placement(site.id, xyz(site.position)) for site in topology.sites),
        links=tuple(map(_read_link, topology.links)),
        flows=tuple(
            Flow(f.source, f.target, f.demand_mbps, tuple(Route(tuple(r.nodes), r.rate_mbps) for r in f.routes))
            for f in topology.flows
        ),
        unserved=tuple(
            Unserved(u.id, u.reason, u.code, u.more_relays if u.more_relays >= 0 else None) for u in topology.unserved
        ),
    )


def _nodes(writer: MessageWriter, status: Status) -> list[Message]:
    base = writer.settings.base
    kinds = {uav.id: "uav" for uav in writer.settings.uavs} | {BASE: "base"}
    phases = {command.id: command.phase for command in status.commands}
    return [
        writer.make(
            "uav_relay_planner/RelayNode",
            id=name,
            kind=kinds.get(name, "robot"),
            position=writer.point(position),
            phase=phases.get(name, ""),
        )
        for name, position in (({BASE: base.position} if base else {}) | status.positions).items()
    ]


def _link(make: Factory, link: Link) -> Message:
    return make(
        "uav_relay_planner/RelayLink",
        source=link.source,
        target=link.target,
        sight=_SIGHTS.index(link.clear),
        load_mbps=float(link.load_mbps),
        fragile=bool(link.fragile),
        **{name: _or_nan(getattr(link, name)) for name in _LINK_FIGURES},
    )


def _read_link(link: Message) -> Link:
    snr_db, margin_db, capacity_mbps, slot_s = (_or_none(getattr(link, name)) for name in _LINK_FIGURES)
    clear = dict(enumerate(_SIGHTS)).get(link.sight)
    return Link(link.source, link.target, snr_db, margin_db, clear, link.load_mbps, capacity_mbps, slot_s, link.fragile)


def _flow(make: Factory, flow: Flow) -> Message:
    routes = [
        make("uav_relay_planner/RelayRoute", nodes=list(r.nodes), rate_mbps=float(r.rate_mbps)) for r in flow.routes
    ]
    rates = {"demand_mbps": float(flow.demand_mbps), "served_mbps": float(flow.served_mbps)}
    return make("uav_relay_planner/RelayFlow", source=flow.source, target=flow.target, routes=routes, **rates)


def _unserved(make: Factory, entry: Unserved) -> Message:
    more = -1 if entry.more_relays is None else int(entry.more_relays)
    return make("uav_relay_planner/UnservedRobot", id=entry.id, code=entry.code, reason=entry.reason, more_relays=more)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
