"""The latest messages of one autopilot, and the requests that keep them coming often enough."""

import math
from collections import Counter
from typing import Any, NamedTuple

from uav_relay_planner.vehicle.interface import STATE_TIMEOUT_S, TELEMETRY_TIMEOUT_S
from uav_relay_planner.vehicle.mavlink.commands import MavCommand, send_command
from uav_relay_planner.vehicle.mavlink.link import Connection

POSITION = "GLOBAL_POSITION_INT"
_PX4 = 12  # MAV_AUTOPILOT
_ARDUPILOT = 3


class Stream(NamedTuple):
    number: int
    rate_hz: float
    only: int | None = None  # the one autopilot that is asked for it
    optional: bool = False  # it may have nothing to say, so it is asked for seldom


WANTED = {
    POSITION: Stream(33, 10),
    "HEARTBEAT": Stream(0, 4, only=_ARDUPILOT),  # its rate is how soon a takeover shows; PX4 keeps to one a second
    "EXTENDED_SYS_STATE": Stream(245, 5),
    "SYS_STATUS": Stream(1, 2),
    "GPS_RAW_INT": Stream(24, 4, optional=True),
    "EKF_STATUS_REPORT": Stream(193, 4, only=_ARDUPILOT),
    "ESTIMATOR_STATUS": Stream(230, 4, only=_PX4),
    "ALTITUDE": Stream(141, 4, only=_PX4),
    "BATTERY_STATUS": Stream(147, 1, optional=True),
    "HOME_POSITION": Stream(242, 0.5, optional=True),
    "WIND": Stream(168, 1, only=_ARDUPILOT, optional=True),
    "WIND_COV": Stream(231, 1, only=_PX4, optional=True),
    "ADSB_VEHICLE": Stream(246, 5, optional=True),
}
_SELDOM = 10  # windows
_SET_MESSAGE_INTERVAL = 511  # MAV_CMD
_WINDOW_S = 2.0


class Streams:
    def __init__(self) -> None:
        self.latest: dict[str, Any] = {}
        self.heard_s: dict[str, float] = {}
        self.position_hz: float | None = None  # known once a faster stream has been asked for and given time
        self._counts: Counter[str] = Counter()
        self._since_s = -math.inf
        self._windows = 0  # since the position began to come
        self._rounds = 0  # of requests, since the autopilot was first heard

    def take(self, now_s: float, message: Any) -> None:
        kind = message.get_type()
        self.latest[kind] = message
        self.heard_s[kind] = now_s
        self._counts[kind] += 1

    def tend(self, now_s: float, link: Connection, system_id: int) -> None:
        """ArduPilot sends little unasked, a serial port's defaults are slow, and a restart forgets every request."""
        for kind, heard_s in self.heard_s.items():
            if not 0 <= now_s - heard_s <= (TELEMETRY_TIMEOUT_S if kind == POSITION else STATE_TIMEOUT_S):
                self.latest.pop(kind, None)
        if POSITION not in self.latest:
            self.position_hz = None
            self._windows = 0
        if "HEARTBEAT" not in self.latest:
            self._rounds = 0
        if "HEARTBEAT" not in self.latest or (elapsed_s := abs(now_s - self._since_s)) < _WINDOW_S:
            return
        asks_all = self._rounds % _SELDOM == 0 or self._windows == 1
        for kind, stream in WANTED.items():
            is_slow = self._counts[kind] < 0.7 * stream.rate_hz * elapsed_s
            is_due = asks_all or not stream.optional
            if is_slow and is_due and stream.only in (None, self.latest["HEARTBEAT"].autopilot):
                send_command(
                    link, system_id, MavCommand(kind, _SET_MESSAGE_INTERVAL, (stream.number, 1e6 / stream.rate_hz))
                )
        self._rounds += 1
        self._windows += 1
        if self._windows > 2:
            self.position_hz = self._counts[POSITION] / elapsed_s
        self._counts = Counter()
        self._since_s = now_s
