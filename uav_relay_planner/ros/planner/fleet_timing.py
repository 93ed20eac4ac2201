"""When each vehicle's poses were measured, how often they come, and what each vehicle node's clock says."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from itertools import pairwise

from uav_relay_planner.model.status import Diagnostic

_SLOWEST_UAV_HZ = 1.0
_RATE_SAMPLES = 8
_SAME_CLOCK_S = 1.0  # a smaller difference may be the delay on the way


class FleetTiming:
    """Times are those of the mission's clock."""

    def __init__(self, uavs: Collection[str], most_late_s: float) -> None:
        self._uavs, self._most_late_s = uavs, most_late_s
        self._last: dict[str, tuple[float, float]] = {}  # each vehicle's last stamp, and the time that it was given
        self._posed_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_RATE_SAMPLES))
        self._ahead_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=2))

    def measured_s(self, vehicle: str, stamp_s: float, now_s: float, is_simulated: bool) -> float:
        """The time of a pose that arrives now. Timed by its arrival, one that was held up would seem to jump.

        Only on simulated time is a stamp on our clock. Otherwise the step from the stamp before is all that tells.
        """
        last_stamp_s, last_s = self._last.get(vehicle, (math.inf, now_s))
        # Twice the step, so that the lateness ends: the link may have become slower, or the vehicle's clock may be.
        time_s = stamp_s if is_simulated else min(last_s + 2 * (stamp_s - last_stamp_s), now_s)
        if stamp_s <= last_stamp_s or abs(now_s - time_s) > self._most_late_s:
            time_s = now_s
        if last_s - now_s <= self._most_late_s:  # or else the clock has been rewound
            time_s = max(time_s, last_s)
        self._last[vehicle] = stamp_s, time_s
        return time_s

    def add_pose(self, vehicle: str, now_s: float) -> None:
        self._posed_s[vehicle].append(now_s)

    def add_stamp(self, uav: str, stamp_s: float, now_s: float) -> None:
        self._ahead_s[uav].append(stamp_s - now_s)

    def rate_hz(self, vehicle: str) -> float | None:
        """From the median interval, which one silence does not change."""
        gaps_s = sorted(later - earlier for earlier, later in pairwise(self._posed_s.get(vehicle, ())))
        return 1 / gaps_s[len(gaps_s) // 2] if len(gaps_s) > 1 and gaps_s[len(gaps_s) // 2] > 0 else None

    def skews_s(self, stamp_offset_s: float) -> dict[str, float]:
        """How far each vehicle node's clock is ahead of our stamps. The status that was delayed least tells best."""
        return {uav: max(ahead_s) - stamp_offset_s for uav, ahead_s in self._ahead_s.items()}

    def wrong_clocks_s(self, stamp_offset_s: float) -> dict[str, float]:
        return {uav: skew_s for uav, skew_s in self.skews_s(stamp_offset_s).items() if abs(skew_s) > _SAME_CLOCK_S}

    def diagnostics(self, stamp_offset_s: float, tolerated_s: float, simulated: bool) -> Iterator[Diagnostic]:
        for uav in self._uavs:
            if (rate_hz := self.rate_hz(uav)) and rate_hz < 0.9 * _SLOWEST_UAV_HZ:
                message = f"the poses of '{uav}' come at {rate_hz:.1f} Hz, too seldom to follow its flight"
                yield Diagnostic("slow_pose", "warn", message, uav)
        for uav, skew_s in self.skews_s(stamp_offset_s).items():
            if abs(skew_s) > tolerated_s:
                message = f"the clock of '{uav}' is {abs(skew_s):,.1f} s {'ahead' if skew_s > 0 else 'behind'}"
                if simulated:
                    yield Diagnostic("clock_skew", "error", f"{message} on simulated time, so it refuses goals", uav)
                else:
                    yield Diagnostic("clock_skew", "warn", f"{message}; its goals are stamped by its own time", uav)
