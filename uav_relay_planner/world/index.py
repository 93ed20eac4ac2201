"""The world as flat arrays with a uniform grid over them, for the compiled kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.terrain import Terrain

_MAX_CORNERS = 96  # larger outlines are cut up, so that a ray tests few walls
_MAX_CELLS_A_SIDE = 2048
_PAD_M = 1e-3


class Index(NamedTuple):
    walls: Floats  # x1, y1, x2, y2, bottom, top; the outside is on the left
    first_wall: Ints  # prism p owns walls[first_wall[p]:first_wall[p + 1]]
    boxes: Floats  # x0, y0, x1, y1, bottom, top, ground
    first_item: Ints  # cell c holds the prisms items[first_item[c]:first_item[c + 1]]
    items: Ints
    cell_tops: Floats
    x0: float
    y0: float
    cell_m: float
    columns: int
    rows: int
    top: float  # of the tallest prism
    floor: float  # the lowest level that a prism's height counts from
    ground: Floats  # empty without terrain
    ground_x0: float
    ground_y0: float
    ground_cell_m: float
    ground_top: float
    ground_slope: float  # nowhere is it steeper


def build_index(buildings: Sequence[Building], terrain: Terrain | None) -> Index:
    outlines, owners = _small_outlines(buildings)
    rings, ring_owner = shapely.get_rings(shapely.normalize(outlines), return_index=True)
    corners, corner_ring = shapely.get_coordinates(rings, return_index=True)
    in_one_ring = corner_ring[:-1] == corner_ring[1:]
    walls = np.hstack([corners[:-1], corners[1:]])[in_one_ring]
    first_wall = np.searchsorted(ring_owner[corner_ring[:-1][in_one_ring]], np.arange(len(outlines) + 1))
    levels = np.array([(b.bottom_m, b.top_m, b.ground_m) for b in buildings], dtype=float).reshape(-1, 3)[owners]
    walls = np.hstack([walls, np.repeat(levels[:, :2], np.diff(first_wall), axis=0)])
    boxes = np.hstack([shapely.bounds(outlines).reshape(-1, 4) + np.array([-1, -1, 1, 1]) * _PAD_M, levels])

    low, high = (boxes[:, :2].min(axis=0), boxes[:, 2:4].max(axis=0)) if len(boxes) else (np.zeros(2), np.ones(2))
    size = high - low
    typical_m = np.sqrt(np.mean(np.prod(boxes[:, 2:4] - boxes[:, :2], axis=1))) if len(boxes) else 1.0
    cell_m = max(0.7 * np.sqrt(size.prod() / max(len(boxes), 1)), typical_m / 2, size.max() / _MAX_CELLS_A_SIDE)
    columns, rows = (size // cell_m).astype(int) + 1
    cells, items = _cells_under(boxes, low, cell_m, columns)
    cell_tops = np.full(columns * rows, -np.inf)
    np.maximum.at(cell_tops, cells, boxes[items, 5])
    return Index(
        np.ascontiguousarray(walls),
        first_wall.astype(np.int64),
        np.ascontiguousarray(boxes),
        np.searchsorted(cells, np.arange(columns * rows + 1)).astype(np.int64),
        items,
        cell_tops,
        float(low[0]),
        float(low[1]),
        float(cell_m),
        int(columns),
        int(rows),
        float(cell_tops.max()),
        float(levels[:, 2].min()) if len(levels) else 0.0,
        np.array(terrain.heights_m, dtype=float, order="C") if terrain else np.empty((0, 0)),
        float(terrain.x0_m) if terrain else 0.0,
        float(terrain.y0_m) if terrain else 0.0,
        float(terrain.cell_m) if terrain else 1.0,
        float(terrain.heights_m.max()) if terrain else -np.inf,
        _steepest(terrain) if terrain else 0.0,
    )


def _steepest(terrain: Terrain) -> float:
    rises_m = [np.abs(np.diff(terrain.heights_m, axis=axis)).max() for axis in (0, 1)]
    return float(np.hypot(*rises_m) / terrain.cell_m)


def _small_outlines(buildings: Sequence[Building]) -> tuple[np.ndarray, Ints]:
    outlines = np.array([building.footprint for building in buildings], dtype=object)
    large = shapely.get_num_coordinates(outlines) > _MAX_CORNERS
    pieces = [(piece, owner) for owner in np.flatnonzero(large) for piece in _halved(outlines[owner])]
    return (
        np.concatenate([outlines[~large], np.array([piece for piece, _ in pieces], dtype=object)]),
        np.concatenate([np.flatnonzero(~large), np.array([owner for _, owner in pieces], dtype=np.int64)]),
    )


def _halved(outline: Polygon) -> list[Polygon]:
    x0, y0, x1, y1 = outline.bounds
    if shapely.get_num_coordinates(outline) <= _MAX_CORNERS or max(x1 - x0, y1 - y0) < 1.0:
        return [outline]
    if x1 - x0 > y1 - y0:
        halves = shapely.box([x0 - 1, (x0 + x1) / 2], y0 - 1, [(x0 + x1) / 2, x1 + 1], y1 + 1)
    else:
        halves = shapely.box(x0 - 1, [y0 - 1, (y0 + y1) / 2], x1 + 1, [(y0 + y1) / 2, y1 + 1])
    return [piece for half in outline.intersection(halves) for part in polygons_of(half) for piece in _halved(part)]


def _cells_under(boxes: Floats, low: Floats, cell_m: float, columns: int) -> tuple[Ints, Ints]:
    """Every (cell, prism) pair whose boxes overlap, sorted by cell and then tallest first."""
    first = ((boxes[:, :2] - low) // cell_m).astype(np.int64)
    span = ((boxes[:, 2:4] - low) // cell_m).astype(np.int64) - first + 1
    counts = span.prod(axis=1)
    items = np.repeat(np.arange(len(boxes), dtype=np.int64), counts)
    row, column = np.divmod(np.arange(len(items)) - np.repeat(counts.cumsum() - counts, counts), span[items, 0])
    cells = (first[items, 1] + row) * columns + first[items, 0] + column
    order = np.lexsort((-boxes[items, 5], cells))
    return cells[order], items[order]
