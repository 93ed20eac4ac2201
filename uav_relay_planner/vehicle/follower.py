"""The moving setpoint. An aircraft that tracks it flies as the planner expects."""

import math

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.motion import Limits, PointMass
from uav_relay_planner.flight.segments import between, off_m
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.vehicle.interface import STILL, Setpoint
from uav_relay_planner.vehicle.response import Response

LEASH_M = 3.0
_LONGEST_STEP_S = 0.5
_SAME_LEG_M = 0.5
_ASIDE_SHARE = 0.5  # of the margin, by which a target may lie beside its leg
_LEAST_SHARE = 0.25  # of the speed, so that one that is held off its leg still arrives


class Follower:
    def __init__(self, settings: Settings, uav: UavSpec, pad: Point, lag_s: float) -> None:
        self._limits, self._flight = Limits.of(settings, uav), settings.flight
        self._lag_s = lag_s
        self._point = PointMass(pad, self._limits.speed_mps, self._limits.acceleration_mps2)
        self._braking, self._start = False, pad

    @property
    def setpoint(self) -> Setpoint:
        return Setpoint(self._point.position, self._point.velocity_mps)

    def rests_at(self, place: Point | None = None) -> bool:
        stopped = math.hypot(*self._point.velocity_mps) < 0.05
        return stopped and (place is None or math.dist(place, self._point.position) < 0.05)

    def waits_for(self, aircraft: Point) -> bool:
        """Whether the setpoint has all but stopped, with the aircraft at the end of its leash."""
        return (
            math.hypot(*self._point.velocity_mps) < 0.3 and math.dist(self._point.position, aircraft) > 0.85 * LEASH_M
        )

    def place(self, position: Point) -> None:
        self._point.position, self._point.velocity_mps, self._point.goal = position, STILL, None
        self._start = position

    def advance(self, dt_s: float, goal: Point | None, aircraft: Point, response: Response | None = None) -> Setpoint:
        """Move towards the goal, or brake without one. The setpoint waits for an aircraft that falls behind.

        Given an autopilot's response, it keeps to that autopilot's limits, and answers with a position target.
        """
        point, here, lag_s = self._point, self._point.position, self._lag_s
        gap_m = math.dist(here, aircraft)
        if response is None:
            speed_mps = self._limits.speed_along(here, goal or here)
            slack = 2 - 2 * (gap_m - lag_s * math.hypot(*point.velocity_mps)) / LEASH_M
        else:
            goal, self._braking, lag_s = goal or self._stop(response), goal is None, response.lag_s
            speed_mps = min(self._limits.speed_along(here, goal), response.speed_to(here, goal, self._flight))
            point.max_acceleration_mps2 = self._acceleration_mps2(response, goal, speed_mps)
            # By the speed that it has, and not the one that it may have, the leash would make it surge.
            slack = (LEASH_M + 1.5 * lag_s * speed_mps - gap_m) / (LEASH_M / 2 + 0.5 * lag_s * speed_mps)
            if goal != point.goal and off_m(self._start, goal, here) > _SAME_LEG_M:
                self._start = here
            slack = min(slack, self._share_on_course(goal, aircraft))
        point.goal, point.max_speed_mps = goal, speed_mps * min(max(slack, 0.0), 1.0)
        if dt_s > 0:
            point.step(min(dt_s, _LONGEST_STEP_S))
        if response is None or goal is None:
            return self.setpoint
        return Setpoint(
            self._reined(response.target(point.position, point.velocity_mps, goal), goal, aircraft, response)
        )

    def _share_on_course(self, goal: Point, aircraft: Point) -> float:
        """Of the speed. An aircraft at the limit of its tilt drifts off the leg, until less is asked of it."""
        if (length_m := math.dist(self._start, goal)) < LEASH_M:
            return 1.0
        offsets = np.subtract([self._point.position, aircraft], self._start)
        swing_m, aside_m = np.linalg.norm(np.cross(offsets, np.subtract(goal, self._start)), axis=1) / length_m
        return max(1.8 - 3 * float(aside_m - swing_m) / self._flight.margin_m, _LEAST_SHARE)

    def _reined(self, target: Point, goal: Point, aircraft: Point, response: Response) -> Point:
        """Move the target against the aircraft's error: back along the leg, or a little to the side.

        A velocity loop's integral that has built up against drag keeps pushing as the aircraft slows and turns.
        """
        if not response.rein or not (length_m := math.dist(self._start, goal)):
            return target
        way = np.subtract(goal, self._start) / length_m
        expected = self._point.position - response.lag_s * np.array(self._point.velocity_mps)
        pull = response.rein * (aircraft - expected)
        back_m = max(min(pull @ way, np.subtract(target, self._start) @ way, LEASH_M), 0.0)
        aside = (pull - way * (pull @ way)) * (1, 1, 0)
        aside /= max(float(np.linalg.norm(aside)) / (_ASIDE_SHARE * self._flight.margin_m), 1.0)
        return as_point(target - way * back_m - aside)

    def _acceleration_mps2(self, response: Response, goal: Point, speed_mps: float) -> float:
        """The scenario's, or more where the goal is too near for that, but never more than the autopilot's."""
        here, velocity_mps = self._point.position, self._point.velocity_mps
        gap_m = math.dist(here, goal) or 1.0
        wanted_mps = [(there - at) * speed_mps / gap_m for there, at in zip(goal, here, strict=True)]
        needed_mps2 = max(self._limits.acceleration_mps2, math.hypot(*velocity_mps) ** 2 / (1.5 * gap_m))
        return min(needed_mps2, response.acceleration_between(velocity_mps, wanted_mps))

    def _stop(self, response: Response) -> Point:
        """Where to end the present leg early. It is chosen once, as a target that moved on would never be reached."""
        here, goal = self._point.position, self._point.goal or self._point.position
        if self._braking or goal == here:
            return goal
        return between(here, goal, response.stopping_m(self._point.velocity_mps) / math.dist(here, goal))
