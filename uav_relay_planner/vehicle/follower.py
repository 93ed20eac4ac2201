"""The moving setpoint. It is the simulator's UAV, so an aircraft that tracks it flies as the planner expects."""

import math

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.sim.vehicles import Vehicle
from uav_relay_planner.vehicle.interface import STILL, Setpoint

LEASH_M = 3.0
_LONGEST_STEP_S = 0.5


class Follower:
    def __init__(self, settings: Settings, uav: UavSpec, pad: Point, lag_s: float) -> None:
        self._options = settings.vehicle
        self._max_speed_mps = uav.max_speed_mps or settings.flight.max_speed_mps
        self._lag_s = lag_s
        self._point = Vehicle(pad, pad, self._max_speed_mps, settings.flight.max_acceleration_mps2)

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
        speed_mps, here = self._max_speed_mps, self._point.position
        if goal is not None and (rise_m := goal[2] - here[2]):
            vertical_mps = self._options.max_climb_mps if rise_m > 0 else self._options.max_descent_mps
            speed_mps = min(speed_mps, vertical_mps * math.dist(here, goal) / abs(rise_m))
        behind_m = math.dist(here, aircraft) - self._lag_s * math.hypot(*self._point.velocity_mps)
        slack = 2 - 2 * behind_m / LEASH_M
        self._point.goal, self._point.max_speed_mps = goal, speed_mps * min(max(slack, 0.0), 1.0)
        if dt_s > 0:
            self._point.step(min(dt_s, _LONGEST_STEP_S))
        return self.setpoint
