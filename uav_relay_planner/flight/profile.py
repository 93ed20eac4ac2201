"""What transit is told of each UAV beside its place, and what a way home costs that UAV."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking
from uav_relay_planner.flight.power import power_w
from uav_relay_planner.flight.timetable import SPEED_SHARE, TOUCH_DOWN_S, flight_s
from uav_relay_planner.model.clearance import Pace

_STILL: Point = (0.0, 0.0, 0.0)
_EASING_S = 3.0  # for each leg that is flown under command


class Follows(Enum):
    """What a vehicle does when it hears nothing."""

    CLEARANCES = auto()  # it flies the way home of its last one
    TIMETABLE = auto()  # it flies home by the fixed timetable of the first vehicle nodes
    GOALS = auto()  # it stays at its last goal


@dataclass(slots=True)
class Profile:
    """Energy is in seconds of hovering."""

    pad: Point
    follows: Follows
    pace: Pace
    heard_s: float
    holds_s: float = -math.inf  # the time of issue of the clearance that it has last told of
    told_s: float = -math.inf
    usable_s: float = math.inf  # above the reserve
    reserve_s: float = 0.0
    is_homing: bool = False
    wind_mps: float = 0.0  # taken to blow against every leg
    altitude_m: float = 0.0  # above the sea
    waits_s: float = 0.0  # its way home starts no sooner, so that a crewed aircraft has passed
    has_traffic: bool = False  # some of the closed air is that of a crewed aircraft

    def need_s(self, booking: Booking) -> float:
        """From falling silent until it is down, with every wait."""
        way = booking.way
        extra_s = sum(
            self._cost_s(a.position, b.position, b.time_s - a.time_s, 1.0) - (b.time_s - a.time_s)
            for a, b in pairwise(way)
        )
        climb_s = max(booking.gathering.start[2] - booking.gathering.claims[0].start[2], 0.0) / self.pace.speeds_mps[-1]
        return way[-1].time_s + 2 * self.pace.vertical_lag_s + TOUCH_DOWN_S + extra_s + 0.3 * climb_s + booking.linger_s

    def direct_s(self, position: Point, booking: Booking) -> float:
        """To the booking's landing place under command, at once and at full speed, behind those who land before it."""
        landing = booking.landing
        path = booking.path if len(booking.path) > 4 else [position, (*landing[:2], position[2]), landing]
        legs = [(a, b) for a, b in pairwise(path) if math.dist(a, b) > 1.0]
        flying_s = sum(self._cost_s(a, b, SPEED_SHARE * flight_s(self.pace, a, b), 0.0) + _EASING_S for a, b in legs)
        return flying_s + booking.delay_s + TOUCH_DOWN_S / 2

    def _cost_s(self, start: Point, end: Point, duration_s: float, least: float) -> float:
        if start == end or duration_s <= 0:
            return duration_s
        velocity_mps = math.dist(start[:2], end[:2]) / duration_s, 0.0, (end[2] - start[2]) / duration_s
        drawn_w = power_w(velocity_mps, (-self.wind_mps, 0.0), self.altitude_m)
        return duration_s * max(drawn_w / power_w(_STILL, altitude_m=self.altitude_m), least)
