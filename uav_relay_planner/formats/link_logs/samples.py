"""Measured links in the map frame, whatever file they came from."""

from dataclasses import dataclass, field

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.frames import MAX_REACH_M, Origin
from uav_relay_planner.world.world import World

MAX_SAMPLES = 2_000_000
RSSI, SNR, PATH_LOSS = "rssi_dbm", "snr_db", "path_loss_db"


@dataclass(frozen=True)
class Samples:
    """In the order of measuring."""

    world: World
    starts: Floats
    ends: Floats
    quantity: str  # RSSI, SNR or PATH_LOSS
    values: Floats
    ids: list[tuple[str, str]] = field(default_factory=list)  # of the two ends, where the file names them
    noise_dbm: float | None = None  # the signal level that the receivers read when nobody sends
    has_places: bool = True  # false if the ends only stand for a distance, or have no place on the scenario's map


def to_map(scenario: Scenario, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Metres east and north. A scenario without a map needs no origin."""
    origin = scenario.settings.origin
    if origin is None and not scenario.world.is_empty:
        raise InputError(
            f"its places are in degrees, and the map of {scenario.name} has no place on Earth; "
            "add `origin: {latitude: ..., longitude: ...}` to the scenario"
        )
    east_m, north_m = (origin or Origin.amid(latitude, longitude)).to_local(latitude, longitude)
    if not (away_m := np.hypot(east_m, north_m)).max() <= MAX_REACH_M:
        worst = np.argmax(away_m)
        raise InputError(
            f"latitude {latitude[worst]:g}, longitude {longitude[worst]:g} is {away_m[worst] / 1000:,.0f} km from "
            f"{'the origin of ' + scenario.name if origin else 'the middle of all places'}; are the two swapped?"
        )
    return east_m, north_m
