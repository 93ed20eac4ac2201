"""How a UAV moves. The loop's estimates, the vehicle's setpoint and the simulator all take their limits from here."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Settings

AT_REST: Point = (0.0, 0.0, 0.0)
_SUBSTEP_S = 0.1


class Limits(NamedTuple):
    speed_mps: float
    acceleration_mps2: float
    climb_mps: float
    descent_mps: float

    @classmethod
    def of(cls, settings: Settings, uav: UavSpec | None = None) -> "Limits":
        flight = settings.flight
        vehicle = settings.vehicle
        speed_mps = (uav and uav.max_speed_mps) or flight.max_speed_mps
        return cls(speed_mps, flight.max_acceleration_mps2, vehicle.max_climb_mps, vehicle.max_descent_mps)

    def speed_along(self, start: Point, end: Point) -> float:
        """The top speed on a straight leg, which a steep one lowers."""
        if not (rise_m := end[2] - start[2]):
            return self.speed_mps
        vertical_mps = self.climb_mps if rise_m > 0 else self.descent_mps
        return min(self.speed_mps, vertical_mps * math.dist(start, end) / abs(rise_m))

    def leg_s(self, start: Point, end: Point) -> float:
        """The time for a straight leg, from rest to rest."""
        length_m = math.dist(start, end)
        peak_mps = min(self.speed_along(start, end), math.sqrt(length_m * self.acceleration_mps2))
        return length_m / peak_mps + peak_mps / self.acceleration_mps2 if length_m else 0.0


def under_the_ceiling(settings: Settings) -> Settings:
    """The rules that goals keep. An aircraft overshoots and rides gusts, so no goal lies right at the ceiling."""
    flight = settings.flight
    if flight.ceiling_m is None:
        return settings
    ceiling_m = max(flight.ceiling_m - flight.margin_m / 2, flight.ceiling_m / 2)
    lower = {"ceiling_m": ceiling_m, "altitude_m": tuple(min(height_m, ceiling_m) for height_m in flight.altitude_m)}
    return settings.model_copy(update={"flight": flight.model_copy(update=lower)})


@dataclass
class PointMass:
    """Flies straight to its goal and stops there."""

    position: Point
    max_speed_mps: float
    max_acceleration_mps2: float
    goal: Point | None = None  # without one it stops
    velocity_mps: Point = AT_REST

    def step(self, dt_s: float) -> None:
        if self.velocity_mps != AT_REST or self.goal not in (None, self.position):
            count = math.ceil(dt_s / _SUBSTEP_S - 1e-6) or 1
            for _ in range(count):
                self._accelerate(dt_s / count)

    def _accelerate(self, dt_s: float) -> None:
        (x, y, z), (u, v, w) = self.position, self.velocity_mps
        gx, gy, gz = self.goal or self.position
        gap_m = math.hypot(gx - x, gy - y, gz - z)
        change_mps = self.max_acceleration_mps2 * dt_s
        if gap_m < 1e-9 and math.hypot(u, v, w) <= change_mps:
            self.position = (gx, gy, gz)
            self.velocity_mps = AT_REST
            return
        # The speed from which braking, in steps of this length, ends at the goal.
        braking_mps = math.sqrt(change_mps**2 + 2 * self.max_acceleration_mps2 * gap_m) - change_mps
        speed_mps = min(self.max_speed_mps, max(braking_mps, change_mps), gap_m / dt_s)
        ex, ey, ez = ((gx - x) / gap_m, (gy - y) / gap_m, (gz - z) / gap_m) if gap_m else AT_REST
        # Like an autopilot it first sheds the velocity that leads elsewhere, and speeds up with what is left.
        useful_mps = min(max(u * ex + v * ey + w * ez, 0.0), speed_mps)
        du, dv, dw = u - useful_mps * ex, v - useful_mps * ey, w - useful_mps * ez
        stray_mps = math.hypot(du, dv, dw)
        kept = max(1 - change_mps / stray_mps, 0.0) if stray_mps else 0.0
        useful_mps = min(useful_mps + max(change_mps - stray_mps, 0.0), speed_mps)
        u, v, w = useful_mps * ex + kept * du, useful_mps * ey + kept * dv, useful_mps * ez + kept * dw
        self.velocity_mps = u, v, w
        self.position = x + u * dt_s, y + v * dt_s, z + w * dt_s
