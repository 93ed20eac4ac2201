"""The settings of each autopilot's failsafes that would end a flight badly."""

from collections.abc import Iterator
from typing import Literal

from uav_relay_planner.vehicle.mavlink.parameters import ParameterReader

Finding = tuple[str, Literal["warn", "error"], str]  # the parameter's key; what follows from it, and the mend

_PX4_OURS = 6  # in COM_RCL_EXCEPT: Offboard, and Hold, in which the node leaves the aircraft
_PX4_RETURN = 3  # in COM_OBL_RC_ACT
_PX4_HOLD = 5
_PX4_BY_MISSION = 2  # in RTL_TYPE
_PX4_SETTLING_S = 4
_PX4_OFFBOARD_LOSS: dict[float, tuple[Literal["warn", "error"], str]] = {
    0: ("warn", "stops only within the pilot's RC range, and otherwise returns through air that was not cleared"),
    _PX4_RETURN: ("warn", "returns through air that was not cleared"),
    4: ("warn", "lands on whatever is below"),
    _PX4_HOLD: ("warn", "hovers, and does not take the way home that it was given"),
    6: ("error", "falls"),
    7: ("error", "falls"),
}
_PX4_FALLS = {  # the values that stop the motors, the occasion, and a better value
    "rc_action": ((5, 6), "loses RC", "1 (Hold) or 2 (Return)"),
    "station_action": ((5, 6), "loses its ground control station", "0"),
    "fence_action": ((4,), "meets its fence", "2 (Hold)"),
    "wind_action": ((4,), "meets a strong wind", "1 (Warning) or 5 (Land)"),
    "accuracy_action": ((4,), "has a poor position", "1 (Warning) or 5 (Land)"),
}

_GUIDED = 4  # in FS_OPTIONS
_WAYPOINT_NAVIGATION = 64  # in GUID_OPTIONS
_TERMINATE = 5  # in BATT_FS_LOW_ACT and BATT_FS_CRT_ACT
_BY_MISSION = 6  # in those and in FS_GCS_ENABLE
_LANDS = (1, 3)  # in FS_EKF_ACTION


def returns_by_mission(values: ParameterReader) -> bool:
    """Of PX4."""
    return values["return_type"] == _PX4_BY_MISSION


def px4_failsafes(values: ParameterReader, supplied: bool) -> Iterator[Finding]:
    """`supplied` says that the node gives the autopilot a way home."""
    best, best_name = (_PX4_RETURN, "Return") if supplied else (_PX4_HOLD, "Hold")
    if (action := values["offboard_action"]) != best:
        level, outcome = _PX4_OFFBOARD_LOSS.get(action, ("error", "drifts with the wind"))
        mend = f"set it to {best} ({best_name})"
        yield "offboard_action", level, f"if the companion computer fails, the aircraft {outcome}; {mend}"
    if supplied and not returns_by_mission(values):
        yield "return_type", "error", f"it would ignore the way home that it is given; set it to {_PX4_BY_MISSION}"
    elif not supplied and values["return_type"]:
        yield "return_type", "warn", "a failsafe may fly to a rally point or along an old mission; set it to 0"
    if values["offboard_timeout"] < _PX4_SETTLING_S:
        words = (
            "if the companion computer fails, the failsafe starts before the aircraft has settled on its last target"
        )
        yield "offboard_timeout", "warn", f"{words}; set it to {_PX4_SETTLING_S} or more"
    for key, (fatal, occasion, mend) in _PX4_FALLS.items():
        if values[key] in fatal:
            yield key, "error", f"the aircraft falls when it {occasion}; set it to {mend}"
    yield from _rc_loss(values, _PX4_OURS)
    if values["station_action"] and values["station_action"] not in _PX4_FALLS["station_action"][0]:
        yield "station_action", "warn", "it arms and flies only while it hears a ground control station; set it to 0"
    if values["motor_action"] == 4:
        yield "motor_action", "warn", "it stops all motors when one fails; without a parachute, set it to 2 (Land)"
    if values["return_delay"] < 0:
        yield "return_delay", "warn", "after a failsafe's return it hovers until it is empty; set it to 0"
    if values["disarm_delay"] <= 0:
        yield "disarm_delay", "warn", "its motors keep turning after a landing; set it to 2"
    if values["flight_time"] > 0:
        yield "flight_time", "warn", "it returns after this time, which the planner does not know of; set it to -1"


def ardupilot_failsafes(values: ParameterReader, supplied: bool, system_id: int) -> Iterator[Finding]:
    if (options := int(values["guided_options"])) & _WAYPOINT_NAVIGATION:
        mend = f"set it to {options - _WAYPOINT_NAVIGATION}"
        yield "guided_options", "error", f"waypoint navigation cannot follow a stream of targets; {mend}"
    yield from _rc_loss(values, _GUIDED)
    yield from _station_loss(values, supplied, system_id)
    better = f"{_BY_MISSION} (the way home that it is given)" if supplied else "2 (RTL)"
    for key, mend in ("battery_action", better), ("critical_action", "1 (Land)"):
        if values[key] == _TERMINATE:
            yield key, "error", f"it stops its motors in the air on a low battery; set it to {mend}"
    if not values["battery_monitor"]:
        yield "battery_monitor", "warn", "nothing measures the battery, so no failsafe guards it; set a monitor up"
    if values["low_voltage"] <= 0:
        yield "low_voltage", "warn", "a battery that was not full is flown until it is flat; set 3.5 V for each cell"
    if values["estimator_threshold"] <= 0:
        yield "estimator_threshold", "error", "it flies on by a position that it has lost; set it to 0.8"
    if values["estimator_action"] not in _LANDS:
        yield "estimator_action", "error", "without a position it drifts until it is empty; set it to 1 (Land)"
    if values["return_final"] > 0:
        yield "return_final", "warn", "after a failsafe's return it hovers until it is empty; set it to 0"
    if not values["arming_checks"]:
        yield "arming_checks", "warn", "it arms with sensors that are at fault; set it to 1"


def _station_loss(values: ParameterReader, supplied: bool, system_id: int) -> Iterator[Finding]:
    """ArduCopter notices a dead node only if it takes the node for its ground control station."""
    action = values["station_action"]
    if supplied and values["station_id"] != system_id:
        yield "station_id", "error", f"it would not notice that the node has died; set it to {system_id}"
    if supplied and action != _BY_MISSION:
        yield "station_action", "error", f"it would ignore the way home that it is given; set it to {_BY_MISSION}"
    elif not supplied and action:
        yield "station_action", "warn", "it leaves its station when it loses the ground control station; set it to 0"


def _rc_loss(values: ParameterReader, ours: int) -> Iterator[Finding]:
    if values["rc_action"] and (bits := int(values["rc_exceptions"])) & ours != ours:
        mend = f"where you may fly beyond that range, set it to {bits | ours}"
        yield "rc_exceptions", "warn", f"out of the pilot's RC range a failsafe takes the aircraft over; {mend}"
