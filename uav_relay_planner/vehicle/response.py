"""How an autopilot flies to a position target, and so where to put the target for the flight that is wanted.

A target carries no velocity. It is a place where the aircraft may come to rest, so a stream of them can end anywhere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.flyer import LATENCY_S
from uav_relay_planner.flight.segments import between, nearest_on
from uav_relay_planner.model.options.flight import Flight

_BEND_SHARE = 2 / 3  # of the margin, for the target's and the aircraft's distance from a sloping leg together
_BRAKING_SHARE = 0.8  # of the margin, for a sudden stop that is longer than transit expects
_URGENCY = 3.0  # how much less speed is asked for, for each m/s too many


@dataclass(frozen=True)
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
        easing_mps2 = min(self.easing_mps2, self.acceleration_mps2 / 2)
        knee_mps = easing_mps2 / self.gain_per_s
        linear_mps = distance_m * self.gain_per_s
        return linear_mps if linear_mps <= knee_mps else math.sqrt(2 * easing_mps2 * distance_m - knee_mps**2)

    def reach_m(self, speed_mps: float, distance_m: float) -> float:
        """How far ahead to put the target. One that is too fast for its goal gets a nearer one, and brakes harder."""
        excess_mps = max(speed_mps - self.approach_mps(distance_m), 0.0)
        return min(self.lead_m(max(speed_mps - _URGENCY * excess_mps, 0.0)), distance_m)

    def safe_speed_mps(self, flight: Flight) -> float:
        """The highest speed at which a sudden stop fits in the room that transit leaves for one."""
        square = (1 / self.acceleration_mps2 - 1 / flight.max_acceleration_mps2) / 2
        linear, spare_m = self.reaction_s - LATENCY_S, _BRAKING_SHARE * flight.margin_m
        discriminant = linear**2 + 4 * square * spare_m
        divisor = linear + math.sqrt(discriminant) if discriminant >= 0 else 0.0
        return 2 * spare_m / divisor if divisor > 0 else math.inf


@dataclass(frozen=True)
class Response:
    level: Axis
    vertical: Axis
    lag_s: float  # how far the aircraft trails the flight that is wanted
    speed_mps: float
    climb_mps: float
    descent_mps: float
    rein: float = 0.0  # how far the target is drawn back for each metre that the aircraft is ahead

    def speed_to(self, position: Point, goal: Point, flight: Flight) -> float:
        """The speed that it can keep to on the straight way to a goal."""
        level_m, vertical_m = math.dist(position[:2], goal[:2]), abs(goal[2] - position[2])
        distance_m = math.hypot(level_m, vertical_m)
        speed_mps = math.inf if distance_m else 0.0
        vertical_mps = self.climb_mps if goal[2] > position[2] else self.descent_mps
        for axis, gap_m, most_mps in (self.level, level_m, self.speed_mps), (self.vertical, vertical_m, vertical_mps):
            if gap_m:
                most_mps = min(most_mps, axis.safe_speed_mps(flight), axis.approach_mps(gap_m))
                speed_mps = min(speed_mps, most_mps * distance_m / gap_m)
        if level_m and vertical_m:
            # The two axes need different leads, which bends a sloping leg by about the square of the speed.
            across, up = level_m / distance_m, vertical_m / distance_m
            bend_m = abs(across * self.vertical.lead_m(speed_mps * up) - up * self.level.lead_m(speed_mps * across))
            speed_mps /= math.sqrt(max(bend_m / (_BEND_SHARE * flight.margin_m), 1.0))
        return speed_mps

    def acceleration_between(self, before_mps: Sequence[float], after_mps: Sequence[float]) -> float:
        """The most with which it changes from one velocity to another."""
        level_mps, vertical_mps = math.dist(before_mps[:2], after_mps[:2]), abs(after_mps[2] - before_mps[2])
        time_s = max(level_mps / self.level.acceleration_mps2, vertical_mps / self.vertical.acceleration_mps2)
        return math.hypot(level_mps, vertical_mps) / time_s if time_s else math.inf

    def stopping_m(self, velocity_mps: Point) -> float:
        """The room for an unhurried stop."""
        speed_mps = math.hypot(*velocity_mps)
        return speed_mps**2 / self.acceleration_between(velocity_mps, (0.0, 0.0, 0.0))

    def target(self, position: Point, velocity_mps: Point, goal: Point) -> Point:
        """The target that makes the aircraft follow a point on its way to a goal. It never lies beyond the goal."""
        (u, v, w), lag_s = velocity_mps, self.lag_s
        x, y, z = position[0] - lag_s * u, position[1] - lag_s * v, position[2] - lag_s * w
        east_m, north_m, up_m = goal[0] - x, goal[1] - y, goal[2] - z
        level_m = math.hypot(east_m, north_m)
        onward_mps = max(u * east_m + v * north_m, 0.0) / (level_m or 1.0)
        share = self.level.reach_m(onward_mps, level_m) / (level_m or 1.0)
        rise_m = self.vertical.reach_m(abs(w), abs(up_m)) if w * up_m > 0 else 0.0
        exact = x + share * east_m, y + share * north_m, z + math.copysign(rise_m, up_m)
        # On the leg, the target would draw the aircraft off it, so the two share the error.
        return between(exact, nearest_on((x, y, z), goal, exact), 0.5)
