"""The missions that the benchmarks fly: the paper's generated cities, parts of real ones, and a ridge."""

import json
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from benchmarks.harness import public_data
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.cities import CITY_TYPES, street_points
from uav_relay_planner.sim.scenarios import moving_city_scenario
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

REAL = {
    "boston": "cities/boston_overture.geojson",
    "helsinki": "cities/helsinki.osm.pbf",
    "manhattan": "cities/nyc_lower_manhattan.osm.pbf",
}
PLACES = ("paper", "helsinki", "boston")
FIRST_SEED = 2000  # the loop's tuning values were chosen on seeds below 10
ROBOTS, UAVS, SPREAD_M = 8, 6, 600.0
_MAST_M = 6.0
_ANTENNA_M = 0.5
_LAUNCH_SITE_M = 12.0  # a team sets up its mast and pads this far from any wall


@cache
def real_world(place: str) -> World:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.yaml"
        path.write_text(json.dumps({"version": 1, "map": str(public_data(REAL[place])), "robots": [], "uavs": []}))
        return load_scenario(path).world


def ridge() -> World:
    """200 m high, from south to north along x = 0, with slopes of up to 34 degrees."""
    east_m = np.arange(-1000.0, 1001.0, 10.0)
    return World((), Terrain(-1000.0, -1000.0, 10.0, np.tile(200 * np.exp(-((east_m / 180) ** 2) / 2), (201, 1))))


def _launch_site(world: World, rng: np.random.Generator) -> list[float]:
    centres = shapely.get_coordinates(shapely.centroid(world.footprints.geometries))
    near = rng.uniform(*np.quantile(centres, [0.35, 0.65], axis=0))
    spots = street_points(world, (*near - 150, *near + 150), 400, rng)
    spots = spots[~world.obstructed(spots, _LAUNCH_SITE_M)]
    return spots[np.linalg.norm(spots[:, :2] - near, axis=1).argmin()].tolist()


def mission_in(
    place: str, seed: int, uavs: int = UAVS, robots: int = ROBOTS, spread_m: float = SPREAD_M, **sections: Any
) -> Scenario:
    """Eight robots drive the streets of 600 m by 600 m, and the UAVs start on their pads.

    The place `paper` takes the paper's cities in turn, with its radio and its base above the roofs. A real city has
    the Wi-Fi preset, and a 6 m mast on open ground near a building that the seed draws from the middle of the map.
    On the `ridge`, the robots cross the crest, and the mast stands at its western foot.
    """
    simulation = {"step_s": 1.0} | sections.pop("simulation", {})
    if place == "paper":
        kind = list(CITY_TYPES)[(seed + 1) % len(CITY_TYPES)]
        return moving_city_scenario(
            kind, seed, robots=robots, uavs=uavs, spread_m=spread_m, simulation=simulation, **sections
        )
    world, rng = ridge() if place == "ridge" else real_world(place), np.random.default_rng([seed, 1])
    if place == "ridge":
        x, y, z = -400.0, 0.0, float(world.ground_m(-400.0, 0.0))
        area = (-spread_m / 2, -spread_m / 2, spread_m / 2, spread_m / 2)
    else:
        x, y, z = _launch_site(world, rng)
        area = (x - spread_m / 2, y - spread_m / 2, x + spread_m / 2, y + spread_m / 2)
    starts = street_points(world, area, robots, rng) + np.array([0, 0, _ANTENNA_M])
    settings = {
        "version": 1,
        "base": {"position": (x, y, z + _MAST_M)},
        "robots": [{"id": f"gr{i + 1}", "position": at, "rate_mbps": 0.1} for i, at in enumerate(starts.tolist())],
        "uavs": [{"id": f"uav{i + 1}"} for i in range(uavs)],
        "radio": {"preset": "wifi-2.4ghz"},
        "flight": {"altitude_m": (50, 110), "ceiling_m": 120},
        "simulation": {"mobility": {"model": "streets", "speed_mps": 1.5, "area": area}} | simulation,
    }
    return Scenario(Settings.model_validate(settings | sections), world, f"{place} {seed}")
