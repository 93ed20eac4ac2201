"""Named radios. A scenario picks one with `radio: {preset: NAME}` and may override any of its figures.

docs/radio.md gives the source of each figure, and says which are assumptions.
"""

import math
from typing import Any

from uav_relay_planner.radio.models import free_space_loss_db


def _product(
    frequency_hz: float,
    bandwidth_hz: float,
    *,
    tx_power_dbm: float,
    sensitivity_dbm: float,
    snr_min_db: float,
    capacity_mbps: float,
    nlos_loss_db: float,
) -> dict[str, Any]:
    """A data sheet's figures, with two 2 dBi antennas and 10 dB held back for fading."""
    return {
        "model": "shadowing",
        "tx_power_dbm": tx_power_dbm,
        "bandwidth_hz": bandwidth_hz,
        "noise_dbm_per_hz": sensitivity_dbm - snr_min_db - 10 * math.log10(bandwidth_hz),
        "snr_min_db": snr_min_db,
        "capacity_mbps": capacity_mbps,
        "reference_loss_db": float(free_space_loss_db(1.0, frequency_hz)),
        "path_loss_exponent": 2.2,
        "los_loss_db": 0.0,
        "nlos_loss_db": nlos_loss_db,
        "antenna_gain_db": 4.0,
        "fade_margin_db": 10.0,
    }


_SIK = _product(
    915e6, 150e3, tx_power_dbm=20, sensitivity_dbm=-105, snr_min_db=10, capacity_mbps=0.064, nlos_loss_db=25
)

PRESETS: dict[str, dict[str, Any]] = {
    "mup-paper": {"model": "shadowing"},
    "flow-paper": {"model": "air_to_ground", "capacity_mbps": 20},
    "hub-paper": {"model": "free_space"},
    "sik-900mhz": _SIK,
    "rfd900": _SIK | {"tx_power_dbm": 30},
    "xbee-900mhz": _product(
        915e6, 300e3, tx_power_dbm=17, sensitivity_dbm=-100, snr_min_db=10, capacity_mbps=0.156, nlos_loss_db=25
    ),
    "wifi-2.4ghz": _product(
        2.437e9, 20e6, tx_power_dbm=20, sensitivity_dbm=-82, snr_min_db=11, capacity_mbps=6.5, nlos_loss_db=30
    ),
    "wifi-5ghz": _product(
        5.745e9, 20e6, tx_power_dbm=23, sensitivity_dbm=-82, snr_min_db=11, capacity_mbps=6.5, nlos_loss_db=35
    ),
}
