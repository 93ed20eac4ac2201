"""When to stop searching."""

import math
from dataclasses import dataclass, replace

from uav_relay_planner.arrays import Ints
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tree.kernels import WORK, Graph


@dataclass(frozen=True)
class Clock:
    """A deadline, less the time that is set aside for what follows, and a budget of work on one graph."""

    deadline: Deadline
    reserve_s: float = 0.0
    counters: Ints | None = None
    last_work: float = math.inf

    @property
    def remaining_s(self) -> float:
        return max(self.deadline.remaining_s - self.reserve_s, 0.0)

    @property
    def out(self) -> bool:
        return self.remaining_s == 0.0 or (self.counters is not None and self.counters[WORK] > self.last_work)

    def part(self, share: float) -> "Clock":
        """A clock that runs out after a share of the remaining time."""
        left_s = self.remaining_s
        return self if left_s == math.inf else replace(self, reserve_s=self.reserve_s + (1 - share) * left_s)

    def budget(self, graph: Graph, work: float) -> "Clock":
        """A clock that also runs out after this many more steps of the kernels, which take 1 to 4 ns each."""
        return replace(self, counters=graph.counters, last_work=graph.counters[WORK] + work)
