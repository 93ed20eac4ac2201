"""What an autopilot has said lately, in texts or in PX4's events."""

import struct
from collections import deque
from typing import Any

EVENT = "UNKNOWN_410"  # pymavlink has no definition of MAVLink's EVENT, and passes its frame on whole
_NOTICE = 5  # MAV_SEVERITY. ArduPilot reports a breach of its fence at this level.
_HEADER_BYTES = 10
_SENDER = slice(5, 7)
_ARGUMENTS = 13  # where they start in an event's payload

# PX4 gives its reasons only as events. An event's number is a hash of its name in PX4's source.
_EVENT_WORDS = {
    "check_gf_violation_max_hor_dist": "fence: too far from home",
    "check_gf_violation_max_alt": "fence: too high",
    "check_gf_violation_custom_gf": "fence: at or over its border",
    "navigator_geofence_invalid_against_home": "fence: home is outside it",
    "check_wind_too_high": "the wind is over its limit",
    "check_flight_time_limit": "its time of flight is used up",
    "check_estimator_gnss_fusion_stopped": "the estimator no longer uses GNSS",
    "check_estimator_gnss_fault": "GNSS is at fault",
    "check_estimator_gnss_warning_spoofing": "GNSS is spoofed",
    "check_estimator_gps_jamming_critical": "GNSS is jammed",
    "check_estimator_position_failure_imminent": "the position is about to fail",
    "check_estimator_mag_fault": "the compass is at fault",
    "check_estimator_mag_interference": "the compass is disturbed",
    "check_estimator_heading_not_stable": "the heading is unsteady",
    "check_estimator_high_accel_bias": "an accelerometer has a large bias",
    "check_estimator_high_gyro_bias": "a gyroscope has a large bias",
    "check_battery_low": "the battery is low",
    "check_battery_critical": "the battery is critically low",
    "check_battery_emergency": "the battery is all but empty",
    "check_battery_fault": "the battery reports a fault",
    "commander_failsafe_enter_low_bat": "the battery is low",
    "commander_failsafe_enter_crit_bat_warn": "the battery is critically low",
    "commander_failsafe_enter_crit_low_bat_warn": "the battery is all but empty",
    "commander_failsafe_enter_generic": "failsafe",
    "commander_failsafe_enter_generic_hold": "failsafe",
    "commander_failsafe_enter_autopilot_disengaged": "failsafe",
}
_CAUSE_AT = {"commander_failsafe_enter": 5, "commander_failsafe_enter_hold": 7, "commander_failsafe_enter_warn": 4}
_CAUSES = {1: "RC is lost", 2: "the ground station is lost", 3: "battery", 4: "battery", 5: "battery", 6: "flight time"}


def _event_id(name: str) -> int:
    """FNV-1a, under the number of the autopilot's component."""
    digest = 0x811C9DC5
    for byte in name.encode():
        digest = (digest ^ byte) * 0x01000193 % 2**32
    return 1 << 24 | digest % 2**24


_EVENT_NAMES = {_event_id(name): name for name in (*_EVENT_WORDS, *_CAUSE_AT)}


class Words:
    def __init__(self, system_id: int, recent_s: float) -> None:
        self._sender = bytes((system_id, 1))
        self._recent_s = recent_s
        self._said: deque[tuple[float, str]] = deque(maxlen=20)

    def recent(self, now_s: float) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(text.strip() for time_s, text in self._said if 0 <= now_s - time_s <= self._recent_s)
        )

    def add(self, now_s: float, text: str) -> None:
        self._said.append((now_s, text))

    def take_text(self, now_s: float, message: Any) -> None:
        if message.severity <= _NOTICE:
            goes_on = getattr(message, "chunk_seq", 0) and self._said  # a text comes in pieces of 50 characters
            self.add(now_s, (self._said.pop()[1] if goes_on else "") + message.text)

    def take_event(self, now_s: float, frame: bytes) -> None:
        if frame[_SENDER] != self._sender:
            return
        payload = frame[_HEADER_BYTES : _HEADER_BYTES + frame[1]].ljust(53, b"\0")  # zeros at its end are not sent
        name = _EVENT_NAMES.get(struct.unpack_from("<I", payload)[0], "")
        if name in _CAUSE_AT:
            self.add(now_s, f"failsafe: {_CAUSES.get(payload[_ARGUMENTS + _CAUSE_AT[name]], 'no cause given')}")
        elif name:
            self.add(now_s, _EVENT_WORDS[name])
