"""Where PX4 and ArduPilot Copter differ."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Autopilot:
    name: str
    follow_mode: int  # the heartbeat's custom_mode in which setpoints are followed
    land_mode: int
    follow_parameters: tuple[float, ...]  # of MAV_CMD_DO_SET_MODE
    land_parameters: tuple[float, ...]
    stream_first_s: float | None  # how long setpoints must flow before the mode is asked for; None: send none yet
    takeoff_command: bool  # it leaves the ground on MAV_CMD_NAV_TAKEOFF, and a setpoint would cut that short


CUSTOM_MODE = 1  # MAV_MODE_FLAG_CUSTOM_MODE_ENABLED

# PX4 packs a main mode and a sub-mode: OFFBOARD is 6, and AUTO.LAND is 4 and 6.
PX4 = Autopilot("PX4", 6 << 16, 4 << 16 | 6 << 24, (CUSTOM_MODE, 6, 0), (CUSTOM_MODE, 4, 6), 1.5, False)
# Copter's GUIDED is 4, and LAND is 9.
ARDUPILOT = Autopilot("ArduPilot", 4, 9, (CUSTOM_MODE, 4), (CUSTOM_MODE, 9), None, True)

BY_MAV_AUTOPILOT = {12: PX4, 3: ARDUPILOT}
# MAV_TYPE: quadrotor, coaxial, helicopter, hexa-, octo-, tri-, dodeca- and decarotor. Mode numbers differ on others.
ROTORCRAFT = frozenset({2, 3, 4, 13, 14, 15, 29, 35})
