"""A UAV that hears no planner steps out of the way of a crewed aircraft, if its own way would meet it.

It steps aside at its own height, and as far as every other UAV would, since it does not know where they are.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.segments import between
from uav_relay_planner.model import traffic
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.vehicle.tuning import Tuning

Forecast = Callable[[float], Point | None]  # where the UAV is at a time; None once it is down
_SIDES_RAD = [step * math.pi / 6 for step in (0, 1, -1, 2, -2, 6, 5, -5, 4, -4)]


@dataclass
class Sidestep:
    home_s: float  # the flight that its battery must still cover afterwards
    left: Point | None = None  # where its last step began
    places: Future[Point | None] | None = None

    @property
    def place(self) -> Point | None:
        return self.places.result() if self.places and self.places.done() else None


def towards(start: Point, end: Point, speed_mps: float, from_s: float, time_s: float) -> Point:
    return between(start, end, min(speed_mps * (time_s - from_s) / (math.dist(start, end) or 1.0), 1.0))


def closest_m(reports: Sequence[TrafficReport], forecast: Forecast, now_s: float, tuning: Tuning) -> float:
    """How near an aircraft may come, at what may be the UAV's height."""
    least_m = math.inf
    for ahead_s in range(round(tuning.traffic_ahead_s)):
        if (own := forecast(now_s + ahead_s)) is None:
            break
        for report in reports:
            other = traffic.place_at(report, now_s + ahead_s)
            if abs(other[2] - own[2]) < traffic.WELL_CLEAR_ABOVE_M + report.height_error_m:
                least_m = min(least_m, math.dist(own[:2], other[:2]) - traffic.doubt_m(report, ahead_s))
    return least_m


def places_aside(
    reports: Sequence[TrafficReport], here: Point, speed_mps: float, now_s: float, tuning: Tuning
) -> list[Point]:
    """The best first: where it is, then straight away from the aircraft's track, and then whatever helps most."""
    nearest = min(reports, key=lambda report: closest_m([report], lambda _: here, now_s, tuning))
    away = complex(*here[:2]) - complex(*traffic.place_at(nearest, now_s)[:2])
    if along := complex(*(nearest.velocity_mps or (0.0, 0.0))[:2]):
        away = along * (1j if (away / along).imag >= 0 else -1j)
    steps = (
        cmath.rect(share * tuning.sidestep_m, cmath.phase(away) + side) for share in (1, 0.6) for side in _SIDES_RAD
    )
    places = [here, *((here[0] + step.real, here[1] + step.imag, here[2]) for step in steps)]

    def lacks_m(place: Point) -> float:
        flight = partial(towards, here, place, speed_mps, now_s)
        return max(tuning.traffic_near_m - closest_m(reports, flight, now_s, tuning), 0.0)

    return sorted(places, key=lacks_m)
