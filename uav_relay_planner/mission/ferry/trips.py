"""A ferry's trip from its clearance to its return. In between the planner tells it nothing, even where it is heard."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.trips import BookedTrip, Trip
from uav_relay_planner.mission.ferry.proposal import Errand, Proposal
from uav_relay_planner.mission.fleet import roster
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Duty, Task, Trigger, UavRecord
from uav_relay_planner.model.status import Command
from uav_relay_planner.network.airtime import goodput_mbps

_LAYERS = 3


def update(state: MissionState) -> None:
    for uav in state.uavs.values():
        errand = uav.errand
        if errand and uav.task is Task.AWAY and _is_over(state, uav, errand):
            uav.on(Trigger.CAME_BACK)
            uav.errand = Errand(state.now_s, planned=errand.planned)
            state.ferry.reviewed_s = -math.inf
        if uav.task is Task.FERRYING and not (_is_wanted(state, uav) and roster.is_fit(state, uav)):
            dismiss(state, uav)


def take_up(state: MissionState, job: int, proposal: Proposal) -> None:
    if job != state.ferry.jobs:
        return
    state.ferry.awaited_s = -math.inf
    uav = state.uavs[proposal.ferry]
    if uav.errand and uav.task is Task.FERRYING:
        uav.errand.proposal = proposal


def send(state: MissionState, commands: Sequence[Command]) -> tuple[Command, ...]:
    """The commands, with a trip for each ferry that has one, stands still, and has unloaded."""
    return tuple(_with_its_trip(state, state.uavs[command.id], command) for command in commands)


def dismiss(state: MissionState, uav: UavRecord) -> None:
    uav.on(Trigger.DISMISSED)
    uav.errand = None
    state.planning.supersede()


def post(state: MissionState, uav: UavRecord) -> Point | None:
    """Where a ferry climbs to for its trip. None for one that is high enough, and so holds."""
    space = state.transit.space
    if uav.in_air and uav.place[2] - space.ground_m(uav.place) >= space.cruise_m - space.margin_m:
        return None
    start = uav.home if math.dist(uav.place[:2], uav.home[:2]) < space.apart_m else uav.goal or uav.place
    x, y, z = (space.way_out(start) or (start,))[-1]
    return x, y, max(z, space.ground_m((x, y, z)) + space.cruise_m)


def height_m(state: MissionState, layer: int) -> float:
    """Ferries fly as high as relays may, since they hear furthest there."""
    low_m, high_m = state.settings.flight.altitude_m
    return max(high_m - layer * (state.transit.space.apart_m + 0.5), low_m)


def places(state: MissionState) -> dict[str, Point]:
    """Of the ferries that are away: as heard, or else by their timetables."""
    found = {}
    for name, uav in state.uavs.items():
        if uav.errand and (booking := uav.errand.booking):
            marks_s = [waypoint.time_s for waypoint in booking.way]
            axes = np.transpose([waypoint.position for waypoint in booking.way])
            due = as_point([np.interp(state.now_s - uav.errand.since_s, marks_s, axis) for axis in axes])
            found[name] = uav.place if is_heard(state, uav) else due
    return found


def is_heard(state: MissionState, uav: UavRecord) -> bool:
    return uav.is_present and state.now_s - uav.heard_s <= state.parameters.ferry.heard_s + state.elapsed_s


def _is_wanted(state: MissionState, uav: UavRecord) -> bool:
    return state.mode == "running" and uav.duty is Duty.SERVING


def _is_over(state: MissionState, uav: UavRecord, errand: Errand) -> bool:
    """One that is heard is also called back for an order, closed air, a crewed aircraft or a failing battery."""
    desk = state.transit.desk
    permit = desk.permits.get(uav.id)
    if permit is None or permit.booking is not errand.booking or uav.authority is not Authority.PLANNER:
        return True
    if not is_heard(state, uav):
        return state.now_s > errand.latest_s + state.settings.vehicle.return_after_s
    report = uav.report
    held = uav.held
    if report is None or held is None or report.must_land or permit.is_void or not _is_wanted(state, uav):
        return True
    if (held.term, held.issued_s) != (state.term, errand.since_s):  # the clearance was lost, or it has left its way
        return report.time_s > errand.since_s + state.parameters.ferry.heard_s
    left_s = permit.need_s - (state.now_s - errand.since_s)
    if state.traffic.corridors or left_s > uav.gauge.usable_s + state.parameters.transit.tolerance_s:
        return True
    is_laden = _transfer_s(state, state.ages.carried_mbit(uav.id)) > state.parameters.ferry.laden_s
    if is_laden and uav.evidence.found_s > errand.since_s:
        return True  # it passes the base with more than it could unload on its way
    is_there = math.dist(uav.place, errand.last_stop or uav.place) <= state.parameters.ferry.back_within_m
    is_slow = math.hypot(*uav.velocity_mps) <= state.parameters.ferry.back_below_mps  # or it would overshoot
    return state.now_s >= errand.latest_s or (state.now_s >= errand.back_s and is_there and is_slow)


def _with_its_trip(state: MissionState, uav: UavRecord, command: Command) -> Command:
    errand = uav.errand
    if errand is None:
        return command
    start = state.transit.resting_at(uav.id)
    is_ready = start == command.goal and not state.traffic.corridors and not _unloads(state, uav, errand)
    if errand.proposal and is_ready and (uav.blocked or not post(state, uav)):
        proposal = errand.proposal
        errand.proposal = None
        if booked := _book(state, uav, errand, proposal, command.goal):
            uav.on(Trigger.SENT_AWAY)
            times_s = state.now_s + booked.back_s, state.now_s + booked.latest_s
            uav.errand = Errand(
                state.now_s, proposal, errand.asked_s, booked.booking, *times_s, booked.last_stop, proposal.then
            )
            return replace(command, path=tuple(booked.booking.path), phase="transit", fallback=None)
    if errand.problem and state.now_s - errand.since_s > state.parameters.ferry.patience_s:
        state.notices.post("no_trip", "warn", f"'{uav.id}' cannot fetch data: {errand.problem}", uav.id)
        state.ferry.excused_s[uav.id] = state.now_s + state.parameters.ferry.patience_s
        dismiss(state, uav)
    return command


def _unloads(state: MissionState, uav: UavRecord, errand: Errand) -> bool:
    """A robot within its reach may have more to send than the channel takes, so the wait has an end."""
    has_time = state.now_s - errand.since_s < _longest_stay_s(state)
    return has_time and state.ages.is_transferring(uav.id, state.now_s - state.settings.mission.stale_s)


def _longest_stay_s(state: MissionState) -> float:
    tuning = state.parameters.ferry
    return tuning.least_linger_s + tuning.longest_stay_share * (state.settings.mission.max_age_s or 0.0)


def _book(state: MissionState, uav: UavRecord, errand: Errand, proposal: Proposal, start: Point) -> BookedTrip | None:
    """The whole trip, or as much of it as the map, the air and the battery allow."""
    desk = state.transit.desk
    errand.problem = proposal.problem
    is_too_far = False
    for stops in _shortened(proposal):
        layers = (Trip(_at(state, stops, layer), _linger_s(state, uav)) for layer in range(_LAYERS))
        booked = next(filter(None, (desk.find_trip(uav.id, start, trip) for trip in dict.fromkeys(layers))), None)
        if booked and desk.grant_trip(uav.id, booked.booking):
            return booked
        is_too_far = booked is not None
        errand.problem = "its battery would not cover the trip" if booked else "no way is free for its trip"
        if is_too_far and uav.gauge.charge < state.parameters.ferry.fresh_charge:
            uav.on(Trigger.RAN_LOW)
            break
    return None


def _shortened(proposal: Proposal) -> Iterator[tuple[Point, ...]]:
    for count in range(len(proposal.stops), 0, -1):
        yield *proposal.stops[:count], proposal.homes[count - 1]


def _at(state: MissionState, stops: Sequence[Point], layer: int) -> tuple[Point, ...]:
    lower_m = height_m(state, 0) - height_m(state, layer)
    lower_m = max(lower_m, height_m(state, 0) - state.transit.space.ceiling_m)  # legs keep a margin under the ceiling
    return tuple((x, y, z - lower_m) for x, y, z in stops)


def _transfer_s(state: MissionState, mbit: float) -> float:
    """Over the slowest link."""
    return mbit / float(goodput_mbps(state.medium.radio, 0.0))


def _linger_s(state: MissionState, uav: UavRecord) -> float:
    """Enough to load all that waits, unless that would use up the others' bound."""
    waiting_mbit = sum(state.ages.backlog_mbit(robot, state.now_s) for robot in state.inputs.robots.values())
    loading_s = _transfer_s(state, min(waiting_mbit, uav.spec.buffer_mbit))
    return float(round(min(state.parameters.ferry.least_linger_s + loading_s, _longest_stay_s(state))))
