"""What stands still: the ground, the buildings, the base and the pads."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.gazebo.elements import add, material, pose, words
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

TERRAIN_FILE = "terrain.obj"
MAX_TERRAIN_NODES = 1_100_000
AIR_BIT = 0x1  # two shapes collide if their masks share a bit: UAVs meet buildings, and robots only the ground
_MARGIN_M = 2000.0


def add_ground(parent: Element, world: World, places: Iterable[Point]) -> None:
    link = add(add(parent, "model", "the-ground", static=True), "link", "link")
    if world.terrain:
        geometry: dict = {"mesh": {"uri": TERRAIN_FILE}}
        centre = pose(0, 0, 0)
    else:
        corners = [building.footprint.bounds[:2] for building in world.buildings] + [place[:2] for place in places]
        low, high = np.min(corners or [(0, 0)], axis=0), np.max(corners or [(0, 0)], axis=0)
        geometry = {"box": {"size": (*np.ceil(high - low + 2 * _MARGIN_M), 10)}}
        x, y = (low + high) / 2
        centre = pose(x, y, -5)  # a box, as Gazebo's plane is solid for only about a kilometre
    add(link, "collision", "collision", pose=centre, geometry=geometry)
    add(link, "visual", "visual", pose=centre, geometry=geometry, material=material((0.55, 0.6, 0.5)))


def add_buildings(parent: Element, world: World) -> None:
    """Each is an extruded polyline, with a further one for each courtyard."""
    if not world.buildings:
        return
    link = add(add(parent, "model", "the-buildings", static=True), "link", "link")
    for number, building in enumerate(world.buildings):
        x, y = (round(value) for value in building.footprint.bounds[:2])  # meshes hold single-precision numbers
        bottom_m = _bottom_m(building, world)
        colour = (0.3, 0.5, 0.28) if building.is_vegetation else (0.75, 0.73, 0.7)
        surface = {"contact": {"collide_bitmask": AIR_BIT}}
        collision = add(link, "collision", f"collision-{number}", pose=pose(x, y, bottom_m), surface=surface)
        visual = add(link, "visual", f"visual-{number}", pose=pose(x, y, bottom_m), material=material(colour))
        for geometry in (add(collision, "geometry"), add(visual, "geometry")):
            for ring in (building.footprint.exterior, *building.footprint.interiors):
                polyline = add(geometry, "polyline", height=round(building.top_m - bottom_m, 4))
                for east_m, north_m, *_ in ring.coords:
                    add(polyline, "point").text = words((round(east_m - x, 4), round(north_m - y, 4)))


def _bottom_m(building: Building, world: World) -> float:
    """On a slope, the walls reach down to the lowest ground."""
    if building.min_height_m > 0:
        return building.bottom_m
    return min(building.ground_m, float(world.ground_m(*building.footprint.exterior.xy).min()))


def add_base(parent: Element, world: World, position: Point) -> None:
    """A mast with its antenna at the model's origin. Like the pads, it is no obstacle to the planner, nor here."""
    link = add(add(parent, "model", "base", static=True, pose=pose(*position)), "link", "link")
    height_m = max(position[2] - float(world.ground_m(*position[:2])), 0.1)
    red = material((0.8, 0.1, 0.1))
    mast = {"cylinder": {"radius": 0.2, "length": height_m}}
    add(link, "visual", "mast", pose=pose(0, 0, -height_m / 2), geometry=mast, material=red)
    add(link, "visual", "antenna", geometry={"sphere": {"radius": 0.8}}, material=red)


def add_pads(parent: Element, world: World, pads: Mapping[str, Point]) -> None:
    if not pads:
        return
    link = add(add(parent, "model", "the-pads", static=True), "link", "link")
    for name, (x, y, z) in pads.items():
        # Solid and level, so that a pad on a slope, on a roof or beyond the terrain's rim bears its UAV.
        depth_m = max(z - float(world.ground_m(x, y)), 0.0) + 0.5
        shape = {"pose": pose(x, y, z + 0.01 - depth_m / 2), "geometry": {"box": {"size": (3, 3, depth_m)}}}
        add(link, "collision", f"{name}-collision", **shape, surface={"contact": {"collide_bitmask": AIR_BIT}})
        add(link, "visual", f"{name}-visual", **shape, material=material((0.95, 0.8, 0.1)))


def terrain_mesh(terrain: Terrain) -> str:
    """Wavefront OBJ, with a level apron, as the planner takes the ground to be level beyond the rim."""
    if terrain.heights_m.size > MAX_TERRAIN_NODES:
        raise InputError(
            f"the terrain has {terrain.heights_m.size} heights, and a Gazebo world takes {MAX_TERRAIN_NODES}: "
            "crop it, or use larger cells"
        )
    heights_m = np.pad(terrain.heights_m, 1, mode="edge")
    rows, columns = heights_m.shape
    xs, ys = (
        start + np.r_[-_MARGIN_M, np.arange(count - 2) * terrain.cell_m, (count - 3) * terrain.cell_m + _MARGIN_M]
        for start, count in ((terrain.x0_m, columns), (terrain.y0_m, rows))
    )
    vertices = np.column_stack([grid.ravel() for grid in (*np.meshgrid(xs, ys), heights_m)])
    north, east = np.gradient(heights_m, ys, xs)
    normals = np.column_stack([-east.ravel(), -north.ravel(), np.ones(east.size)])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    corners = (np.arange(rows * columns).reshape(rows, columns)[:-1, :-1] + 1).ravel().tolist()
    faces = (face for a in corners for face in ((a, a + 1, a + columns + 1), (a, a + columns + 1, a + columns)))
    lines = [
        "o terrain",
        *(f"v {x:.3f} {y:.3f} {z:.3f}" for x, y, z in vertices.tolist()),
        *(f"vn {x:.4f} {y:.4f} {z:.4f}" for x, y, z in normals.tolist()),
        *(f"f {a}//{a} {b}//{b} {c}//{c}" for a, b, c in faces),
    ]
    return "\n".join(lines) + "\n"
