"""Named radios. A scenario picks one with `radio: {preset: NAME}` and may override any of its figures.

docs/radio.md gives the source of each figure, and says which are assumptions.
"""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from uav_relay_planner.errors import suggest
from uav_relay_planner.radio.models import MODELS, AirToGround, Disc, FreeSpace, Shadowing, Urban, free_space_loss_db


def _product(
    frequency_hz: float, bandwidth_hz: float, *, sensitivity_dbm: float, snr_min_db: float, **figures: Any
) -> dict[str, Any]:
    """A radio on one channel, with two 2 dBi antennas and 10 dB held back for fading."""
    return {
        "model": "shadowing",
        "channel": "shared",
        "bandwidth_hz": bandwidth_hz,
        "noise_dbm_per_hz": sensitivity_dbm - snr_min_db - 10 * math.log10(bandwidth_hz),
        "snr_min_db": snr_min_db,
        "reference_loss_db": float(free_space_loss_db(1.0, frequency_hz)),
        "path_loss_exponent": 2.2,
        "los_loss_db": 0.0,
        "antenna_gain_db": 4.0,
        "fade_margin_db": 10.0,
        **figures,
    }


_MODEM: dict[str, Any] = {"snr_min_db": 10, "nlos_loss_db": 25, "packet_bytes": 252, "header_bytes": 28}
_SIK = _product(915e6, 150e3, sensitivity_dbm=-105, capacity_mbps=0.064, **_MODEM)
_XBEE = _product(915e6, 300e3, sensitivity_dbm=-100, capacity_mbps=0.156, **_MODEM)
_WIFI: dict[str, Any] = {
    "sensitivity_dbm": -82,
    "snr_min_db": 11,
    "rate_table": ((0, 6.5), (3, 13), (5, 19.5), (8, 26), (12, 39), (16, 52), (17, 58.5), (18, 65)),  # 802.11n
    "header_bytes": 66,
    "packet_overhead_us": 190,
}

PRESETS: dict[str, dict[str, Any]] = {
    "mup-paper": {"model": "shadowing"},
    "flow-paper": {"model": "air_to_ground", "capacity_mbps": 20},
    "hub-paper": {"model": "free_space"},
    "sik-900mhz": _SIK | {"tx_power_dbm": 20, "system_loss_db": 28},
    "rfd900": _SIK | {"tx_power_dbm": 30, "system_loss_db": 16},
    "xbee-900mhz": _XBEE | {"tx_power_dbm": 17, "system_loss_db": 16, "packet_overhead_us": 9000},
    "wifi-2.4ghz": _product(2.437e9, 20e6, tx_power_dbm=20, nlos_loss_db=30, **_WIFI),
    "wifi-5ghz": _product(5.745e9, 20e6, tx_power_dbm=23, nlos_loss_db=35, **_WIFI),
}


def _as_urban(preset: dict[str, Any]) -> dict[str, Any]:
    """The same equipment under the `urban` model, which works out for itself what a path loses."""
    kept = {key: value for key, value in preset.items() if key in Urban.model_fields and key != "path_loss_exponent"}
    return kept | {"frequency_hz": Shadowing(**preset).carrier_hz}


def _with_preset(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    given = dict(value)
    name = given.pop("preset", None)
    if name is not None and str(name) not in PRESETS:
        raise ValueError(f"unknown preset '{name}'; {suggest(str(name), PRESETS)}")
    preset = PRESETS.get(str(name), {})
    if preset and given.get("model") == "urban":
        if "reference_loss_db" not in preset:
            raise ValueError(f"'{name}' is a paper's model, not equipment: give `urban` a product's preset, or none")
        preset = _as_urban(preset)
    figures = {"model": "shadowing", **preset, **given}
    if str(figures["model"]) not in MODELS:
        raise ValueError(f"unknown model '{figures['model']}'; {suggest(str(figures['model']), MODELS)}")
    return figures


RadioSection = Annotated[
    Shadowing | Disc | AirToGround | FreeSpace | Urban, Field(discriminator="model"), BeforeValidator(_with_preset)
]
