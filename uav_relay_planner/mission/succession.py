"""One planner at a time. A new one first learns which ways the UAVs hold from the one before, or waits them out."""

import math
from collections.abc import Iterator

from uav_relay_planner.flight.unheard import booking_of
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, Link, Trigger, UavRecord
from uav_relay_planner.model.clearance import Held
from uav_relay_planner.model.status import Diagnostic

_OWN_WAY = 0  # the term of a way that a UAV found for itself


def update(state: MissionState) -> None:
    for name, booking in state.openings.items():
        if state.uavs[name].link is Link.NEVER_HEARD:
            state.transit.adopt(
                name, booking, booking.gathering.start, state.now_s + state.settings.vehicle.goal_max_age_s
            )
    state.openings = {}
    for uav in state.uavs.values():
        held = _foreign(state, uav)
        is_commanded = held is not None and held.term != _OWN_WAY and not _is_free(state, uav, held)
        uav.on(Trigger.HEARD_A_RIVAL if is_commanded else Trigger.RIVAL_GONE)
        if held and not is_commanded:
            _adopt(state, uav, held)
    state.unaccounted = {
        name: until_s
        for name, until_s in state.unaccounted.items()
        if until_s > state.now_s and not _is_accounted_for(state, state.uavs[name])
    }


def stands_by(state: MissionState) -> bool:
    """Of two planners that each command some UAVs, that with the earlier term gives way."""
    rivals = [held.term for uav in state.uavs.values() if uav.authority is Authority.RIVAL and (held := uav.held)]
    commands = any(uav.is_present and uav.held and uav.held.term == state.term for uav in state.uavs.values())
    return bool(state.unaccounted) or (bool(rivals) and (not commands or max(rivals) > state.term))


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    obeying = [name for name, uav in state.uavs.items() if uav.authority is Authority.RIVAL]
    if obeying and state.now_s - state.first_heard_s > 2 * state.settings.vehicle.hold_after_s:
        message = f"another planner commands {', '.join(obeying)}, and they obey it for as long as they hear it"
        yield Diagnostic("second_planner", "error", message, "planners")
    for name, until_s in state.unaccounted.items():
        message = (
            f"'{name}' flew under the planner before this one, and has not told of its way; "
            f"no UAV is cleared until it has, or for {until_s - state.now_s:.0f} s, by when it must be down"
        )
        yield Diagnostic("earlier_clearance", "error", message, name)


def _is_accounted_for(state: MissionState, uav: UavRecord) -> bool:
    """To have heard it is not enough: it may have fallen silent before it told of its way."""
    held = uav.held
    if uav.adopted or (held and held.term == state.term):
        return True
    return uav.is_present and uav.report is not None and (held is None or not uav.flies or not uav.report.accepts_goals)


def _foreign(state: MissionState, uav: UavRecord) -> Held | None:
    held = uav.held
    takes_goals = uav.link is Link.HEARD and uav.authority is not Authority.PILOT
    return held if held and held.term != state.term and takes_goals else None


def _is_free(state: MissionState, uav: UavRecord, held: Held) -> bool:
    """Whether it has told of so long a silence that it would obey another planner."""
    return held.clearance is not None and held.age_s > state.settings.vehicle.hold_after_s


def _adopt(state: MissionState, uav: UavRecord, held: Held) -> None:
    clearance = held.clearance
    report = uav.report
    if not (clearance and report and report.pace) or uav.adopted == (held.term, held.issued_s):
        return
    uav.adopted = held.term, held.issued_s
    arrived_s = report.time_s - held.age_s
    for name in clearance.aloft:
        if name in state.uavs:
            state.unaccounted[name] = max(state.unaccounted.get(name, -math.inf), arrived_s + clearance.all_down_s)
    if clearance.way_home and uav.flies:
        position = state.inputs.tracks[uav.id].pose.position
        booking = booking_of(clearance, position, report.pace, state.settings.vehicle.return_after_s)
        state.transit.adopt(uav.id, booking, clearance.goal, arrived_s)
