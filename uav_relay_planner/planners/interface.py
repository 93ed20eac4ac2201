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
        self._end = time.perf_counter() + self.limit_s
        self._whole: Deadline | None = None

    @property
    def remaining_s(self) -> float:
        own_s = max(self._end - time.perf_counter(), 0.0)
        return min(own_s, self._whole.remaining_s) if self._whole else own_s

    @property
    def expired(self) -> bool:
        return self.remaining_s == 0.0

    def share(self, fraction: float) -> "Deadline":
        """A deadline after this part of the time that is left."""
        return self.within(self.remaining_s * fraction)

    def within(self, limit_s: float) -> "Deadline":
        """A deadline after this time, or with this one if that is sooner or is cancelled."""
        part = Deadline(limit_s)
        part._whole = self
        return part

    def cancel(self) -> None:
        self._end = -math.inf


class Planner(Protocol):
    def __call__(self, snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
        """Say who goes where and who links to whom. `previous` may come from any planner and an older fleet."""
