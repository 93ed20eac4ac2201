"""What a relay draws from its battery: the rotor's power at its speed through the air, and the radio's."""

from functools import lru_cache

from uav_relay_planner.model.power import JOULES_PER_WH, RADIO_POWER_W, flight_power_w


def relay_power_w(airspeed_mps: float) -> float:
    return _power_w(round(airspeed_mps, 1))


def drawn_wh(airspeed_mps: float, duration_s: float) -> float:
    return relay_power_w(airspeed_mps) * duration_s / JOULES_PER_WH


@lru_cache(maxsize=1024)
def _power_w(airspeed_mps: float) -> float:
    return float(flight_power_w(airspeed_mps)) + RADIO_POWER_W
