"""The loop's side of the ways home: what transit needs to know for them, and the clearances that carry them."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.flight.power import datum_m
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.timetable import pace_of
from uav_relay_planner.mission.fleet import airspace, giving_way
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Flight, Link, Trigger, UavRecord
from uav_relay_planner.model.clearance import Clearance
from uav_relay_planner.model.status import Command, Diagnostic
from uav_relay_planner.model.vehicle_state import VehiclePhase


def profiles(state: MissionState, homing: Collection[str]) -> dict[str, Profile]:
    measured = (u.report.wind_mps for u in state.uavs.values() if u.is_present and u.report and u.report.wind_mps)
    strongest_mps = max((math.hypot(*wind_mps) for wind_mps in measured), default=0.0)
    wind_mps = max(state.parameters.battery.gusts * strongest_mps, state.settings.mission.wind_mps)
    return {name: _profile(state, uav, name in homing, wind_mps) for name, uav in state.uavs.items() if _is_booked(uav)}


def strangers(state: MissionState) -> list[Point]:
    """The aircraft in the air whose way nobody knows."""
    unbooked = (uav for uav in state.uavs.values() if not _is_booked(uav))
    return [
        at for uav in unbooked if (uav.flies or uav.flight is Flight.IN_DOUBT) and (at := uav.held_at or uav.position)
    ]


def destination(state: MissionState, uav: UavRecord) -> Point:
    """Where a UAV without a task goes. It waits for a pad that is only busy, for as long as its battery allows."""
    desk = state.transit.desk
    permit = desk.permits.get(uav.id)
    if permit is None or not uav.flies or permit.booking.landing == uav.pad:
        return uav.home
    is_over_it = math.dist(uav.place[:2], permit.booking.landing[:2]) < 1.0
    return permit.booking.landing if uav.is_spent or is_over_it or not desk.can_land(uav.pad) else uav.home


def cleared(state: MissionState, commands: Sequence[Command]) -> tuple[Command, ...]:
    desk = state.transit.desk
    aloft = tuple(name for name, uav in state.uavs.items() if uav.flies or name in desk.ledger.entries)
    all_down_s = round(desk.ledger.all_down_s() + 0.5)
    commanded = {command.id for command in commands}
    for uav in state.ours:
        if uav.id in commanded:
            uav.on(Trigger.CLEARED)
        elif desk.is_on_its_way(uav.id):
            uav.on(Trigger.LEFT_ALONE)
    found = []
    for command in commands:
        permit = desk.permits.get(command.id)
        way = permit.booking.way if permit else ()
        clearance = Clearance(state.term, state.now_s, command.goal, command.fallback, way, aloft, all_down_s)
        if permit:
            closed = airspace.closed_near(state, state.uavs[command.id])
            clearance = replace(clearance, linger_s=permit.booking.linger_s, closed=closed)
        found.append(replace(command, clearance=clearance))
    return tuple(found)


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    for name, uav in state.uavs.items():
        permit = state.transit.desk.permits.get(name)
        if not (uav.is_ours and uav.in_air):
            continue
        if uav.authority is Authority.ITSELF:
            yield Diagnostic("on_its_way", "warn", f"'{name}' gets no new clearance, and flies its way home", name)
        if permit is None:
            if uav.goal is not None:
                yield Diagnostic("no_way_home", "error", f"'{name}' has no way to any landing place", name)
            continue
        if permit.meets:
            message = f"the way home of '{name}' is not clear of {' and '.join(permit.meets)}"
            yield Diagnostic("no_way_home", "error", message, name)
        elif not permit.is_covered:
            message = f"the battery of '{name}' would not cover its way home and its reserve, if it fell silent"
            yield Diagnostic("no_way_home", "error", message, name)
        if permit.booking.landing != uav.pad and math.dist(permit.booking.landing, uav.pad) > 1.0:
            x, y, _ = permit.booking.landing
            message = f"the pad of '{name}' is blocked or out of reach, so its way home ends at ({x:.0f}, {y:.0f})"
            yield Diagnostic("landing_elsewhere", "error", message, name)


def _is_booked(uav: UavRecord) -> bool:
    """Whether it follows goals, or its way home. A landing is the end of that way, and no takeover."""
    if uav.held_at or uav.flight is Flight.PRESUMED_DOWN or uav.link is Link.NEVER_HEARD:
        return False
    lands = uav.report is not None and uav.report.phase is VehiclePhase.LANDING
    return lands or uav.authority in (Authority.PLANNER, Authority.ITSELF)


def _profile(state: MissionState, uav: UavRecord, is_homing: bool, wind_mps: float) -> Profile:
    report = uav.report
    pace = report.pace if report else None
    follows = Follows.CLEARANCES if pace else Follows.TIMETABLE if report and report.phase else Follows.GOALS
    profile = Profile(uav.pad, follows, pace or pace_of(Limits.of(state.settings, uav.spec)), uav.heard_s)
    if report and report.held and report.held.term == state.term:
        profile.holds_s = report.held.issued_s
        profile.told_s = report.time_s
    profile.usable_s = uav.gauge.usable_s
    profile.reserve_s = uav.gauge.reserve / uav.gauge.drain_per_s
    profile.is_homing = is_homing
    profile.waits_s = giving_way.waits_s(state, uav) if follows is Follows.CLEARANCES and not is_homing else 0.0
    profile.has_traffic = bool(state.traffic.corridors)
    profile.wind_mps = wind_mps
    profile.altitude_m = datum_m(state.settings) + uav.place[2]
    return profile
