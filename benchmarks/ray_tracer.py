"""The `urban` model against Sionna RT, in more cities than Boston.

It needs the package `sionna-rt` and, without a GPU, LLVM 19 in DRJIT_LIBLLVM_PATH.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely

from benchmarks.harness import Result, Skipped
from benchmarks.radio import BANDS, beside_traced_losses, public_city
from uav_relay_planner.arrays import Floats
from uav_relay_planner.sim.cities import city_scenario, street_points
from uav_relay_planner.world.world import World

# The model's scatter was set on the first two. The others played no part in that.
_CITIES = {
    "Helsinki": "helsinki.osm.pbf",
    "lower Manhattan": "nyc_lower_manhattan.osm.pbf",
    "Canary Wharf": "london_canary_wharf.osm",
}
_UAVS_FOR_EACH = 20
_RAYS, _DEPTH = 150_000, 5
_SCENE = """<scene version="2.1.0">
<bsdf type="itu-radio-material" id="walls"><string name="type" value="concrete"/></bsdf>
<shape type="obj" id="city"><string name="filename" value="{}"/><boolean name="face_normals" value="true"/>
<ref id="walls" name="bsdf"/></shape></scene>"""


def run(full: bool) -> Iterator[Result]:
    if not find_spec("sionna"):
        raise Skipped("sionna-rt is not installed")
    worlds = {place: public_city(name).world for place, name in _CITIES.items()}
    for place, world in (worlds | {"a generated city": city_scenario("urban", 1000).world}).items():
        robots, uavs = random_links(world, 30 if full else 3)
        for mhz in BANDS:
            ends = robots.repeat(_UAVS_FOR_EACH, axis=0), uavs.reshape(-1, 3)
            traced_db = traced_loss_db(world, robots, uavs, mhz).ravel()
            yield from beside_traced_losses(f"{place}, {mhz} MHz", world, mhz, *ends, traced_db)


def random_links(world: World, count: int) -> tuple[Floats, Floats]:
    """Robots in the middle of the map, each with UAVs at 40 to 120 m and up to 800 m away, most of them nearer."""
    rng = np.random.default_rng(0)
    centres = shapely.get_coordinates(shapely.centroid(world.footprints.geometries))
    robots = street_points(world, tuple(np.quantile(centres, [0.2, 0.8], axis=0).ravel()), count, rng)
    robots[:, 2] += 1.0
    uavs, spare = [], 10 * _UAVS_FOR_EACH
    for x, y, _ in robots:
        away = rng.triangular(10, 10, 800, spare) * np.exp(2j * np.pi * rng.random(spare))
        places = np.column_stack([x + away.real, y + away.imag, rng.uniform(40, 120, spare)])
        uavs.append(places[~world.obstructed(places, 5.0)][:_UAVS_FOR_EACH])
    return robots, np.array(uavs)


def traced_loss_db(world: World, robots: Floats, uavs: Floats, mhz: float) -> Floats:
    """From each robot to its row of UAVs, with the powers of all paths summed. Infinite where none is found."""
    from sionna import rt

    scene, solver = _scene(world, mhz), rt.PathSolver()
    losses_db = []
    for robot, row in zip(robots.tolist(), uavs.tolist(), strict=True):
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.add(rt.Transmitter("robot", robot))
        for number, uav in enumerate(row):
            scene.add(rt.Receiver(f"uav{number}", uav))
        paths = solver(scene, _DEPTH, samples_per_src=_RAYS, refraction=False, diffraction=True)
        powers = sum(np.square(part.numpy().astype(float)) for part in paths.a).reshape(len(row), -1).sum(axis=1)
        with np.errstate(divide="ignore"):
            losses_db.append(-10 * np.log10(powers))
    return np.array(losses_db)


def _scene(world: World, mhz: float) -> Any:
    from sionna import rt

    corners, faces = np.unique(_triangles(world).reshape(-1, 3), axis=0, return_inverse=True)
    with TemporaryDirectory() as folder:
        lines = [f"v {x} {y} {z}" for x, y, z in corners] + [f"f {a} {b} {c}" for a, b, c in faces.reshape(-1, 3) + 1]
        (path := Path(folder) / "city.obj").write_text("\n".join(lines) + "\n")
        scene = rt.load_scene_from_string(_SCENE.format(path))
    scene.radio_materials["walls"].frequency_update_callback = None  # P.2040 starts at 1 GHz: carry its formula on
    scene.frequency = 1e6 * mhz
    concrete = scene.radio_materials["walls"]
    concrete.relative_permittivity, concrete.conductivity = 5.24, 0.0462 * (mhz / 1e3) ** 0.7822
    concrete.thickness = 10.0  # so that nothing echoes from the back of a wall
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    return scene


def _triangles(world: World) -> Floats:
    """The flat ground, and the walls and roof of each prism."""

    def level(outline: shapely.Polygon, z: float) -> list:
        pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(outline))
        return [[(x, y, z) for x, y in shapely.orient_polygons(piece).exterior.coords[:3]] for piece in pieces]

    found = level(shapely.box(*shapely.total_bounds(world.footprints.geometries)).buffer(1e3, join_style="mitre"), 0.0)
    for building in world.buildings:
        outline, low, top = shapely.orient_polygons(building.footprint), building.min_height_m, building.height_m
        found += level(outline, top) + ([corners[::-1] for corners in level(outline, low)] if low else [])
        for ring in (outline.exterior, *outline.interiors):
            for a, b in zip(ring.coords, ring.coords[1:], strict=False):
                found += [[(*a, low), (*b, low), (*b, top)], [(*a, low), (*b, top), (*a, top)]]
    return np.array(found)
