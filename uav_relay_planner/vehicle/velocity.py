"""The back end for Gazebo's multicopter controller: odometry in, velocities in the body frame out."""

import math
from collections.abc import Callable

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.flight.power import power_w
from uav_relay_planner.model.power import JOULES_PER_WH
from uav_relay_planner.vehicle.interface import STILL, TELEMETRY_TIMEOUT_S, Setpoint, Telemetry
from uav_relay_planner.world.world import World

GAIN_PER_S = 0.8
MAX_CORRECTION_MPS = 2.0
LANDING_MPS = 0.5
SETTLED_S = 1.5
_SMOOTHING_S = 0.2


class VelocityBackend:
    """Gazebo's controller keeps its last command for ever and drifts without one, so a position loop closes here.

    Gazebo has no battery in this model. Given a capacity, one is drained by the power model and swapped on landing.
    """

    arms = True
    is_starting = False
    lag_s = 0.35

    def __init__(self, send: Callable[[Point], None], world: World, battery_wh: float | None = None) -> None:
        self._send = send
        self._world = world
        self._battery_wh = battery_wh
        self._time_s = -math.inf
        self._stamp_s = -math.inf
        self._position = np.zeros(3)
        self._velocity_mps = np.zeros(3)
        self._rotation = np.eye(3)
        self._airborne: bool | None = None
        self._lowest = (math.inf, 0.0)  # the height, and since when
        self._charge = 1.0

    @property
    def trouble(self) -> str:
        return "no odometry; check that Gazebo is running and not paused, and that the bridge is up"

    @property
    def is_airborne(self) -> bool:
        return bool(self._airborne)

    def observe(self, now_s: float, position: Point, rotation: Floats, stamp_s: float | None = None) -> None:
        """The stamp gives the velocity, since the caller's clock may tick more coarsely than odometry comes."""
        if not (np.isfinite(position).all() and np.isfinite(rotation).all()):
            return
        stamp_s = now_s if stamp_s is None else stamp_s
        elapsed_s = stamp_s - self._stamp_s
        self._stamp_s = stamp_s
        if self._airborne is None or elapsed_s < 0:  # started, or the world was reset
            self._airborne = bool(position[2] - self._world.ground_m(*position[:2]) > 1.0)
        elif elapsed_s > 0:
            # Odometry arrives unevenly, so the velocity is smoothed.
            moved_m = position - self._position - elapsed_s * self._velocity_mps
            self._velocity_mps += moved_m / (elapsed_s + _SMOOTHING_S)
            if self._airborne and self._battery_wh:
                drawn_wh = power_w(as_point(self._velocity_mps)) * elapsed_s / JOULES_PER_WH
                self._charge = max(0.0, self._charge - drawn_wh / self._battery_wh)
        self._time_s = now_s
        self._position = np.array(position)
        self._rotation = rotation

    def sense(self, now_s: float) -> Telemetry | None:
        if not 0 <= now_s - self._time_s <= TELEMETRY_TIMEOUT_S:
            return None
        flying = bool(self._airborne)
        charge = self._charge if self._battery_wh else None
        position = as_point(self._position)
        velocity_mps = as_point(self._velocity_mps)
        return Telemetry(self._time_s, position, flying, flying, ours=True, charge=charge, velocity_mps=velocity_mps)

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        self._airborne = True
        return True

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        self._lowest = (math.inf, now_s)
        self._send(as_point(self._rotation.T @ self._velocity_to(setpoint)))

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        if self._position[2] < self._lowest[0] - 0.05:
            self._lowest = (self._position[2], now_s)
        elif now_s - self._lowest[1] > SETTLED_S:
            self._airborne = False
            self._charge = 1.0
            self.rest()
            return
        east_mps, north_mps, _ = self._velocity_to(setpoint)
        self._send(as_point(self._rotation.T @ (east_mps, north_mps, -LANDING_MPS)))

    def rest(self) -> None:
        # On the ground, a wish to sink keeps the thrust below the weight.
        self._send((0.0, 0.0, -2 * LANDING_MPS) if self._airborne is False else STILL)

    def close(self) -> None:
        self.rest()

    def _velocity_to(self, setpoint: Setpoint) -> Floats:
        # The aircraft trails the setpoint by its lag. Making up for that would overshoot the speed limit and the goal.
        expected = setpoint.position - self.lag_s * np.array(setpoint.velocity_mps)
        correction = GAIN_PER_S * (expected - self._position)
        correction /= max(1.0, float(np.linalg.norm(correction)) / MAX_CORRECTION_MPS)
        return setpoint.velocity_mps + correction
