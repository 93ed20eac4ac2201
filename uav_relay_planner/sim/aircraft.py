"""A simulated airframe with its autopilot. It flies to position targets, drifts in gusts and drains a battery."""

import math
import random

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import AT_REST, Limits, PointMass
from uav_relay_planner.flight.power import CALM, datum_m, power_w
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.power import JOULES_PER_WH
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.sim.position_loop import PositionLoop
from uav_relay_planner.vehicle.interface import Setpoint, Telemetry
from uav_relay_planner.world.world import World

_LANDING_MPS = 0.7
_GUST_SHARE = 0.25  # the standard deviation of the wind, against its mean
_GUST_S = 4.0
_VERTICAL_GUSTS = 0.5
_PAD_M = 3.0  # the radius of a pad, which may be a platform that the map lacks
_DOWN_M = 0.3  # this near to what it stands on, a UAV is down
_SAME_FLOOR_M = 0.25
_DRIFT_MPS = 0.3  # slower than this, it holds a place and flies no distance

# What the autopilot makes of its sensors.
_LAND_DETECTOR_S = 1.0  # it calls the aircraft landed this long after the touch, and disarms
_ESTIMATE_S = 1.0  # how long an error of the estimate lasts
_VELOCITY_ERROR_MPS = 0.05
_WIND_S = 10.0  # the time constant of its estimate of the wind
_WIND_ERROR = 0.1  # of that estimate's scale, which rests on a drag coefficient


