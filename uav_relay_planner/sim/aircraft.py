"""A simulated airframe with its autopilot. It trails its setpoint, overshoots, drifts in gusts and drains a battery."""

import math

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import AT_REST, Limits, PointMass
from uav_relay_planner.flight.power import drawn_wh
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.vehicle.interface import Setpoint, Telemetry

_DAMPING = 0.7
_LONGEST_STEP = 0.25  # of the response time, for a stable integration
_SETTLED_M = 1e-3
_LANDING_MPS = 0.7
_DRAG_PER_S = 0.35  # the acceleration that a gust of 1 m/s gives
_GUST_SHARE = 0.25  # the standard deviation of the wind, against its mean
_GUST_S = 4.0
_VERTICAL_GUSTS = 0.5
_PAD_M = 3.0
_DOWN_M = 0.3  # this near the height of its pad, and over it, a UAV is down


class Aircraft:
    """The `Backend` of a simulated UAV. The autopilot trims out the steady wind, which then only costs power."""

    arms = True
    lag_s = 0.0
    trouble = ""

    def __init__(self, settings: Settings, uav: UavSpec, pad: Point, rng: np.random.Generator) -> None:
        self._options, self._limits, self._rng = settings.simulation, Limits.of(settings, uav), rng
        self.pad, self.battery_wh = pad, uav.battery_wh
        self.position, self.velocity_mps = uav.position or pad, AT_REST
        self.charge, self.flown_m, self.used_wh = 1.0, 0.0, 0.0
        self.armed = self.airborne
        self._setpoint, self._landing = Setpoint(self.position), False
        self._pilot: PointMass | None = None
        self._gust_mps, self._down_s = AT_REST, 0.0

    @property
    def airborne(self) -> bool:
        return abs(self.position[2] - self.pad[2]) > _DOWN_M or math.dist(self.position, self.pad) > _PAD_M

    @property
    def piloted(self) -> bool:
        return self._pilot is not None

    def take_over(self, goal: Point | None) -> None:
        """A pilot flies straight to the goal, or stops."""
        limits = self._limits
        speed_mps = limits.speed_along(self.position, goal or self.position)
        self._pilot = PointMass(self.position, speed_mps, limits.acceleration_mps2, goal, self.velocity_mps)
        self.armed = self.armed or goal is not None

    def hand_back(self) -> None:
        self._pilot, self.armed = None, self.airborne

    def sense(self, now_s: float) -> Telemetry:
        ours, charge = self._pilot is None and self.charge > 0, self.charge if self.battery_wh else None
        return Telemetry(now_s, self.position, self.armed, self.airborne, ours, "" if ours else "pilot", charge=charge)

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        self.armed = True
        return True

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        self._setpoint, self._landing = setpoint, False

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        self._landing = True

    def rest(self) -> None:
        if self._setpoint.velocity_mps != AT_REST:
            self._setpoint = Setpoint(self._setpoint.position)

    def close(self) -> None:
        self.rest()

    def step(self, dt_s: float) -> None:
        if not self.armed:
            self._down_s += dt_s
            if self._down_s >= self._options.battery_swap_s:
                self.charge, self._down_s = 1.0, 0.0
            return
        if self._pilot:
            self._pilot.step(dt_s)
            self._setpoint = Setpoint(self._pilot.position, self._pilot.velocity_mps)
        elif self._landing:
            x, y, z = self._setpoint.position
            self._setpoint = Setpoint((x, y, z - _LANDING_MPS * dt_s), (0.0, 0.0, -_LANDING_MPS))
        before = self.position
        self._track(dt_s)
        x, y, z = self.position
        if z <= self.pad[2] and math.dist((x, y), self.pad[:2]) <= _PAD_M:
            self.position, self.velocity_mps = (x, y, self.pad[2]), AT_REST
            if self._landing:
                self.armed, self._landing, self._setpoint = False, False, Setpoint(self.position)
        self._account(before, dt_s)

    def _track(self, dt_s: float) -> None:
        """A second-order position loop that is given the setpoint's velocity, but not its acceleration."""
        (x, y, z), (u, v, w) = self.position, self.velocity_mps
        (sx, sy, sz), (su, sv, sw) = self._setpoint.position, self._setpoint.velocity_mps
        gx, gy, gz = self._gust(dt_s)
        response_s = self._options.response_s
        if not response_s or math.hypot(sx - x, sy - y, sz - z, su - u, sv - v, sw - w, gx, gy) < _SETTLED_M:
            self.position, self.velocity_mps = (sx, sy, sz), (su, sv, sw)
            return
        count = math.ceil(dt_s / (_LONGEST_STEP * response_s))
        h, kp, kv = dt_s / count, response_s**-2, 2 * _DAMPING / response_s
        for left in range(count, 0, -1):
            ago_s = left * h  # the setpoint is that of the end of the step
            u += h * (kp * (sx - su * ago_s - x) + kv * (su - u) + _DRAG_PER_S * gx)
            v += h * (kp * (sy - sv * ago_s - y) + kv * (sv - v) + _DRAG_PER_S * gy)
            w += h * (kp * (sz - sw * ago_s - z) + kv * (sw - w) + _DRAG_PER_S * gz)
            x, y, z = x + u * h, y + v * h, z + w * h
        self.position, self.velocity_mps = (x, y, z), (u, v, w)

    def _gust(self, dt_s: float) -> Point:
        """A Gauss-Markov process on each axis."""
        if sigma_mps := _GUST_SHARE * math.hypot(*self._options.wind_mps):
            kept = math.exp(-dt_s / _GUST_S)
            a, b, c = self._rng.normal(0.0, sigma_mps * math.sqrt(1 - kept**2), 3).tolist()
            gx, gy, gz = self._gust_mps
            self._gust_mps = kept * gx + a, kept * gy + b, kept * gz + _VERTICAL_GUSTS * c
        return self._gust_mps

    def _account(self, before: Point, dt_s: float) -> None:
        # The setpoint's speed, so that holding a place in gusts is no distance flown.
        if self._setpoint.velocity_mps != AT_REST:
            self.flown_m += math.dist(before, self.position)
        if self.airborne:
            (east_mps, north_mps), (u, v, w) = self._options.wind_mps, self.velocity_mps
            energy_wh, self._down_s = drawn_wh(math.hypot(u - east_mps, v - north_mps, w), dt_s), 0.0
            self.used_wh += energy_wh * (self.charge > 0)
            if self.battery_wh:
                self.charge = max(self.charge - energy_wh / self.battery_wh, 0.0)
