"""The position and velocity loops of a simulated autopilot, which are those of PX4 in OFFBOARD."""

import math

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import AT_REST, Limits
from uav_relay_planner.vehicle.mavlink.autopilots import PX4

_USUAL_RESPONSE_S = 0.45  # the `simulation.response_s` at which the gains are PX4's defaults
_HEADROOM = 5 / 3  # of the autopilot's acceleration over the scenario's, as between the defaults of the two
_DRAG_PER_S = 0.35  # the acceleration that a gust of 1 m/s gives
_LONGEST_STEP = 0.45  # of the quickest time constant, for a stable integration
_SETTLED = 0.02  # in metres and in m/s


class PositionLoop:
    """Its limits are PX4's defaults, raised where the scenario asks for more, as the review of parameters advises."""

    def __init__(self, limits: Limits, response_s: float) -> None:
        values = {key: parameter.default for key, parameter in PX4.wanted.items()}
        for gain in ("gain", "vertical_gain", "velocity_gain", "vertical_velocity_gain"):
            values[gain] *= min(_USUAL_RESPONSE_S / response_s, 4.0)
        values["speed"] = max(values["speed"], 1.2 * limits.speed_mps)
        values["climb"] = max(values["climb"], limits.climb_mps)
        values["descent"] = max(values["descent"], limits.descent_mps)
        values["acceleration"] = max(values["acceleration"], _HEADROOM * limits.acceleration_mps2)
        values["vertical_acceleration"] = max(values["vertical_acceleration"], limits.acceleration_mps2)
        values["tilt"] = max(values["tilt"], math.degrees(math.atan(1.96 * values["acceleration"] / 9.81)))
        self.response = PX4.response(values)
        self._level_per_s = values["velocity_gain"]
        self._vertical_per_s = values["vertical_velocity_gain"]
        self._most_mps2 = 2 * self.response.level.acceleration_mps2
        self._longest_step_s = _LONGEST_STEP / self._vertical_per_s

    def fly(
        self, position: Point, velocity_mps: Point, target: Point, gust_mps: Point, dt_s: float
    ) -> tuple[Point, Point]:
        """The position and the velocity after this time."""
        if gust_mps == AT_REST and math.dist(position, target) < _SETTLED and math.hypot(*velocity_mps) < _SETTLED:
            return target, AT_REST
        response = self.response
        x, y, z = position
        u, v, w = velocity_mps
        count = math.ceil(dt_s / self._longest_step_s)
        step_s = dt_s / count
        for _ in range(count):
            east_mps = response.level.gain_per_s * (target[0] - x)
            north_mps = response.level.gain_per_s * (target[1] - y)
            excess = math.hypot(east_mps, north_mps) / response.speed_mps
            if excess > 1:
                east_mps /= excess
                north_mps /= excess
            up_mps = response.vertical.gain_per_s * (target[2] - z)
            if not -response.descent_mps <= up_mps <= response.climb_mps:
                up_mps = response.climb_mps if up_mps > 0 else -response.descent_mps
            east_mps2 = self._level_per_s * (east_mps - u)
            north_mps2 = self._level_per_s * (north_mps - v)
            excess = math.hypot(east_mps2, north_mps2) / self._most_mps2
            if excess > 1:
                east_mps2 /= excess
                north_mps2 /= excess
            u += step_s * (east_mps2 + _DRAG_PER_S * gust_mps[0])
            v += step_s * (north_mps2 + _DRAG_PER_S * gust_mps[1])
            w += step_s * (self._vertical_per_s * (up_mps - w) + _DRAG_PER_S * gust_mps[2])
            x += step_s * u
            y += step_s * v
            z += step_s * w
        return (x, y, z), (u, v, w)
