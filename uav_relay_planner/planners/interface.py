"""What a planner is."""

import math
import time
from typing import Protocol

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot


class Deadline:
    """When a planner must answer. Another thread may cancel it.

    Without a limit a planner stops at its own work budget, and the same seed then gives the same plan.
    """

    def __init__(self, limit_s: float | None = None) -> None:
        self.limit_s = math.inf if limit_s is None else limit_s
        self._end = self._now_s() + self.limit_s
        self._whole: Deadline | None = None

    def _now_s(self) -> float:
        return time.perf_counter()

    def on_the_wall(self, duration_s: float) -> float:
        """The real time that this much of its time stands for, as a solver with a clock of its own needs it."""
        return duration_s

    @property
    def remaining_s(self) -> float:
        own_s = max(self._end - self._now_s(), 0.0)
        return min(own_s, self._whole.remaining_s) if self._whole else own_s

    @property
    def expired(self) -> bool:
        return self.remaining_s == 0.0

    def share(self, fraction: float) -> "Deadline":
        """A deadline after this part of the time that is left."""
        return self.within(self.remaining_s * fraction)

    def within(self, limit_s: float) -> "Deadline":
        """A deadline after this time, or with this one if that is sooner or is cancelled."""
        part = self._fresh(limit_s)
        part._whole = self
        return part

    def _fresh(self, limit_s: float) -> "Deadline":
        return Deadline(limit_s)

    def cancel(self) -> None:
        self._end = -math.inf


class CountedDeadline(Deadline):
    """Its clock moves on with each look at it, so a planner that it cuts short always stops at the same place."""

    LOOK_S = 0.0025  # the mean time between two looks of `dm-lp`, for a fleet of ten

    def __init__(self, limit_s: float, root: "CountedDeadline | None" = None) -> None:
        self._root = root or self
        self._looks = 0
        super().__init__(limit_s)

    def _now_s(self) -> float:
        self._looks += 1
        return self._root._looks * self.LOOK_S

    def on_the_wall(self, duration_s: float) -> float:
        return math.inf

    def _fresh(self, limit_s: float) -> Deadline:
        return CountedDeadline(limit_s, self._root)


class Planner(Protocol):
    def __call__(self, snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
        """Say who goes where and who links to whom. `previous` may come from any planner and an older fleet."""
