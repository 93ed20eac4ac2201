"""The moving setpoint. An aircraft that tracks it flies as the planner expects."""

import math

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import Limits, PointMass
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.vehicle.interface import STILL, Setpoint

LEASH_M = 3.0
_LONGEST_STEP_S = 0.5


class Follower:
    def __init__(self, settings: Settings, uav: UavSpec, pad: Point, lag_s: float) -> None:
        self._limits = Limits.of(settings, uav)
        self._lag_s = lag_s
        self._point = PointMass(pad, self._limits.speed_mps, self._limits.acceleration_mps2)

    @property
    def setpoint(self) -> Setpoint:
        return Setpoint(self._point.position, self._point.velocity_mps)

    def rests_at(self, place: Point | None = None) -> bool:
        stopped = math.hypot(*self._point.velocity_mps) < 0.05
        return stopped and (place is None or math.dist(place, self._point.position) < 0.05)

    def place(self, position: Point) -> None:
        self._point.position, self._point.velocity_mps = position, STILL

    def advance(self, dt_s: float, goal: Point | None, aircraft: Point) -> Setpoint:
        """Move towards the goal, or brake without one. The setpoint waits for an aircraft that falls behind."""
        here = self._point.position
        speed_mps = self._limits.speed_along(here, goal or here)
        behind_m = math.dist(here, aircraft) - self._lag_s * math.hypot(*self._point.velocity_mps)
        slack = 2 - 2 * behind_m / LEASH_M
        self._point.goal, self._point.max_speed_mps = goal, speed_mps * min(max(slack, 0.0), 1.0)
        if dt_s > 0:
            self._point.step(min(dt_s, _LONGEST_STEP_S))
        return self.setpoint