class Aircraft:
    """The `Backend` of a simulated UAV. The autopilot trims out the steady wind, which then only costs power.

    The public attributes are the truth, and `sense` gives what the autopilot believes.
    """

    arms = True
    is_starting = False
    lag_s = 0.0
    trouble = ""

    traffic: tuple[TrafficReport, ...] = ()  # what its receiver hears

    def __init__(self, settings: Settings, uav: UavSpec, pad: Point, world: World, rng: np.random.Generator) -> None:
        self.world = world  # what it lands on
        self.pad = pad
        self.battery_wh = uav.model_wh
        self._power_share = uav.battery_wh / uav.model_wh if uav.battery_wh and uav.model_wh else 1.0  # of the model's
        self.position = uav.position or pad
        self.velocity_mps = AT_REST
        self.charge = 1.0
        self.flown_m = 0.0
        self.used_wh = 0.0
        self.airborne = not self.is_on_pad
        self.armed = self.airborne
        self._options = settings.simulation
        self._limits = Limits.of(settings, uav)
        self._datum_m = datum_m(settings)
        self._loop = PositionLoop(self._limits, self._options.response_s) if self._options.response_s else None
        self._random = random.Random(int(rng.integers(2**63)))
        self._setpoint = Setpoint(self.position)
        self._is_landing = False
        self._pilot: PointMass | None = None
        self._floor: Point | None = None  # the last place for which the height of the floor was looked up
        self._gust_mps = AT_REST
        self._gust_sigma_mps = _GUST_SHARE * math.hypot(*self._options.wind_mps)
        self._down_s = 0.0  # since it touched down
        self._seems_airborne = self.airborne
        self._estimate_age_s = 0.0
        self._velocity_error_mps = AT_REST
        self._wind_scale = self._random.gauss(1.0, _WIND_ERROR)
        self._wind_estimate_mps: tuple[float, float] | None = None

    @property
    def is_on_pad(self) -> bool:
        return abs(self.position[2] - self.pad[2]) <= _DOWN_M and math.dist(self.position, self.pad) <= _PAD_M

    @property
    def piloted(self) -> bool:
        return self._pilot is not None

    @property
    def is_still(self) -> bool:
        """Whether it stays exactly where it is until it gets another setpoint."""
        if self._pilot or self._is_landing:
            return False
        is_settled = self.position == self._setpoint.position and self.velocity_mps == AT_REST
        return not self.armed or (is_settled and not self._gust_sigma_mps)

    def take_over(self, goal: Point | None) -> None:
        """A pilot flies straight to the goal, or stops."""
        speed_mps = self._limits.speed_along(self.position, goal or self.position)
        self._pilot = PointMass(self.position, speed_mps, self._limits.acceleration_mps2, goal, self.velocity_mps)
        self._is_landing = False
        self.armed = self.armed or goal is not None

    def hand_back(self) -> None:
        self._pilot = None
        self._setpoint = Setpoint(self.position)
        self.armed = self._seems_airborne = self.airborne

    def sense(self, now_s: float) -> Telemetry:
        ours = self._pilot is None and self.charge > 0
        u, v, w = self.velocity_mps
        du, dv, dw = self._velocity_error_mps
        return Telemetry(
            now_s,
            self.position,
            self.armed,
            self._seems_airborne,
            ours,
            mode="" if ours else "pilot",
            charge=self.charge if self.battery_wh else None,
            velocity_mps=(u + du, v + dv, w + dw),
            wind_mps=self._wind_estimate_mps,
            response=self._loop.response if self._loop else None,
            traffic=self.traffic,
        )

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        self.armed = True
        self._setpoint = setpoint
        return True

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        self._setpoint = setpoint
        self._is_landing = False

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        if not self._is_landing:
            self._setpoint = Setpoint(setpoint.position)
            self._is_landing = True

    def rest(self) -> None:
        if self._setpoint.velocity_mps != AT_REST:
            self._setpoint = Setpoint(self._setpoint.position)

    def close(self) -> None:
        self.rest()

    def step(self, dt_s: float) -> None:
        if not self.armed:
            return
        before = self.position
        if self.charge <= 0 and not self._pilot:
            self.land(0.0, Setpoint(before))
        self._move(dt_s)
        self._meet_the_floor()
        self._account(before, dt_s)
        self._estimate(dt_s)

    def _move(self, dt_s: float) -> None:
        if self._pilot:
            self._pilot.step(dt_s)
            self.position = self._pilot.position
            self.velocity_mps = self._pilot.velocity_mps
            return
        if self._is_landing:
            x, y, _ = self._setpoint.position
            lead_m = _LANDING_MPS * (1 / self._loop.response.vertical.gain_per_s if self._loop else dt_s)
            self._setpoint = Setpoint((x, y, self.position[2] - lead_m), (0.0, 0.0, -_LANDING_MPS))
        if self._gust_sigma_mps:
            self._gust(dt_s)
        if self._loop is None:
            self.position = self._setpoint.position
            self.velocity_mps = self._setpoint.velocity_mps
        else:
            gust_mps = self._gust_mps if self.airborne else AT_REST
            target = self._setpoint.position
            self.position, self.velocity_mps = self._loop.fly(self.position, self.velocity_mps, target, gust_mps, dt_s)

    def _gust(self, dt_s: float) -> None:
        """A Gauss-Markov process on each axis."""
        kept = math.exp(-dt_s / _GUST_S)
        # Even draws are cheaper than normal ones, and the forty that make up a gust sum to the same.
        width_mps = self._gust_sigma_mps * math.sqrt(12 * (1 - kept * kept))
        draw = self._random.random
        x, y, z = self._gust_mps
        self._gust_mps = (
            kept * x + width_mps * (draw() - 0.5),
            kept * y + width_mps * (draw() - 0.5),
            kept * z + width_mps * (draw() - 0.5) * _VERTICAL_GUSTS,
        )

    def _meet_the_floor(self) -> None:
        """The floor bears it where it means to come down. Anywhere else a touch is a crash, which the judge finds."""
        x, y, z = self.position
        if math.hypot(x - self.pad[0], y - self.pad[1]) <= _PAD_M and z > self.pad[2] - _PAD_M:
            floor_m = self.pad[2]
        elif self._is_landing or not self.airborne or (self._pilot and self.velocity_mps == AT_REST):
            floor_m = self._floor_m()
        else:
            return
        self.airborne = z > floor_m + _DOWN_M
        if z <= floor_m:
            self.position = (x, y, floor_m)
            self.velocity_mps = AT_REST

    def _floor_m(self) -> float:
        """The height of the ground or the roof below it."""
        x, y, z = self.position
        if self._floor is None or math.hypot(x - self._floor[0], y - self._floor[1]) > _SAME_FLOOR_M:
            solid = self.world.solid  # a tree bears nothing
            below = solid.footprints.query(shapely.Point(x, y), "intersects")
            roofs_m = [top_m for top_m in solid.tops_m[below].tolist() if top_m <= z + _DOWN_M]
            self._floor = (x, y, max([float(self.world.ground_m(x, y)), *roofs_m]))
        return self._floor[2]

    def _account(self, before: Point, dt_s: float) -> None:
        if not self.airborne:
            return
        # So that holding a place in gusts is no distance flown.
        if not self._gust_sigma_mps or math.hypot(*self.velocity_mps) > _DRIFT_MPS + self._gust_sigma_mps / 2:
            self.flown_m += math.dist(before, self.position)
        if self.charge > 0:
            altitude_m = self._datum_m + self.position[2]
            energy_wh = power_w(self.velocity_mps, self._options.wind_mps, altitude_m) * dt_s / JOULES_PER_WH
            self.used_wh += self._power_share * energy_wh
            if self.battery_wh:
                self.charge = max(self.charge - energy_wh / self.battery_wh, 0.0)

    def _estimate(self, dt_s: float) -> None:
        if self.airborne or self.velocity_mps != AT_REST:
            self._down_s = 0.0
            self._seems_airborne = True
        else:
            self._down_s += dt_s
        if self._down_s >= _LAND_DETECTOR_S:
            self._seems_airborne = False
            self._wind_estimate_mps = None
            if self._is_landing:
                self.armed = self._is_landing = False
                self._setpoint = Setpoint(self.position)
        self._estimate_age_s += dt_s
        if self._estimate_age_s >= _ESTIMATE_S:
            self._renew_estimate()

    def _renew_estimate(self) -> None:
        gauss = self._random.gauss
        sigma_mps = _VELOCITY_ERROR_MPS
        self._velocity_error_mps = gauss(0.0, sigma_mps), gauss(0.0, sigma_mps), gauss(0.0, sigma_mps)
        if self.airborne:
            share = 1 - math.exp(-self._estimate_age_s / _WIND_S)
            east_mps, north_mps = self._wind_estimate_mps or CALM
            east_mps += share * (self._wind_scale * (self._options.wind_mps[0] + self._gust_mps[0]) - east_mps)
            north_mps += share * (self._wind_scale * (self._options.wind_mps[1] + self._gust_mps[1]) - north_mps)
            self._wind_estimate_mps = east_mps, north_mps
        self._estimate_age_s = 0.0
