"""Generated cities after ITU-R P.1410, and the scenario of the mUP paper in one."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World


class CityType(NamedTuple):
    built_up_ratio: float
    buildings_per_km2: float
    height_scale_m: float  # of a Rayleigh distribution


CITY_TYPES = {
    "suburban": CityType(0.1, 750, 8),
    "urban": CityType(0.3, 500, 15),
    "dense-urban": CityType(0.5, 300, 20),
    "high-rise": CityType(0.5, 300, 50),
}
MAX_SIZE_M = 20_000.0
_PAPER_RATES_MBPS = (1, 2, 1, 3, 2, 1, 2, 2)  # 14 in all, as in the paper


def generate_city(kind: str, seed: int, size_m: float = 1000.0, heights_m: tuple[float, float] = (5.0, 45.0)) -> World:
    """Square blocks on a street grid from (0, 0) to (size, size), each shifted a little within its lot."""
    if kind not in CITY_TYPES:
        raise InputError(f"unknown city type '{kind}'; {suggest(kind, CITY_TYPES)}")
    if not 10 <= size_m <= MAX_SIZE_M:
        raise InputError(f"a generated city's size_m lies between 10 and {MAX_SIZE_M:g}, not {size_m:g}")
    city, rng = CITY_TYPES[kind], np.random.default_rng(seed)
    lots = max(round(size_m / 1000 * city.buildings_per_km2**0.5), 1)
    lot_m = size_m / lots
    width_m = lot_m * city.built_up_ratio**0.5
    street_m = lot_m - width_m
    corners = np.indices((lots, lots)).reshape(2, -1).T * lot_m + rng.uniform(0.25, 0.75, (lots**2, 2)) * street_m
    heights = np.clip(rng.rayleigh(city.height_scale_m, lots**2), *heights_m).round(1)
    footprints = shapely.box(*corners.round(1).T, *(corners + width_m).round(1).T)
    return World(map(Building, footprints, heights.tolist()))


def street_points(
    world: World, area: tuple[float, float, float, float], count: int, rng: np.random.Generator
) -> Floats:
    """Points on the ground, uniform over the part of the area that is a metre or more from every building."""
    found = np.empty((0, 3))
    for _ in range(100):
        x, y = rng.uniform(area[:2], area[2:], (2 * count + 8, 2)).round(1).T
        points = np.column_stack([x, y, world.ground_m(x, y)])
        found = np.vstack([found, points[~world.solid.obstructed(points, 1.0)]])
        if len(found) >= count:
            return found[:count]
    raise InputError(f"the area {list(area)} has no open ground for {count} robots")


def city_scenario(
    kind: str = "urban",
    seed: int = 0,
    *,
    robots: int = 8,
    uavs: int = 5,
    size_m: float = 1000.0,
    spread_m: float | None = None,
    heights_m: tuple[float, float] = (5.0, 45.0),
    **sections: Any,
) -> Scenario:
    """The base in the middle of a city, and robots in the streets of its middle `spread_m` (default: anywhere)."""
    world = generate_city(kind, seed, size_m, heights_m)
    middle = size_m / 2
    low, high = middle - (spread_m or size_m) / 2, middle + (spread_m or size_m) / 2
    points = street_points(world, (low, low, high, high), robots, np.random.default_rng([seed, 1]))
    roofs_m = world.tops_m[world.footprints.query(shapely.Point(middle, middle), "intersects")]
    settings = {
        "version": 1,
        "area": (0, 0, size_m, size_m),
        "base": {"position": (middle, middle, float(roofs_m.max(initial=45.0)))},
        "robots": [
            {"id": f"gr{i + 1}", "position": point, "rate_mbps": _PAPER_RATES_MBPS[i % len(_PAPER_RATES_MBPS)]}
            for i, point in enumerate(points.tolist())
        ],
        "uavs": [{"id": f"uav{i + 1}"} for i in range(uavs)],
    }
    return Scenario(Settings.model_validate(settings | sections), world, f"{kind} city {seed}")
