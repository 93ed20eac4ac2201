"""The part of the flight plane that a point sees: the division by line of sight of Algorithm 3, line 10."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from uav_relay_planner.arrays import Floats, Ints, Point
from uav_relay_planner.world.world import World

NOWHERE = shapely.Polygon()
_FIRST_BATCH = 12
_LARGEST_BATCH = 50
_CHUNK = 300  # shadows become polygons this many at a time
_OFF_WALL_M = 1e-3


class OutOfTime(Exception):
    """The deadline passed in the middle of a step."""


class _Walls(NamedTuple):
    """The walls as complex numbers, each with its building on the left."""

    starts: np.ndarray
    ends: np.ndarray
    owners: Ints
    levels_m: Floats  # the bottom and top of each building


def disc(centre: Point, radius_m: float) -> Geometry:
    """A polygon inside the circle, short of it by at most 0.12% of the radius."""
    if radius_m <= 0:
        return NOWHERE
    return shapely.polygons(_UNIT_CIRCLE * radius_m + centre[:2])


_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(64) / 64).view(float).reshape(-1, 2)


def visible_part(world: World, eye: Point, level_m: float, region: Geometry, late: Callable[[], bool]) -> Geometry:
    """The points of a region, at this level, that no building hides from the eye. Terrain is not considered."""
    if region.is_empty or not world.buildings:
        return region
    walls = _walls_of(world)
    # A ray is between a building's bottom and top from the share `enter` of its length to the share `leave`.
    shares = (walls.levels_m - eye[2]) / ((level_m - eye[2]) or 1e-9)
    enter, leave = np.maximum(shares.min(axis=1), 0.0), np.minimum(shares.max(axis=1), 1.0)
    in_the_way = enter < leave
    if not in_the_way.any():
        return region
    if late():
        raise OutOfTime
    origin = _outside_walls(world, eye, in_the_way & (enter == 0))
    if origin is None:
        return NOWHERE
    reach_m = float(np.abs(_as_complex(shapely.get_coordinates(region)) - origin).max())
    corners = _wall_shadows(walls, origin, enter, leave, reach_m)
    for first in range(0, len(corners), _CHUNK):
        region = _without(region, shapely.polygons(corners[first : first + _CHUNK]), late)
    near = world.footprints.query(
        shapely.box(origin.real - reach_m, origin.imag - reach_m, origin.real + reach_m, origin.imag + reach_m)
    )
    undersides = [
        shapely.transform(world.buildings[i].footprint, lambda xy, i=i: _scaled(xy, origin, 1 / enter[i]))
        for i in near[in_the_way[near] & (enter[near] > 1e-6)]
    ]
    return _without(region, np.array(undersides, dtype=object), late)


def _without(region: Geometry, shadows: np.ndarray, late: Callable[[], bool]) -> Geometry:
    """The nearest shadows come first and cover most of the others, which then need no overlay."""
    batch = _FIRST_BATCH
    while not late():
        shapely.prepare(region)
        shadows = shadows[shapely.intersects(region, shadows)]
        if not len(shadows):
            return region
        # A wall seen edge-on hides nothing, and may round to a bow tie.
        region = region.difference(shapely.union_all(shadows[:batch][shapely.is_valid(shadows[:batch])]))
        shadows, batch = shadows[batch:], min(2 * batch, _LARGEST_BATCH)
    raise OutOfTime


def _wall_shadows(walls: _Walls, origin: complex, enter: Floats, leave: Floats, reach_m: float) -> Floats:
    """The corners of each facing wall's shadow, nearest first: the wall scaled by 1/leave, swept out to 1/enter."""
    a, b = walls.starts - origin, walls.ends - origin
    enter, leave = enter[walls.owners], leave[walls.owners]
    facing = (enter < leave) & ((a.conj() * b).imag < -1e-9 * np.abs(a) * np.abs(b))
    a, b, enter, leave = a[facing], b[facing], enter[facing], leave[facing]
    foot = np.clip(-(a.conj() * (b - a)).real / np.abs(b - a) ** 2, 0, 1)
    start_m = np.abs(a + foot * (b - a)) / leave
    order = np.argsort(start_m)[: np.count_nonzero(start_m < reach_m)]
    a, b, enter, leave = a[order], b[order], enter[order], leave[order]

    # An endless shadow is closed by three points so far out that the edges between them miss the region.
    far_m = 2 * np.maximum(np.maximum(np.abs(a), np.abs(b)) / leave, reach_m)
    bearing_a, bearing_b = a / np.abs(a), b / np.abs(b)
    endless = np.array([bearing_b, bearing_a * np.exp(0.5j * np.angle(b / a)), bearing_a]) * far_m
    bounded = np.array([b, (a + b) / 2, a]) / np.maximum(enter, 1e-6)
    corners = np.vstack([a / leave, b / leave, np.where(enter > 1e-6, bounded, endless)]).T + origin
    return np.stack([corners.real, corners.imag], axis=-1)


def _outside_walls(world: World, eye: Point, solid: np.ndarray) -> complex | None:
    """The eye, a hair off any wall that it touches. None for one inside a building."""
    around = disc(eye, _OFF_WALL_M)
    touched = world.footprints.query(around, "intersects")
    if not solid[touched].any():
        return complex(*eye[:2])
    free = around.difference(shapely.union_all(world.footprints.geometries[touched[solid[touched]]]))
    return None if free.is_empty else complex(*free.point_on_surface().coords[0])


@lru_cache(maxsize=2)
def _walls_of(world: World) -> _Walls:
    rings, owners = shapely.get_rings(world.footprints.geometries, return_index=True)
    outer = np.diff(owners, prepend=-1) > 0
    rings = np.where(shapely.is_ccw(rings) == outer, rings, shapely.reverse(rings))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    corners, joined = _as_complex(xy), ring[:-1] == ring[1:]
    levels_m = np.array([(building.bottom_m, building.top_m) for building in world.buildings])
    return _Walls(corners[:-1][joined], corners[1:][joined], owners[ring[:-1][joined]], levels_m)


def _as_complex(xy: Floats) -> np.ndarray:
    return xy[:, 0] + 1j * xy[:, 1]


def _scaled(xy: Floats, origin: complex, factor: float) -> Floats:
    centre = np.array([origin.real, origin.imag])
    return centre + (xy - centre) * factor
