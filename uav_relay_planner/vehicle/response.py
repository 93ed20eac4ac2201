"""How an autopilot flies to a position target, and so where to put the target for the flight that is wanted.

A target carries no velocity. It is a place where the aircraft may come to rest, so a stream of them can end anywhere.
A simulation asks this ten times a second for every UAV, so it works on plain floats.
"""

import math
from dataclasses import dataclass, replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.segments import between, nearest_on
from uav_relay_planner.flight.transit import LATENCY_S
from uav_relay_planner.model.options.flight import Flight

_BEND_SHARE = 2 / 3  # of the margin, for the target's and the aircraft's distance from a sloping leg together
_BRAKING_SHARE = 0.8  # of the margin, for a sudden stop that is longer than transit expects
_URGENCY = 3.0  # how much less speed is asked for, for each m/s too many


@dataclass(frozen=True, slots=True)
class Axis:
    """Level or vertical flight. The autopilot wants a speed that grows with the distance to the target."""

    gain_per_s: float  # speed for each metre, near the target
    easing_mps2: float  # further off, the deceleration that it plans to arrive with; infinite if it plans none
    acceleration_mps2: float  # the most that it uses
    reaction_s: float  # from a pose, through the planner, to full braking

    def lead_m(self, speed_mps: float) -> float:
        """How far ahead a target must be to draw the aircraft along at this speed."""
        knee_mps = self.easing_mps2 / self.gain_per_s
        if speed_mps <= knee_mps:
            return speed_mps / self.gain_per_s
        return (speed_mps**2 + knee_mps**2) / (2 * self.easing_mps2)

    def approach_mps(self, distance_m: float) -> float:
        """The speed from which it settles on a goal at this distance without passing it."""
        easing_mps2 = self.acceleration_mps2 / 2
        if self.easing_mps2 < easing_mps2:
            easing_mps2 = self.easing_mps2
        knee_mps = easing_mps2 / self.gain_per_s
        linear_mps = distance_m * self.gain_per_s
        return linear_mps if linear_mps <= knee_mps else math.sqrt(2 * easing_mps2 * distance_m - knee_mps * knee_mps)

    def reach_m(self, speed_mps: float, distance_m: float) -> float:
        """How far ahead to put the target. One that is too fast for its goal gets a nearer one, and brakes harder."""
        excess_mps = speed_mps - self.approach_mps(distance_m)
        if excess_mps > 0:
            speed_mps = max(speed_mps - _URGENCY * excess_mps, 0.0)
        lead_m = self.lead_m(speed_mps)
        return lead_m if lead_m < distance_m else distance_m

    def safe_speed_mps(self, flight: Flight) -> float:
        """The highest speed at which a sudden stop fits in the room that transit leaves for one."""
        square = (1 / self.acceleration_mps2 - 1 / flight.max_acceleration_mps2) / 2
        linear = self.reaction_s - LATENCY_S
        spare_m = _BRAKING_SHARE * flight.margin_m
        discriminant = linear**2 + 4 * square * spare_m
        divisor = linear + math.sqrt(discriminant) if discriminant >= 0 else 0.0
        return 2 * spare_m / divisor if divisor > 0 else math.inf


@dataclass(frozen=True, slots=True)
class Dynamics:
    level: Axis
    vertical: Axis
    lag_s: float  # how far the aircraft trails the flight that is wanted
    speed_mps: float
    climb_mps: float
    descent_mps: float
    rein: float = 0.0  # how far the target is drawn back for each metre that the aircraft is ahead
    velocity_gain_per_s: float = 1.0  # of the level velocity loop, where there is a rein

    def within(self, flight: Flight) -> "Dynamics":
        """The same, with no speed from which a sudden stop would leave the margin."""
        vertical_mps = self.vertical.safe_speed_mps(flight)
        return replace(
            self,
            speed_mps=min(self.speed_mps, self.level.safe_speed_mps(flight)),
            climb_mps=min(self.climb_mps, vertical_mps),
            descent_mps=min(self.descent_mps, vertical_mps),
        )

    def speed_to(self, level_m: float, rise_m: float, margin_m: float) -> float:
        """The speed that it can keep to on the straight way to a goal that is this far across and up."""
        level_mps = self.level.approach_mps(level_m)
        if level_mps > self.speed_mps:
            level_mps = self.speed_mps
        if not rise_m:
            return level_mps
        vertical_mps = min(self.climb_mps if rise_m > 0 else self.descent_mps, self.vertical.approach_mps(abs(rise_m)))
        if not level_m:
            return vertical_mps
        distance_m = math.hypot(level_m, rise_m)
        across = level_m / distance_m
        up = abs(rise_m) / distance_m
        speed_mps = min(level_mps / across, vertical_mps / up)
        # The two axes need different leads, which bends a sloping leg by about the square of the speed.
        bend_m = abs(across * self.vertical.lead_m(speed_mps * up) - up * self.level.lead_m(speed_mps * across))
        excess = bend_m / (_BEND_SHARE * margin_m)
        return speed_mps / math.sqrt(excess) if excess > 1 else speed_mps

    def acceleration_for(self, level_mps: float, vertical_mps: float) -> float:
        """The most with which it changes its velocity by this much across, and this much up or down."""
        level_s = level_mps / self.level.acceleration_mps2
        vertical_s = abs(vertical_mps) / self.vertical.acceleration_mps2
        time_s = level_s if level_s > vertical_s else vertical_s
        return math.hypot(level_mps, vertical_mps) / time_s if time_s else math.inf

    def stopping_m(self, velocity_mps: Point) -> float:
        """The room for an unhurried stop."""
        u, v, w = velocity_mps
        return (u * u + v * v + w * w) / self.acceleration_for(math.hypot(u, v), w)

    def target(self, expected: Point, velocity_mps: Point, goal: Point) -> Point:
        """The target that keeps an aircraft at this place and velocity on its way to a goal, and never beyond it."""
        x, y, z = expected
        u, v, w = velocity_mps
        east_m = goal[0] - x
        north_m = goal[1] - y
        up_m = goal[2] - z
        level_m = math.hypot(east_m, north_m)
        onward = u * east_m + v * north_m
        share = self.level.reach_m(onward / level_m, level_m) / level_m if onward > 0 else 0.0
        if not up_m:
            return x + share * east_m, y + share * north_m, z
        rise_m = self.vertical.reach_m(abs(w), abs(up_m)) if w * up_m > 0 else 0.0
        exact = x + share * east_m, y + share * north_m, z + math.copysign(rise_m, up_m)
        # On the leg, the target would draw the aircraft off it, so the two share the error.
        return between(exact, nearest_on(expected, goal, exact), 0.5)
