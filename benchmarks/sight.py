"""The sight kernels beside Embree and Shapely, on real cities and with equal answers."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely
import yaml

from benchmarks.harness import Result, Skipped, cpu_seconds, public_data
from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.cities import street_points
from uav_relay_planner.world.world import World

_CITIES = ("boston_overture.geojson", "helsinki.osm.pbf", "nyc_midtown.geojson")
_RAYS, _SHAPELY_RAYS, _GRAZING_M = 20_000, 500, 0.01


def run(full: bool) -> Iterator[Result]:
    if not find_spec("embreex"):
        raise Skipped("embreex is missing: run `python scripts/setup --bench`")
    for city in _CITIES:
        world, rng = _load(city), np.random.default_rng(0)
        embree = _embree(world)
        box = (*np.quantile(world.extents[:, :2], 0.2, axis=0), *np.quantile(world.extents[:, 2:], 0.8, axis=0))
        seconds, differ, grazing, clear = np.zeros(4), np.zeros(2, np.int64), 0, 0
        eyes = street_points(world, box, 100 if full else 20, rng) + np.array([0, 0, 1])
        for eye in eyes:
            # In no order, and anywhere within 300 m and between 40 and 120 m up.
            targets = rng.uniform((-300, -300, 40), (300, 300, 120), (_RAYS, 3)) + eye * [1, 1, 0]
            starts = np.tile(eye, (_RAYS, 1))
            rays = starts.astype(np.float32), (targets - eye).astype(np.float32)
            calls = (
                partial(world.clear, eye, targets),
                partial(world.clear, starts, targets),
                partial(embree, *rays),
                partial(_shapely, world, eye, targets[:_SHAPELY_RAYS]),
            )
            times_s, (fan, pairs, traced, cut) = zip(*map(cpu_seconds, calls), strict=True)
            assert (fan == pairs).all()
            seconds, clear = seconds + times_s, clear + fan.sum()
            differ += (fan != traced).sum(), (fan[:_SHAPELY_RAYS] != cut).sum()
            grazing += sum(_grazes(world, eye, target) for target in targets[fan != traced])
        ours, paired, theirs, slow = len(eyes) * np.array([_RAYS, _RAYS, _RAYS, _SHAPELY_RAYS]) / seconds
        name, count = city.split(".")[0], len(eyes) * _RAYS
        note = f"{ours / 1e6:.1f} and {theirs / 1e6:.1f} million a second; {clear / count:.0%} of {count:,} are clear"
        yield Result(f"{name}: rays from a point, over Embree", ours / theirs, "times", at_least=2, note=note)
        yield Result(f"{name}: single rays, over Embree", paired / theirs, "times")
        yield Result(f"{name}: rays from a point, over Shapely", ours / slow, "times")
        note = f"and {grazing} that graze a building within 1 cm, where Embree's single precision decides"
        yield Result(f"{name}: answers that differ", differ.sum() - grazing, at_most=0, note=note)


def _load(city: str) -> World:
    data = {"version": 1, "map": str(public_data(f"cities/{city}")), "robots": [], "uavs": []}
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "city.yaml").write_text(yaml.safe_dump(data))
        world = load_scenario(path).world
    world.warm_up()
    return world


def _embree(world: World) -> Callable[[Floats, Floats], Bools]:
    """Whether rays, given by start and extent, are clear of the buildings as a mesh of triangles."""
    from embreex import mesh_construction, rtcore_scene

    triangles = []
    for building in world.buildings:
        levels = max(building.bottom_m, -1.0), building.top_m
        caps = shapely.get_coordinates(shapely.constrained_delaunay_triangles(building.footprint)).reshape(-1, 4, 2)
        triangles += [np.insert(caps[:, :3], 2, level, axis=2) for level in levels]
        for ring in shapely.get_rings(building.footprint):
            low, high = (np.insert(shapely.get_coordinates(ring), 2, level, axis=1) for level in levels)
            triangles += [np.stack([low[:-1], low[1:], high[1:]], 1), np.stack([low[:-1], high[1:], high[:-1]], 1)]
    scene = rtcore_scene.EmbreeScene()
    mesh_construction.TriangleMesh(scene, np.concatenate(triangles).astype(np.float32))

    def clear(starts: Floats, extents: Floats) -> Bools:
        return scene.run(starts, extents, dists=np.ones(len(starts), np.float32), query="OCCLUDED") == -1

    clear(np.zeros((1, 3), np.float32), np.ones((1, 3), np.float32))  # builds the hierarchy
    return clear


def _shapely(world: World, eye: Floats, targets: Floats) -> Bools:
    """Cut each rising ray to the heights of each building that its shadow on the ground meets, all in one batch."""
    shadows = shapely.linestrings(np.stack([np.broadcast_to(eye, targets.shape), targets], axis=1)[..., :2])
    rays, buildings = world.footprints.query(shadows, "intersects")
    levels = np.array([(world.buildings[b].bottom_m, world.buildings[b].top_m) for b in buildings]).reshape(-1, 2)
    extents = targets[rays] - eye
    shares = np.clip((levels - eye[2]) / extents[:, 2:], 0, 1)
    pieces = shapely.linestrings(eye[:2] + shares[..., None] * extents[:, None, :2])
    hits = shapely.intersects(world.footprints.geometries[buildings], pieces) & (shares[:, 0] < shares[:, 1])
    return ~np.isin(np.arange(len(targets)), rays[hits])


def _grazes(world: World, eye: Floats, target: Floats) -> bool:
    shifts = _GRAZING_M * np.vstack([np.eye(3), -np.eye(3)])
    return len(set(world.clear(eye + shifts, target + shifts))) > 1
