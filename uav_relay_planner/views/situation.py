"""A running mission as its operator is shown it: what is so, and not what is planned."""

import math
from collections import Counter
from collections.abc import Iterable

from uav_relay_planner.mission.ferry import tidings, trips
from uav_relay_planner.mission.fleet import roster
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Duty, Link, UavRecord
from uav_relay_planner.model.amendments import closed_zones
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.orders import Close
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.model.scoring.sharing import short_of_rate
from uav_relay_planner.model.status import Command, Contact, Diagnostic, Status
from uav_relay_planner.model.traffic import place_at
from uav_relay_planner.network.mesh import way_to_root
from uav_relay_planner.views.viewer import Json, rounded, zone_shape

_THERE_S = 1.0
_MOST_WARNINGS = 200
_DUTIES = {
    Duty.PINNED: "pinned",
    Duty.LEAVING: "waits for its relief",
    Duty.GROUNDED: "ordered down",
}


def situation(state: MissionState, status: Status, diagnostics: Iterable[Diagnostic]) -> Json:
    """The keys are those that `page/symbols.js` and `page/console.js` read."""
    added = state.settings.flight.no_fly_zones[len(state.stated_flight.no_fly_zones) :]
    conditions = robot_conditions(state, status)
    contacts = {contact.id: contact for contact in status.contacts}
    commands = {command.id: command for command in status.commands}
    lands_in_s = dict(status.outlook.lands_in_s) if status.outlook else {}
    backlogs = {b.id: {"age_s": b.age_s, "backlog_mbit": b.mbit} for b in status.backlogs}
    links = status.network.links if status.network else ()
    warnings = sorted((entry for entry in diagnostics if entry.level != "ok"), key=lambda entry: entry.level)
    return {
        "time": status.time_s,
        "mode": status.mode,
        "headline": headline(state, status),
        "base": rounded(state.inputs.base),
        "robots": [
            _robot(state, status, name, condition, contacts.get(name)) | backlogs.get(name, {})
            for name, condition in conditions.items()
        ],
        "uavs": [
            _uav(state, uav, commands.get(name)) | {"lands_in_s": lands_in_s.get(name)}
            for name, uav in state.uavs.items()
            if uav.flies or not uav.is_retired
        ],
        "links": [(link.source, link.target, _finite(link.margin_db)) for link in links],
        "closed": [zone_shape(zone) for zone in closed_zones(state.settings)],
        "drifts": [zone_shape(zone) for zone in added if not isinstance(zone, Close)],
        "traffic": [_aircraft(state, report) for report in status.traffic],
        "warnings": [vars(entry) for entry in warnings[:_MOST_WARNINGS]],
        "orders": [
            {"id": given.number, "accepted": given.answer.accepted, "message": given.answer.message}
            | {"awaits": given.awaits, "is_replaced": given.is_replaced}
            for given in reversed(state.given)
        ],
    }


def _aircraft(state: MissionState, report: TrafficReport) -> Json:
    x, y, z = place = place_at(report, state.now_s)
    return {
        "id": report.id,
        "at": rounded(place),
        "velocity_mps": (report.velocity_mps or (0.0, 0.0))[:2],
        "height_m": round(z - float(state.inputs.world.ground_m(x, y))),
    }


def headline(state: MissionState, status: Status) -> str:
    counts = Counter(robot_conditions(state, status).values())
    others = ("short", "short of their rate"), ("cut_off", "cut off"), ("silent", "silent"), ("given_up", "given up")
    parts = [f"{counts['connected'] + counts['short']} of {counts.total()} robots connected"]
    parts += [f"{counts[condition]} {words}" for condition, words in others if counts[condition]]
    flying = sum(uav.in_air for uav in state.uavs.values())
    mode = "" if state.mode == "running" else f"; {state.mode}"
    crewed = f"; crewed aircraft near: {', '.join(state.traffic.corridors)}" if state.traffic.corridors else ""
    return f"{', '.join(parts)}; {flying} of {len(state.uavs)} UAVs in the air{mode}{crewed}"


