"""What each order still waits for, by the reports and not by the plan."""

import math
from collections.abc import Iterable, Iterator

import shapely

from uav_relay_planner.flight.tolerances import ARRIVED_M
from uav_relay_planner.mission.given import Given
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Duty, UavRecord
from uav_relay_planner.model.orders import AddRobot, AddUav, Close, FleetOrder, Land, Pin, Retire
from uav_relay_planner.model.status import Diagnostic

_STILL_MPS = 0.5


def update(state: MissionState) -> None:
    for given in (given for given in state.given if given.awaits):
        given.awaits = awaited(state, given)
        if not given.awaits:
            state.notices.post("order_done", "ok", f"done: {given.answer.message}", str(given.number))


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    for given in (given for given in state.given if given.awaits):
        yield Diagnostic("order_under_way", "ok", f"{given.order.action}: {given.awaits}", str(given.number))


def awaited(state: MissionState, given: Given) -> str:
    flying = [uav for uav in state.uavs.values() if uav.flies]
    match order := given.order:
        case FleetOrder(action="hold"):
            stopping = (uav for uav in flying if uav.is_ours and not uav.is_spent and uav.duty is not Duty.GROUNDED)
            moving = (uav for uav in stopping if uav.in_air and math.hypot(*uav.velocity_mps) > _STILL_MPS)
            return _listed(("still moving", moving), ("not heard", (uav for uav in flying if not uav.is_present)))
        case FleetOrder(action="return_home"):
            return _listed(("still in the air", flying))
        case Close():
            unaware = (uav for uav in flying if not _has_heard(state, uav, given.time_s))
            return _listed(("still inside", inside(state, order)), ("not yet heard by", unaware))
        case Land() | Retire() if order.id in state.uavs:
            return _landing(state.uavs[order.id])
        case Pin():
            return _pinning(state, state.uavs[order.id])
        case AddUav() | AddRobot() if order.id not in state.inputs.tracks:
            return f"no pose of '{order.id}' has come"
    return ""


def inside(state: MissionState, zone: Close) -> list[UavRecord]:
    """As last heard."""
    floor_m, ceiling_m = zone.band_m()
    return [
        uav
        for uav in state.uavs.values()
        if uav.flies
        and shapely.intersects_xy(zone.shape, *uav.place[:2])
        and floor_m < uav.place[2] - float(state.inputs.world.ground_m(*uav.place[:2])) < ceiling_m
    ]


def _has_heard(state: MissionState, uav: UavRecord, since_s: float) -> bool:
    """A vehicle that takes clearances tells which it holds. Of another, all that is known is that it follows goals."""
    if not uav.is_ours:
        return False
    held = uav.held
    return held is None or (held.term == state.term and not held.issued_s <= since_s)


def _landing(uav: UavRecord) -> str:
    if uav.duty is Duty.LEAVING:
        return f"'{uav.id}' waits for its relief"
    if not uav.flies:
        return ""
    if not uav.is_ours:
        return _deaf(uav)
    return f"'{uav.id}' holds: {uav.blocked}" if uav.blocked else f"'{uav.id}' flies home"


def _pinning(state: MissionState, uav: UavRecord) -> str:
    if uav.pin is None or math.dist(uav.place, uav.pin) <= ARRIVED_M:
        return ""
    if state.mode != "running":
        return f"the mission is {state.mode}"
    if not uav.is_ours:
        return _deaf(uav)
    if uav.blocked or uav.is_spent:
        return f"'{uav.id}' holds: {uav.blocked}" if uav.blocked else f"'{uav.id}' needs a fresh battery first"
    return f"'{uav.id}' {'waits, so as not to lose contact' if uav.gap else 'is on its way'}"


def _deaf(uav: UavRecord) -> str:
    return f"'{uav.id}' {'takes no goals' if uav.is_present else 'is not heard'}"


def _listed(*groups: tuple[str, Iterable[UavRecord]]) -> str:
    named = ((words, ", ".join(uav.id for uav in uavs)) for words, uavs in groups)
    return "; ".join(f"{words}: {names}" for words, names in named if names)
