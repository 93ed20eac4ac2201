"""The time that a mission runs on."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_relay_planner.model.status import Diagnostic

_STEP_S = 1.0  # a smaller change of the wall clock is not worth a word
_SHOWN_S = 10.0


class MissionClock:
    """Simulated time, or else a steady clock: the wall clock steps when a field computer first finds a time server."""

    def __init__(self, node: Node) -> None:
        self._node, self._ros = node, node.get_clock()
        self._zero_s = time.time() - time.monotonic()
        self._offset_s = self._step_s = self._stepped_s = 0.0

    @property
    def is_simulated(self) -> bool:
        return bool(self._ros.ros_time_is_active)

    def now_s(self) -> float:
        return self._ros.now().nanoseconds / 1e9 if self.is_simulated else self._zero_s + time.monotonic()

    def stamp_offset_s(self) -> float:
        """What turns a time of the mission into a stamp."""
        offset_s = 0.0 if self.is_simulated else self._ros.now().nanoseconds / 1e9 - self.now_s()
        if abs(offset_s - self._offset_s) > _STEP_S:
            self._step_s, self._stepped_s = offset_s - self._offset_s, time.monotonic()
        self._offset_s = offset_s
        return offset_s

    def every(self, period_s: float, callback: Callable[[], None]) -> Any:
        clock = None if self.is_simulated else Clock(clock_type=ClockType.STEADY_TIME)
        return self._node.create_timer(period_s, callback, clock=clock)

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self._step_s and time.monotonic() - self._stepped_s < _SHOWN_S:
            way = "forward" if self._step_s > 0 else "back"
            message = f"the wall clock stepped {way} by {abs(self._step_s):.1f} s; the mission goes on"
            yield Diagnostic("clock_stepped", "warn", message, "clock")