def robot_conditions(state: MissionState, status: Status) -> dict[str, str]:
    """A robot is connected only if it is heard, and has a route with everybody where they are now."""
    network = status.network
    unserved = {entry.id: entry.code for entry in network.unserved} if network else {}
    short = short_of_rate(network) if network and network.bottleneck else set()

    def condition(name: str) -> str:
        if state.silence.is_given_up(name):
            return "given_up"
        if not state.inputs.fresh(name, status.time_s) or unserved.get(name) == "silent":
            return "silent"
        if name in short or unserved.get(name) == "partly_supported":
            return "short"
        return "connected" if network and name not in unserved else "cut_off"

    return {name: condition(name) for name in state.inputs.robots}


def _robot(state: MissionState, status: Status, name: str, condition: str, contact: Contact | None) -> Json:
    spec = state.inputs.robots[name]
    at = rounded(status.positions.get(name) or (contact.position if contact else None))
    robot: Json = {"id": name, "at": at, "state": condition, "rate_mbps": spec.rate_mbps, "priority": spec.priority}
    if condition == "silent":
        robot["silent_s"] = _finite(state.inputs.age_s(name, status.time_s))
        robot["why"] = (
            "it has never been heard" if robot["silent_s"] is None else "the map does not explain its silence"
        )
        if contact and contact.state == "out_of_reach":
            robot["why"] = "it is out of the network's reach"
        if contact and contact.spread_m:
            robot["believed"] = {"at": at, "spread_m": _finite(contact.spread_m) or 0.0}
    elif condition == "cut_off":
        robot["why"] = "it is heard, but by the map no chain of links carries its data"
    return robot | (_help(state, status, name) if at and condition in ("cut_off", "silent") else {})


def _help(state: MissionState, status: Status, robot: str) -> Json:
    plan = status.plan
    if status.mode != "running" or plan is None:
        return {"outlook": "Nothing is planned yet." if plan is None else f"No help comes while {status.mode}."}
    errands = ((name, uav.errand) for name, uav in state.uavs.items() if uav.errand and uav.errand.booking)
    if ferry := next((name for name, own in errands if own.proposal and robot in own.proposal.fetches), None):
        return {"outlook": f"{ferry} is fetching its data."}
    if reason := next((entry.reason for entry in plan.unserved if entry.id == robot), None):
        return {"outlook": f"No help is planned: {reason}."}
    route = way_to_root({link.source: link.target for link in plan.links}, robot, BASE)
    relays = {name: site for name, site in plan.positions.items() if name in (route or state.uavs)}
    flights_s = {n: roster.flight_s(state, state.uavs[n], state.uavs[n].place, site) for n, site in relays.items()}
    last = max(flights_s, key=flights_s.__getitem__, default=None)
    if last is None or flights_s[last] < _THERE_S:
        return {"outlook": "The relays that the plan has for it are in place."}
    return {"help_s": round(flights_s[last]), "outlook": f"It waits for {last}."}


def _uav(state: MissionState, uav: UavRecord, command: Command | None) -> Json:
    at = uav.held_at or uav.position
    is_heard = uav.link is Link.HEARD
    path = command.path if command and uav.flies else ()
    if uav.errand and uav.errand.booking:
        condition = "away"
        at = trips.places(state)[uav.id]
        path = tuple(uav.errand.booking.path)
    elif not is_heard:
        condition = "silent"
    elif command or not uav.flies:
        condition = command.phase if command else "on_pad"
    else:
        condition = "returning" if uav.is_ours else "taken_over"
    return {
        "id": uav.id,
        "isUav": True,
        "at": rounded(at),
        "state": condition,
        "relays": uav.is_present and uav.in_air,
        "height_m": round(at[2] - float(state.inputs.world.ground_m(at[0], at[1]))) if at else None,
        "charge": round(uav.gauge.charge, 3) if uav.gauge.limits else None,
        "silent_s": None if is_heard else _finite(state.inputs.age_s(uav.id, state.now_s)),
        "duty": _duty(state, uav),
        "pad": rounded(uav.pad),
        "path": [rounded(point) for point in path],
        "outlook": tidings.away(state, uav) or None,
    }


def _duty(state: MissionState, uav: UavRecord) -> str | None:
    if uav.id in state.traffic.refuges:
        return "gives way to an aircraft"
    return f"relieves {uav.relieves}" if uav.relieves else _DUTIES.get(uav.duty)


def _finite(value: float | None) -> float | None:
    return round(value, 1) if value is not None and math.isfinite(value) else None
