"""When to stop searching."""

from dataclasses import dataclass

from uav_relay_planner.planners.interface import Deadline


@dataclass(frozen=True)
class Clock:
    """A deadline, less the time that is set aside for what follows."""

    deadline: Deadline
    reserve_s: float = 0.0

    @property
    def remaining_s(self) -> float:
        return max(self.deadline.remaining_s - self.reserve_s, 0.0)

    @property
    def out(self) -> bool:
        return self.remaining_s == 0.0

    def part(self, share: float) -> "Clock":
        """A clock that runs out after a share of the remaining time."""
        left_s = self.remaining_s
        return self if left_s == float("inf") else Clock(self.deadline, self.reserve_s + (1 - share) * left_s)
