"""Timing a way home. A UAV is never ahead of its timetable, and behind it by its lag at most."""

import math
from collections.abc import Sequence
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.model.clearance import SLOPES, Pace
from uav_relay_planner.model.plan import Waypoint

SPEED_SHARE = 0.85  # of what it can fly, so that a UAV that has fallen behind catches up
BRISK_SHARE = 0.97  # on a trip, where it may fall behind for good
TOUCH_DOWN_S = 7.0
SETTLING_S = 1.0
_SLOPE_RAD = math.pi / (SLOPES - 1)
DIRECTIONS = [(math.sin(step * _SLOPE_RAD), 0.0, -math.cos(step * _SLOPE_RAD)) for step in range(SLOPES)]


def pace_of(limits: Limits, lag_s: float = 1.0) -> Pace:
    """Of an aircraft that keeps the scenario's limits."""
    speeds_mps = tuple(limits.speed_along((0.0, 0.0, 0.0), way) for way in DIRECTIONS)
    braking_s = 1 / (2 * limits.acceleration_mps2)
    return Pace(
        speeds_mps,
        limits.speed_mps * braking_s + lag_s + SETTLING_S,
        max(limits.climb_mps, limits.descent_mps) * braking_s + lag_s + SETTLING_S,
    )


def flight_s(pace: Pace, start: Point, end: Point) -> float:
    """What the timetable allows for a straight leg, without its lag."""
    level_m = math.dist(start[:2], end[:2])
    rise_m = end[2] - start[2]
    if not (level_m or rise_m):
        return 0.0
    slope = math.atan2(level_m, -rise_m) / _SLOPE_RAD
    lower = min(int(slope), SLOPES - 2)
    share = slope - lower
    slowness = (1 - share) / pace.speeds_mps[lower] + share / pace.speeds_mps[lower + 1]
    return math.hypot(level_m, rise_m) * slowness / SPEED_SHARE


def lag_s(pace: Pace, start: Point, end: Point) -> float:
    """On a leg. Easing in to its end takes twice this."""
    return pace.level_lag_s if math.dist(start[:2], end[:2]) > 3.0 else pace.vertical_lag_s


def timed(
    pace: Pace, path: Sequence[Point], leave_s: float, not_before_s: Sequence[float] = ()
) -> tuple[Waypoint, ...]:
    """The UAV stops at each corner, for as long as it may need to catch up. A leg may have an earliest start."""
    way = [Waypoint(leave_s, path[0])]
    for number, (start, end) in enumerate(pairwise(path), 2):
        if number - 2 < len(not_before_s):
            way[-1] = Waypoint(max(way[-1].time_s, not_before_s[number - 2]), start)
        way.append(Waypoint(way[-1].time_s + flight_s(pace, start, end), end))
        if number < len(path):
            way.append(Waypoint(way[-1].time_s + 2 * lag_s(pace, start, end), end))
    return tuple(way)


def brisk(pace: Pace, path: Sequence[Point], leave_s: float) -> tuple[Waypoint, ...]:
    """As quick as the UAV is likely to be. It stops at each corner only for the time that it loses there."""
    way = [Waypoint(leave_s, path[0])]
    for start, end in pairwise(path):
        way.append(Waypoint(way[-1].time_s + flight_s(pace, start, end) * SPEED_SHARE / BRISK_SHARE, end))
        way.append(Waypoint(way[-1].time_s + lag_s(pace, start, end), end))
    return tuple(way[:-1])


def surely_kept(pace: Pace, way: Sequence[Waypoint]) -> list[float]:
    """The times of a way, made as late as `timed` would have them wherever they are sooner."""
    times_s = [way[0].time_s]
    stop_s = 0.0
    for before, after in pairwise(way):
        moves = before.position != after.position
        takes_s = flight_s(pace, before.position, after.position) if moves else stop_s
        stop_s = 2 * lag_s(pace, before.position, after.position) if moves else 0.0
        times_s.append(max(after.time_s, times_s[-1] + takes_s))
    return times_s
