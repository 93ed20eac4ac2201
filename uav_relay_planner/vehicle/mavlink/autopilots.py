"""Where PX4 and ArduPilot Copter differ."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from uav_relay_planner.vehicle.mavlink.parameters import Parameter, ParameterReader, Values
from uav_relay_planner.vehicle.response import Axis, Dynamics

CUSTOM_MODE = 1  # MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
_LINKS_S = 0.3  # from a pose to the target that follows from the planner's answer
_ATTITUDE_S = 0.18  # fitted to sudden stops of ArduCopter in SITL
_LEAST = 0.05  # a limit or gain of zero must not divide


@dataclass(frozen=True)
class Autopilot:
    name: str
    follow_mode: int  # the heartbeat's custom_mode in which targets are followed
    land_mode: int
    hold_mode: int | None
    follow_parameters: tuple[float, ...]  # of MAV_CMD_DO_SET_MODE
    land_parameters: tuple[float, ...]
    hold_parameters: tuple[float, ...] | None  # None: it stays at its last target by itself
    return_parameters: tuple[float, ...] | None  # None: its own failsafe starts the way home that it was given
    stream_first_s: float | None  # how long targets must flow before the mode is asked for; None: send none yet
    takeoff_command: bool  # it leaves the ground on MAV_CMD_NAV_TAKEOFF, and a target would cut that short
    above_sea: bool  # heights must be sent above sea level, since it flies those above home wrongly
    corrects_home: bool  # in flight it moves the altitude of home with a drift of GNSS
    mission_has_home: bool  # the first item of a mission stands for home
    tells_only_stations: bool  # it sends STATUSTEXT only where it hears a ground station
    packs_integers: bool  # an integer parameter comes as the bytes of a float
    wanted: Mapping[str, Parameter]
    response: Callable[[Values], Dynamics]

    def parameters(self) -> ParameterReader:
        """Its defaults, until others are read."""
        return ParameterReader(self.wanted, self.packs_integers)


def _px4_response(values: Values) -> Dynamics:
    """In OFFBOARD a target goes straight to the position loop, so only gains, tilt and thrust limit the flight."""

    def axis(gain: str, velocity_gain: str, acceleration_mps2: float) -> Axis:
        velocity_per_s = max(values[velocity_gain], _LEAST)
        return Axis(max(values[gain], _LEAST), math.inf, max(acceleration_mps2, _LEAST), _LINKS_S + 1 / velocity_per_s)

    tilt_mps2 = 9.81 * math.tan(math.radians(min(values["tilt"], 60))) / 2  # half is left for wind and drag
    level = axis("gain", "velocity_gain", min(values["acceleration"], tilt_mps2))
    vertical = axis("vertical_gain", "vertical_velocity_gain", values["vertical_acceleration"])
    speeds_mps = values["speed"], values["climb"], values["descent"]
    return Dynamics(
        level, vertical, 0.5, *speeds_mps, rein=1.5, velocity_gain_per_s=max(values["velocity_gain"], _LEAST)
    )


def _ardupilot_response(values: Values) -> Dynamics:
    """GUIDED shapes a path of its own to the target, and plans to arrive with half of its acceleration."""

    def axis(acceleration: str, jerk: str) -> Axis:
        acceleration_mps2 = max(values[acceleration], _LEAST)
        ramp_s = acceleration_mps2 / max(values[jerk], _LEAST)
        return Axis(0.5 / ramp_s, acceleration_mps2 / 2, acceleration_mps2, _LINKS_S + _ATTITUDE_S + ramp_s / 2)

    level = axis("acceleration", "jerk")
    vertical = axis("vertical_acceleration", "vertical_jerk")
    return Dynamics(level, vertical, 0.5, values["speed"], values["climb"], values["descent"])


def _named(default: float, *names: str, in_cm: str = "", optional: bool = False) -> Parameter:
    return Parameter(default, ({in_cm: 100.0} if in_cm else {}) | dict.fromkeys(names, 1.0), optional)


# PX4 packs a main mode and a sub-mode: OFFBOARD is 6, AUTO.LAND is 4 and 6, Hold is 4 and 3, and Return is 4 and 5.
PX4 = Autopilot(
    name="PX4",
    follow_mode=6 << 16,
    land_mode=4 << 16 | 6 << 24,
    hold_mode=4 << 16 | 3 << 24,
    follow_parameters=(CUSTOM_MODE, 6, 0),
    land_parameters=(CUSTOM_MODE, 4, 6),
    hold_parameters=(CUSTOM_MODE, 4, 3),
    return_parameters=(CUSTOM_MODE, 4, 5),
    stream_first_s=1.5,
    takeoff_command=False,
    above_sea=True,
    corrects_home=True,
    mission_has_home=False,
    tells_only_stations=True,
    packs_integers=True,
    wanted={
        "speed": _named(12, "MPC_XY_VEL_MAX"),
        "climb": _named(3, "MPC_Z_VEL_MAX_UP"),
        "descent": _named(1.5, "MPC_Z_VEL_MAX_DN"),
        "acceleration": _named(5, "MPC_ACC_HOR_MAX"),
        "vertical_acceleration": _named(3, "MPC_ACC_DOWN_MAX"),
        "tilt": _named(45, "MPC_TILTMAX_AIR"),
        "gain": _named(0.95, "MPC_XY_P"),
        "vertical_gain": _named(1, "MPC_Z_P"),
        "velocity_gain": _named(1.8, "MPC_XY_VEL_P_ACC"),
        "vertical_velocity_gain": _named(4, "MPC_Z_VEL_P_ACC"),
        "return_height": _named(60, "RTL_RETURN_ALT"),
        "battery_action": _named(0, "COM_LOW_BAT_ACT"),
        "offboard_action": _named(0, "COM_OBL_RC_ACT"),
        "offboard_timeout": _named(1, "COM_OF_LOSS_T"),
        "rc_action": _named(2, "NAV_RCL_ACT"),
        "rc_exceptions": _named(0, "COM_RCL_EXCEPT"),
        "station_action": _named(0, "NAV_DLL_ACT"),
        "station_timeout": _named(10, "COM_DL_LOSS_T"),
        "return_type": _named(0, "RTL_TYPE"),
        "return_delay": _named(0, "RTL_LAND_DELAY"),
        "disarm_delay": _named(2, "COM_DISARM_LAND"),
        "flight_time": _named(-1, "COM_FLT_TIME_MAX"),
        "fence_action": _named(0, "GF_ACTION"),
        "fence_radius": _named(0, "GF_MAX_HOR_DIST"),
        "fence_height": _named(0, "GF_MAX_VER_DIST"),
        "motor_action": _named(0, "COM_ACT_FAIL_ACT", optional=True),
        "wind_action": _named(0, "COM_WIND_MAX_ACT", optional=True),
        "accuracy_action": _named(3, "COM_POS_LOW_ACT", optional=True),
    },
    response=_px4_response,
)
# Copter's GUIDED is 4, and LAND is 9. Release 4.7 renamed its limits, and went from centimetres to metres.
ARDUPILOT = Autopilot(
    name="ArduPilot",
    follow_mode=4,
    land_mode=9,
    hold_mode=None,
    follow_parameters=(CUSTOM_MODE, 4),
    land_parameters=(CUSTOM_MODE, 9),
    hold_parameters=None,
    return_parameters=None,
    stream_first_s=None,
    takeoff_command=True,
    above_sea=False,
    corrects_home=False,
    mission_has_home=True,
    tells_only_stations=False,
    packs_integers=False,
    wanted={
        "speed": _named(10, "WP_SPD", in_cm="WPNAV_SPEED"),
        "climb": _named(2.5, "WP_SPD_UP", in_cm="WPNAV_SPEED_UP"),
        "descent": _named(1.5, "WP_SPD_DN", in_cm="WPNAV_SPEED_DN"),
        "acceleration": _named(2.5, "WP_ACC", in_cm="WPNAV_ACCEL"),
        "vertical_acceleration": _named(1, "WP_ACC_Z", in_cm="WPNAV_ACCEL_Z"),
        "jerk": _named(5, "PSC_JERK_XY", "PSC_JERK_NE", "PSC_NE_JERK"),
        "vertical_jerk": _named(5, "PSC_JERK_Z", "PSC_JERK_D", "PSC_D_JERK"),
        "return_height": _named(15, "RTL_ALT_M", in_cm="RTL_ALT"),
        "battery_action": _named(0, "BATT_FS_LOW_ACT", optional=True),
        "guided_options": _named(0, "GUID_OPTIONS"),
        "rc_action": _named(1, "FS_THR_ENABLE"),
        "rc_exceptions": _named(16, "FS_OPTIONS"),
        "station_action": _named(0, "FS_GCS_ENABLE"),
        "station_id": _named(255, "SYSID_MYGCS", "MAV_GCS_SYSID"),
        "return_final": _named(0, "RTL_ALT_FINAL_M", in_cm="RTL_ALT_FINAL"),
        "battery_monitor": _named(0, "BATT_MONITOR"),
        "critical_action": _named(0, "BATT_FS_CRT_ACT", optional=True),
        "low_voltage": _named(0, "BATT_LOW_VOLT", optional=True),
        "estimator_action": _named(1, "FS_EKF_ACTION"),
        "estimator_threshold": _named(0.8, "FS_EKF_THRESH"),
        "arming_checks": _named(1, "ARMING_CHECK", optional=True),
        "fence_enabled": _named(0, "FENCE_ENABLE"),
        "fence_automatic": _named(0, "FENCE_AUTOENABLE", optional=True),
        "fence_types": _named(7, "FENCE_TYPE"),
        "fence_action": _named(1, "FENCE_ACTION"),
        "fence_radius": _named(300, "FENCE_RADIUS"),
        "fence_height": _named(100, "FENCE_ALT_MAX"),
        "fence_floor": _named(-10, "FENCE_ALT_MIN"),
    },
    response=_ardupilot_response,
)

BY_MAV_AUTOPILOT = {12: PX4, 3: ARDUPILOT}
# MAV_TYPE: quadrotor, coaxial, helicopter, hexa-, octo-, tri-, dodeca- and decarotor. Mode numbers differ on others.
ROTORCRAFT = frozenset({2, 3, 4, 13, 14, 15, 29, 35})
