"""The `urban` model's diffraction beside pycraf's ITU-R P.452-16, which joins all edges by delta-Bullington."""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
import shapely

from benchmarks.harness import Result, Skipped
from uav_relay_planner.arrays import Floats
from uav_relay_planner.radio.fit import rms
from uav_relay_planner.radio.links import path_loss_db
from uav_relay_planner.radio.models import Urban, free_space_loss_db
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

_STEP_M = 10.0
_WIDE_M = 1e4  # so that no path goes round a wall


def run(full: bool) -> Iterator[Result]:
    if not find_spec("pycraf"):
        raise Skipped("pycraf is not installed")
    rng = np.random.default_rng(0)
    differences_db: dict[str, list[float]] = {"one ridge": [], "rolling hills": [], "one wall": []}
    for _ in range(200 if full else 20):
        x = np.arange(rng.integers(50, 400)) * _STEP_M
        link = rng.choice([433e6, 915e6, 2437e6]), rng.uniform(2, 10), rng.uniform(20, 120)
        at, height_m = rng.integers(len(x) // 10, len(x) * 9 // 10), rng.uniform(10, 120)
        waves = sum(rng.uniform(5, 30) * np.sin(x / rng.uniform(50, 400) + rng.uniform(0, 7)) for _ in range(3))
        ridge = height_m * np.exp(-(((x - x[at]) / rng.uniform(30, 200)) ** 2))
        for name, heights_m in (("one ridge", ridge), ("rolling hills", waves - np.min(waves))):
            world = World([], Terrain(0.0, -_STEP_M / 2, _STEP_M, np.tile(heights_m, (2, 1))))
            differences_db[name].append(_ours_db(world, x[-1], *link) - pycraf_db(heights_m, *link))
        world = World([Building(shapely.box(x[at] - 0.02, -_WIDE_M, x[at] + 0.02, _WIDE_M), height_m)])
        theirs_db = _knife_edge_db(pycraf_db(np.where(x == x[at], height_m, 0.0), *link), x[-1])
        differences_db["one wall"].append(_ours_db(world, x[-1], *link) - theirs_db)
    for name, each_db in differences_db.items():
        note = f"from {min(each_db):+.1f} to {max(each_db):+.1f}; {len(each_db)} profiles"
        yield Result(f"{name}: RMS difference from pycraf", rms(np.array(each_db)), "dB", note=note)


def _ours_db(world: World, length_m: float, frequency_hz: float, start_m: float, end_m: float) -> float:
    a, b = ((x, 0.0, float(world.ground_m(x, 0.0)) + up_m) for x, up_m in ((0.0, start_m), (length_m, end_m)))
    loss_db = path_loss_db(world, Urban(frequency_hz=frequency_hz, scatter_loss_db=300), a, b, False)[0]
    return float(loss_db - free_space_loss_db(np.linalg.norm(np.subtract(a, b)), frequency_hz))


def _knife_edge_db(bullington_db: float, length_m: float) -> float:
    """Take off what P.452 adds to an edge for the roundness of hills, its equation (22). A wall has none."""
    edges_db = np.linspace(0, 100, 10_001)
    rounded_db = edges_db + (1 - np.exp(-edges_db / 6)) * (10 + 2e-5 * length_m)
    return float(np.interp(bullington_db, rounded_db, edges_db))


def pycraf_db(heights_m: Floats, frequency_hz: float, start_m: float, end_m: float) -> float:
    """The median loss by diffraction. With the profile and the atmosphere given, pycraf reads no map."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from astropy import units
        from pycraf import conversions, pathprof

    distances_m, none = np.arange(len(heights_m)) * _STEP_M, 0 * units.deg
    path = pathprof.PathProp(
        *(frequency_hz * units.Hz, 290 * units.K, 1013 * units.hPa),
        *(none, none, distances_m[-1] / 111_320 * units.deg, none),
        *(start_m * units.m, end_m * units.m, _STEP_M * units.m, 50 * units.percent),
        polarization=1,
        delta_N=39.25 * conversions.dimless / units.km,  # four thirds of the Earth's radius
        N0=325 * conversions.dimless,
        hprof_dists=distances_m * units.m,
        hprof_heights=heights_m * units.m,
        hprof_bearing=90 * units.deg,
        hprof_backbearing=-90 * units.deg,
    )
    return float(pathprof.loss_diffraction(path)[0].value)
