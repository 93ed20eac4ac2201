"""What an autopilot says of its estimator and its sensors. `latest` holds its last message of each type."""

import math
from collections.abc import Iterator
from typing import Any

from uav_relay_planner.vehicle.mavlink.datum import FIX_3D
from uav_relay_planner.vehicle.tuning import HealthTuning

# The flags of ESTIMATOR_STATUS and EKF_STATUS_REPORT
HAS_POSITION = 16
EXPECTS_POSITION = 512  # once it is armed
GLITCH = 1 << 15  # ArduPilot's alone
# MAV_SYS_STATUS_SENSOR
FENCE = 1 << 20
_BATTERY = 1 << 25
MAY_ARM = 1 << 28
_SENSORS = {1: "a gyroscope", 2: "an accelerometer", 4: "the compass", 8: "the barometer", 1 << 15: "a motor"}
_BATTERY_TROUBLE = range(2, 7)  # MAV_BATTERY_CHARGE_STATE, from low to unhealthy


class PositionTrust:
    def __init__(self, tuning: HealthTuning) -> None:
        self.doubt = ""
        self.lost = ""
        self.gnss = "good"  # as `Datum.follow` takes it
        self._tuning = tuning
        self._had_fix = False  # an aircraft may fly without GNSS, by a camera
        self._sound_s = -math.inf  # when there was last no doubt of the position
        self._doubted_s = -math.inf
        self._no_fix_s = -math.inf

    def watch(self, now_s: float, latest: dict[str, Any], armed: bool) -> None:
        """A doubt counts once it has lasted, and so does its end."""
        raw = latest.get("GPS_RAW_INT")
        has_fix = raw is not None and raw.fix_type >= FIX_3D
        self._had_fix |= has_fix
        if self._had_fix and not has_fix:
            self._no_fix_s = now_s
            self.doubt = "GNSS has no fix"
        else:
            self.doubt = _estimator_doubt(latest, armed)
        if self.doubt:
            self._doubted_s = now_s
        else:
            self._sound_s = now_s
        if self.doubt and now_s - self._sound_s >= self._tuning.doubt_s:
            self.lost = self.doubt
        elif abs(now_s - self._doubted_s) >= self._tuning.trust_s:
            self.lost = ""
        if 0 <= now_s - self._no_fix_s <= self._tuning.outage_s:
            self.gnss = "lost"
        else:
            self.gnss = "glitching" if self.doubt or self.lost else "good"


def _estimator_doubt(latest: dict[str, Any], armed: bool) -> str:
    if report := latest.get("EKF_STATUS_REPORT"):
        disagrees = report.flags & GLITCH or report.pos_horiz_variance > 1
    elif report := latest.get("ESTIMATOR_STATUS"):
        disagrees = report.pos_horiz_ratio > 1
    else:
        return ""
    if not report.flags & (HAS_POSITION if armed else HAS_POSITION | EXPECTS_POSITION):
        return "the estimator has no position"
    return "the estimator and GNSS disagree" if disagrees else ""


def faults(latest: dict[str, Any]) -> Iterator[str]:
    battery = latest.get("BATTERY_STATUS")
    if is_unhealthy(latest, _BATTERY) or (battery and battery.charge_state in _BATTERY_TROUBLE):
        yield "the autopilot finds its battery low or at fault"
    yield from (f"{part} is at fault" for bit, part in _SENSORS.items() if is_unhealthy(latest, bit))


def is_unhealthy(latest: dict[str, Any], bit: int) -> bool:
    status = latest.get("SYS_STATUS")
    if status is None:
        return False
    used = status.onboard_control_sensors_present & status.onboard_control_sensors_enabled
    return bool(used & bit and not status.onboard_control_sensors_health & bit)
