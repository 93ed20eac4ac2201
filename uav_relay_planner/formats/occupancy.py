"""Occupancy grids as obstacles."""

import math

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.maps import OccupancyOptions
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.buildings import Building

MAX_CELLS = 150_000_000
MAX_WALLS = 2_000_000
LETHAL = 100
_INSCRIBED = 99  # what Nav2 gives the cells within a robot's radius of a lethal one
_ALIKE = 0.9
_WALLS_AT_ONCE = 2000  # polygonize holds the interpreter, and a node's goals wait meanwhile


def grid_to_buildings(
    cells: ArrayLike, resolution_m: float, origin_xy: ArrayLike, yaw_rad: float, options: OccupancyOptions
) -> list[Building]:
    """One prism for each connected patch of occupied cells, with exactly its outline.

    `cells[row, column]` is as in nav_msgs/OccupancyGrid: 0 to 100, and anything else for unknown. The outer corner of
    the first cell lies at `origin_xy`, and its row runs in the direction `yaw_rad`.
    """
    grid, origin = np.asarray(cells), np.asarray(origin_xy, dtype=float)
    if grid.ndim != 2:
        raise InputError(f"an occupancy grid has rows and columns, and this one has the shape {grid.shape}")
    if grid.size > MAX_CELLS:
        raise InputError(f"the grid has {grid.size:,} cells, over the limit of {MAX_CELLS:,}; use a coarser one")
    if not 0 < resolution_m < 1e5:
        raise InputError(f"the grid's resolution is {resolution_m}; it must be a positive number of metres")
    if not ((np.abs(origin) <= MAX_COORDINATE_M).all() and math.isfinite(yaw_rad)):
        raise InputError(f"the grid's origin is {origin.tolist()} with yaw {yaw_rad}; it must be finite, in metres")
    unknown = (grid < 0) | (grid > 100)
    occupied = np.where(unknown, options.unknown == "occupied", grid >= options.threshold)
    cos, sin = resolution_m * math.cos(yaw_rad), resolution_m * math.sin(yaw_rad)
    placed = shapely.transform(_outlines(occupied), lambda xy: xy @ np.array([[cos, sin], [-sin, cos]]) + origin)
    return [Building(outline, options.obstacle_height_m) for outline in placed]


def is_costmap(grid: NDArray[np.int8], threshold: int) -> bool:
    """Whether the values below 100 are the inflation around lethal cells, and no probabilities.

    Inflation depends on distance alone, so the cells beside lethal ones all have one value. That is Nav2's 99, or
    else every patch at the threshold must have a lethal core, so that none is lost.
    """
    lethal = grid == LETHAL
    if not lethal.any() or not ((grid >= threshold) & (grid < LETHAL)).any():
        return False
    from scipy import ndimage

    rim = grid[ndimage.binary_dilation(lethal) & (grid >= 0) & (grid < LETHAL)]
    counts = np.bincount(rim, minlength=LETHAL)
    if 2 * counts[_INSCRIBED] > len(rim):
        return True
    if counts[threshold:].max() <= _ALIKE * len(rim):
        return False
    patches, count = ndimage.label(grid >= threshold)
    return len(np.unique(patches[lethal])) == count


def _outlines(occupied: Bools) -> np.ndarray:
    """The patches as polygons, in units of cells. Tracing their rims is far quicker than uniting the cells."""
    padded = np.pad(occupied, 1).view(np.int8)
    walls = np.concatenate([_walls_along_rows(padded), _walls_along_rows(padded.T)[..., ::-1]])
    if not len(walls):
        return np.empty(0, dtype=object)
    from scipy import ndimage

    patches = np.pad(ndimage.label(occupied)[0], 1)
    # Of the two cells beside the start of a wall, one is free.
    x, y = walls[:, 0].astype(int).T
    is_level = walls[:, 0, 1] == walls[:, 1, 1]
    owners = np.maximum(patches[y + 1, x + 1], patches[y + ~is_level, x + is_level])
    order = np.argsort(owners, kind="stable")
    cuts = np.unique(np.searchsorted(owners[order], owners[order][_WALLS_AT_ONCE::_WALLS_AT_ONCE]))
    found = []
    for batch in np.split(order, cuts[cuts > 0]):
        faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(walls[batch])))
        column, row = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
        found.append(faces[np.isin(patches[row + 1, column + 1], owners[batch])])
    return np.concatenate(found)


def _walls_along_rows(padded: NDArray[np.int8]) -> Floats:
    """The longest straight pieces of rim between one row and the next, as (piece, end, xy)."""
    side = padded[1:] - padded[:-1]
    turns = side[:, 1:] != side[:, :-1]
    starts, stops = turns & (side[:, 1:] != 0), turns & (side[:, :-1] != 0)
    if np.count_nonzero(starts) > MAX_WALLS // 2:
        raise InputError(f"the grid's obstacles have over {MAX_WALLS:,} walls; filter its noise or use a coarser one")
    return np.stack([np.argwhere(starts), np.argwhere(stops)], axis=1)[..., ::-1].astype(float)
