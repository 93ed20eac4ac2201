"""Sharing a deadline between the stages of a planner."""

import math

from uav_relay_planner.planners.interface import Deadline


class Part(Deadline):
    """A share of the time that another deadline has left now. It is cancelled with the other.

    `default_s` stands in for that time where the other has no limit.
    """

    def __init__(self, whole: Deadline, share: float, default_s: float = math.inf) -> None:
        left_s = whole.remaining_s
        super().__init__(share * (left_s if math.isfinite(left_s) else default_s))
        self._whole = whole

    @property
    def remaining_s(self) -> float:
        return min(super().remaining_s, self._whole.remaining_s)
