"""What a relay draws from its battery. The simulator spends by this, and the planner budgets by it."""

import math
from functools import lru_cache

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.power import JOULES_PER_WH, RADIO_POWER_W, flight_power_w
from uav_relay_planner.model.scenario import Settings

WEIGHT_N = 20.0  # of the airframe that model/power.py describes
CALM = (0.0, 0.0)


def power_w(velocity_mps: Point, wind_mps: tuple[float, float] = CALM, altitude_m: float = 0.0) -> float:
    """At this velocity over the ground, in a wind towards the east and the north, this high above the sea.

    Wind and descent never count as a gain, since gusts and a rotor's own wake take that back.
    """
    u, v, w = velocity_mps
    # In thin air a rotor flies as it does at sea level at the equivalent airspeed, and turns faster by this factor.
    thinness = (1 - 2.25577e-5 * (altitude_m if altitude_m < 11_000 else 11_000)) ** -2.128  # the standard atmosphere
    rotor_w = _rotor_w(int(10 * math.hypot(u, v) / thinness + 0.5))
    if wind_mps != CALM:
        rotor_w = max(rotor_w, _rotor_w(int(10 * math.hypot(u - wind_mps[0], v - wind_mps[1]) / thinness + 0.5)))
    return thinness * rotor_w + (WEIGHT_N * w if w > 0 else 0.0) + RADIO_POWER_W


def datum_m(settings: Settings) -> float:
    """The height of z = 0 above the sea, which is taken to be none where the scenario states none."""
    return (settings.origin and settings.origin.altitude_m) or 0.0


def relay_power_w(speed_mps: float) -> float:
    """In level flight through calm air at sea level."""
    return power_w((speed_mps, 0.0, 0.0))


def drawn_wh(speed_mps: float, duration_s: float) -> float:
    return relay_power_w(speed_mps) * duration_s / JOULES_PER_WH


@lru_cache(maxsize=1024)
def _rotor_w(airspeed_dmps: int) -> float:
    return float(flight_power_w(airspeed_dmps / 10))
