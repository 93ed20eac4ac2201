"""A simulated UAV: a point of limited speed and acceleration, with a battery."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.model.power import JOULES_PER_WH, RADIO_POWER_W, RELAY_POWER_W, flight_power_w
from uav_relay_planner.model.scenario import Scenario

AT_REST: Point = (0.0, 0.0, 0.0)
_SUBSTEP_S = 0.1
_PAD_M = 3.0
_DOWN_M = 0.3  # this near the height of its pad, and over it, a UAV is down


@dataclass
class Vehicle:
    position: Point
    pad: Point
    max_speed_mps: float
    max_acceleration_mps2: float
    battery_wh: float | None = None
    swap_s: float = 60.0
    goal: Point | None = None  # without one it stops
    velocity_mps: Point = AT_REST
    charge: float = 1.0
    flown_m: float = 0.0
    used_wh: float = 0.0
    down_s: float = 0.0

    @property
    def airborne(self) -> bool:
        return abs(self.position[2] - self.pad[2]) > _DOWN_M or math.dist(self.position, self.pad) > _PAD_M

    def step(self, dt_s: float) -> None:
        """Fly towards the goal and stop there. A UAV with an empty battery follows no goal."""
        before_m = self.flown_m
        if self.goal and math.dist(self.goal[:2], self.pad[:2]) <= _PAD_M and self.goal[2] < self.pad[2] + _PAD_M / 2:
            # A goal on the pad means land or stay down, even if it comes from a pose with an error.
            flies = self.airborne or self.velocity_mps != AT_REST
            self.goal = (self.goal[0], self.goal[1], self.pad[2]) if flies else None
        if self.charge <= 0:
            self.goal = None
        if self.velocity_mps != AT_REST or self.goal not in (None, self.position):
            count = math.ceil(dt_s / _SUBSTEP_S)
            for _ in range(count):
                self._accelerate(dt_s / count)
        if self.airborne:
            speed_mps = (self.flown_m - before_m) / dt_s
            power_w = float(flight_power_w(speed_mps)) + RADIO_POWER_W if speed_mps else RELAY_POWER_W
            self._drain(power_w * dt_s / JOULES_PER_WH)
            self.down_s = 0.0
        elif self.charge < 1:
            self.down_s += dt_s
            if self.down_s >= self.swap_s:
                self.charge, self.down_s = 1.0, 0.0

    def _drain(self, energy_wh: float) -> None:
        if self.charge > 0:
            self.used_wh += energy_wh
        if self.battery_wh:
            self.charge = max(self.charge - energy_wh / self.battery_wh, 0.0)

    def _accelerate(self, dt_s: float) -> None:
        (x, y, z), (u, v, w) = self.position, self.velocity_mps
        gx, gy, gz = self.goal or self.position
        gap_m, change_mps = math.hypot(gx - x, gy - y, gz - z), self.max_acceleration_mps2 * dt_s
        if gap_m < 1e-9 and math.hypot(u, v, w) <= change_mps:
            self.position, self.velocity_mps = (gx, gy, gz), AT_REST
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
        self.flown_m += math.hypot(u, v, w) * dt_s


def fleet_of(scenario: Scenario, pads: Mapping[str, Point] | None = None) -> dict[str, Vehicle]:
    """Each UAV of the scenario, at its position or else on its pad."""
    settings, pads = scenario.settings, pads or pads_of(scenario)
    flight = settings.flight
    return {
        uav.id: Vehicle(
            uav.position or pads[uav.id],
            pads[uav.id],
            uav.max_speed_mps or flight.max_speed_mps,
            flight.max_acceleration_mps2,
            uav.battery_wh,
            settings.simulation.battery_swap_s,
        )
        for uav in settings.uavs
    }
