"""Compiled: shadowing as a sum of fields over the plane, which a link meets at its ends and along its low part.

Each field is bilinear on a grid of its own. Only the cells that some measurement has met are kept, in a hash table.
"""

import math

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.world.kernels import helper, kernel

LOW_END, HIGH_END, PATH = 0, 1, 2
# Where a link meets each field, and the width of its cells in metres. The widest is all but constant over a site.
FIELDS = np.array(
    [
        *((LOW_END, cell_m) for cell_m in (9.0, 17.0, 29.0, 53.0, 110.0, 243.0)),
        *((HIGH_END, cell_m) for cell_m in (31.0, 124.0)),
        *((PATH, cell_m) for cell_m in (19.0, 61.0, 20_000.0)),
    ]
)
LOW_END_M = 10.0
CLUTTER_M = 25.0  # what a map lacks is mostly lower than this
_SATURATION_M = 100.0  # as in a wood, a long way through clutter costs little more than one of this length
_MOST_STOPS = 10  # along a path, in one field
MOST_POINTS = 2 * len(FIELDS) + _MOST_STOPS * len(FIELDS)
ROW = 1 << 24  # a key holds the field, the column and the row of a node
CORNERS = np.array([0, ROW, 1, ROW + 1])
EMPTY = -1


@helper
def _put(points: Floats, count: int, field: int, x: float, y: float, weight: float) -> int:
    # The offset keeps the nodes of the grids apart, and the origin off them.
    offset = ROW / 2 + 0.37 * (field + 1)
    points[count, 0], points[count, 3] = field, weight
    points[count, 1] = min(max(x / FIELDS[field, 1] + offset, 1.0), ROW - 2.0)
    points[count, 2] = min(max(y / FIELDS[field, 1] + offset, 1.0), ROW - 2.0)
    return count + 1


@helper
def _points(links: Floats, i: int, points: Floats) -> int:
    """Rows of a field, a place in its cells and a weight. A link is east, north and height above the ground, twice."""
    low = 0 if (links[i, 2], links[i, 0], links[i, 1]) <= (links[i, 5], links[i, 3], links[i, 4]) else 3
    x, y, z = links[i, low], links[i, low + 1], links[i, low + 2]
    dx, dy, dz = links[i, 3 - low] - x, links[i, 4 - low] - y, links[i, 5 - low] - z
    share = min(max(CLUTTER_M - z, 0.0) / max(dz, 1e-9), 1.0)
    flat_m = share * math.sqrt(dx * dx + dy * dy)
    depth = 1.0 - math.exp(-math.sqrt(flat_m * flat_m + (share * dz) ** 2) / _SATURATION_M)
    count = 0
    for field in range(len(FIELDS)):
        if FIELDS[field, 0] != PATH:
            for end in range(2):
                if (z + end * dz < LOW_END_M) == (FIELDS[field, 0] == LOW_END):
                    count = _put(points, count, field, x + end * dx, y + end * dy, 1.0)
        elif depth > 0.0:
            stops = min(int(flat_m / FIELDS[field, 1]) + 1, _MOST_STOPS)
            for stop in range(stops):
                along = share * (stop + 0.5) / stops
                count = _put(points, count, field, x + along * dx, y + along * dy, depth / stops)
    return count


@helper
def _cell(points: Floats, row: int) -> tuple[int, float, float]:
    """Its key, and the place within it."""
    column, line = int(points[row, 1]), int(points[row, 2])
    return (int(points[row, 0]) * ROW + column) * ROW + line, points[row, 1] - column, points[row, 2] - line


@helper
def _slot(keys: Ints, key: int) -> int:
    """Where a key is in the table, or would be."""
    slot = ((key * 0x2545F4914F6CDD1D) >> 32) & (len(keys) - 1)
    while keys[slot] != key and keys[slot] != EMPTY:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@kernel
def nodes_met(links: Floats, points: Floats, starts: Ints, keys: Ints, weights: Floats) -> None:
    """The nodes of link i and their weights go to the rows from `starts[i]` up to `starts[i + 1]`."""
    starts[0] = filled = 0
    for i in range(len(links)):
        for row in range(_points(links, i, points)):
            key, u, v = _cell(points, row)
            for corner in range(4):
                keys[filled] = key + CORNERS[corner]
                weights[filled] = points[row, 3] * (u if corner & 1 else 1 - u) * (v if corner & 2 else 1 - v)
                filled += 1
        starts[i + 1] = filled


@kernel
def fill_table(cells: Ints, keys: Ints, slots: Ints) -> None:
    for i in range(len(cells)):
        slots[i] = _slot(keys, cells[i])
        keys[slots[i]] = cells[i]


@kernel
def look_up(
    links: Floats, keys: Ints, cells: Floats, variances: Floats, points: Floats, means: Floats, unknowns: Floats
) -> None:
    """A cell holds the means at its corners, and then the shares of their variance that measurements have removed."""
    for i in range(len(links)):
        count = _points(links, i, points)
        mean = unknown = whole = left = 0.0
        for row in range(count):
            key, u, v = _cell(points, row)
            slot, weight = _slot(keys, key), points[row, 3]
            whole += weight
            left += weight
            if keys[slot] == key:
                for corner in range(4):
                    part = weight * (u if corner & 1 else 1 - u) * (v if corner & 2 else 1 - v)
                    mean += part * cells[slot, corner]
                    left -= part * cells[slot, 4 + corner]
            if row == count - 1 or points[row + 1, 0] != points[row, 0]:
                field = int(points[row, 0])
                unknown += variances[field] * max(left, 0.0) * (whole if FIELDS[field, 0] == PATH else 1.0)
                whole = left = 0.0
        means[i], unknowns[i] = mean, unknown
