"""The latest messages of one autopilot, and the requests that keep them coming often enough."""

import math
from collections import Counter
from typing import Any

from uav_relay_planner.vehicle.interface import STATE_TIMEOUT_S, TELEMETRY_TIMEOUT_S
from uav_relay_planner.vehicle.mavlink.commands import Command, send_command
from uav_relay_planner.vehicle.mavlink.link import Link

POSITION = "GLOBAL_POSITION_INT"
# The id and rate in Hz. The heartbeat carries the mode, so its rate is how soon a takeover shows.
WANTED = {POSITION: (33, 10), "HEARTBEAT": (0, 4), "EXTENDED_SYS_STATE": (245, 5), "SYS_STATUS": (1, 1)}
_SET_MESSAGE_INTERVAL = 511  # MAV_CMD
_WINDOW_S = 2.0
_FIXED = {(12, "HEARTBEAT")}  # by MAV_AUTOPILOT: PX4 keeps to one a second


class Streams:
    def __init__(self) -> None:
        self.latest: dict[str, Any] = {}
        self.heard_s: dict[str, float] = {}
        self.position_hz: float | None = None  # known once a faster stream has been asked for and given time
        self._counts: Counter[str] = Counter()
        self._since_s, self._windows = -math.inf, 0

    def take(self, now_s: float, message: Any) -> None:
        kind = message.get_type()
        self.latest[kind], self.heard_s[kind] = message, now_s
        self._counts[kind] += 1

    def tend(self, now_s: float, link: Link, system_id: int) -> None:
        """ArduPilot sends little unasked, a serial port's defaults are slow, and a restart forgets every request."""
        for kind, heard_s in self.heard_s.items():
            if not 0 <= now_s - heard_s <= (TELEMETRY_TIMEOUT_S if kind == POSITION else STATE_TIMEOUT_S):
                self.latest.pop(kind, None)
        if POSITION not in self.latest:
            self.position_hz, self._windows = None, 0
        if "HEARTBEAT" not in self.latest or (elapsed_s := abs(now_s - self._since_s)) < _WINDOW_S:
            return
        for kind, (number, rate_hz) in WANTED.items():
            if (
                self._counts[kind] < 0.7 * rate_hz * elapsed_s
                and (self.latest["HEARTBEAT"].autopilot, kind) not in _FIXED
            ):
                send_command(link, system_id, Command(kind, _SET_MESSAGE_INTERVAL, (number, 1e6 / rate_hz)))
        self._windows += 1
        if self._windows > 2:
            self.position_hz = self._counts[POSITION] / elapsed_s
        self._counts, self._since_s = Counter(), now_s
