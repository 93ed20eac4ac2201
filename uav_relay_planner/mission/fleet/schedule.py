"""Flying a plan's timed waypoints."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.tolerances import ARRIVED_M
from uav_relay_planner.mission.policies.policy import Progress
from uav_relay_planner.model.plan import Plan, Waypoint

_ROUNDING_S = 1.5  # a waypoint that is flown through counts as reached this long before


class Schedule:
    """The schedule's clock is shared, and waits at a waypoint that its UAV has not reached: meetings stay meetings."""

    def __init__(self, plan: Plan, take_off_s: float) -> None:
        self._take_off_s = take_off_s  # before the first waypoint
        self._waypoints = {uav.id: uav.waypoints for uav in plan.uavs if uav.waypoints}
        self._next = dict.fromkeys(self._waypoints, 0)
        self._lands = plan.kind == "tour"  # after its last waypoint; a UAV on a task of its own stays there
        self._clock_s = self._start_s = min(waypoints[0].time_s for waypoints in self._waypoints.values())

    @property
    def progress(self) -> Progress:
        if any(not self._next[name] for name, way in self._waypoints.items() if way[0].time_s == self._start_s):
            return "gathering"
        return "ended" if all(self._next[name] == len(way) for name, way in self._waypoints.items()) else "flying"

    @property
    def finished(self) -> frozenset[str]:
        return frozenset(name for name, way in self._waypoints.items() if self._next[name] == len(way))

    def advance(self, elapsed_s: float, flying: Mapping[str, Point]) -> None:
        """Let time pass. Only the UAVs in `flying`, with their positions, are waited for."""
        if flying.keys().isdisjoint(self._waypoints):
            return
        clock_s = self._clock_s + elapsed_s
        for name, waypoints in self._waypoints.items():
            index = self._next[name]
            while name in flying and index < len(waypoints) and waypoints[index].time_s <= clock_s:
                if math.dist(flying[name], waypoints[index].position) > _tolerance_m(waypoints, index):
                    clock_s = waypoints[index].time_s
                    break
                index += 1
        self._clock_s = clock_s
        for name, waypoints in self._waypoints.items():
            index = self._next[name]
            due = bisect_right(waypoints, clock_s, key=lambda waypoint: waypoint.time_s)
            while index < due and (
                name not in flying
                or math.dist(flying[name], waypoints[index].position) <= _tolerance_m(waypoints, index)
            ):
                index += 1
            self._next[name] = index

    def targets(self) -> dict[str, Point]:
        """The current waypoint of each UAV that has to be in the air by now."""
        return {
            name: self._ahead(name)[0].position
            for name, way in self._waypoints.items()
            if way[0].time_s - self._clock_s <= self._take_off_s and not (self._lands and self._next[name] == len(way))
        }

    def timed(self, name: str, now_s: float, way: tuple[Point, ...]) -> tuple[tuple[Point, ...], tuple[float, ...]]:
        """The way to the current waypoint and all that follow it, with a time on the caller's clock for each point."""
        if name not in self._waypoints:
            return way, ()
        current, *later = self._ahead(name)
        marks_m = [0.0]
        for a, b in pairwise(way):
            marks_m.append(marks_m[-1] + math.dist(a, b))
        left_s = max(current.time_s - self._clock_s, 0.0)
        times_s = [now_s + left_s * (mark_m / marks_m[-1] if marks_m[-1] else 0.0) for mark_m in marks_m]
        times_s += [now_s + waypoint.time_s - self._clock_s for waypoint in later]
        return (*way, *(waypoint.position for waypoint in later)), tuple(times_s)

    def _ahead(self, name: str) -> tuple[Waypoint, ...]:
        waypoints = self._waypoints[name]
        return waypoints[self._next[name] :] or waypoints[-1:]


def _tolerance_m(waypoints: tuple[Waypoint, ...], index: int) -> float:
    if index in (0, len(waypoints) - 1):
        return ARRIVED_M
    here, after = waypoints[index : index + 2]
    return ARRIVED_M + _ROUNDING_S * math.dist(here.position, after.position) / max(after.time_s - here.time_s, 1e-9)
