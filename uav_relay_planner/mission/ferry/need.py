"""Whether another ferry is needed: a rough timetable, out and back to each robot in the order of their deadlines."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from uav_relay_planner.arrays import Point


class Call(NamedTuple):
    """On a robot that is cut off. Times count from now."""

    due_s: float
    place: Point
    search_m: float  # that may be flown before it is found


class Shuttle(NamedTuple):
    ready_s: float
    speed_mps: float


class Round(NamedTuple):
    base: Point
    reach_m: float  # of a link that can be counted on, at either end
    stop_s: float
    calls: Sequence[Call]

    def lateness_s(self, shuttles: Sequence[Shuttle]) -> float:
        """Of the latest delivery against its deadline. Robots that are near each other share a trip."""
        if not (self.calls and shuttles):
            return math.inf if self.calls else -math.inf
        ready_s = [shuttle.ready_s for shuttle in shuttles]
        visited: list[Point] = []
        worst_s = -math.inf
        for call in sorted(self.calls):
            if any(math.dist(call.place[:2], place[:2]) < self.reach_m for place in visited):
                continue
            visited.append(call.place)
            first = ready_s.index(min(ready_s))
            out_m = max(math.dist(call.place[:2], self.base[:2]) - 2 * self.reach_m, self.reach_m / 2)
            ready_s[first] += (2 * out_m + call.search_m) / shuttles[first].speed_mps + 2 * self.stop_s
            worst_s = max(worst_s, ready_s[first] - call.due_s)
        return worst_s

    def length_s(self, shuttles: Sequence[Shuttle]) -> float:
        """Until every call is made, if no robot has to be searched for."""
        calls = [call._replace(due_s=0.0, search_m=0.0) for call in self.calls]
        return max(self._replace(calls=calls).lateness_s(shuttles), 0.0)
