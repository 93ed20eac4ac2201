"""What pushes an aircraft on beyond what its targets ask for: the integral that drag has wound up in its velocity loop.

At speed the two cancel. As the aircraft slows, the drag goes and the integral stays for seconds.
"""

from uav_relay_planner.arrays import Point
from uav_relay_planner.vehicle.response import Dynamics
from uav_relay_planner.vehicle.tuning import Tuning


class PushObserver:
    """It compares each change of the level velocity with the one that the last target asked for."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.forget()

    def forget(self) -> None:
        self._push_mps2 = 0j  # east + north j
        self._asked_mps2 = 0j
        self._velocity_mps: complex | None = None

    def back_m(self, way: Point, response: Dynamics) -> float:
        """How far to draw a target back along this direction, to cancel the push."""
        excess_mps2 = self._push_mps2.real * way[0] + self._push_mps2.imag * way[1] - self._tuning.least_push_mps2
        return excess_mps2 / (response.level.gain_per_s * response.velocity_gain_per_s) if excess_mps2 > 0 else 0.0

    def observe(self, dt_s: float, velocity_mps: Point) -> None:
        velocity = complex(velocity_mps[0], velocity_mps[1])
        if self._velocity_mps is not None:
            surprise_mps = velocity - self._velocity_mps - dt_s * (self._asked_mps2 + self._push_mps2)
            self._push_mps2 += surprise_mps / (self._tuning.push_memory_s + dt_s)
        self._velocity_mps = velocity

    def ask(self, dt_s: float, target: Point, aircraft: Point, response: Dynamics) -> None:
        wanted_mps = response.level.gain_per_s * complex(target[0] - aircraft[0], target[1] - aircraft[1])
        asked_mps2 = response.velocity_gain_per_s * (wanted_mps - (self._velocity_mps or 0j))
        self._asked_mps2 += (asked_mps2 - self._asked_mps2) * dt_s / (self._tuning.tilt_s + dt_s)
