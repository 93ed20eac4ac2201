"""Compiled: how far a segment runs through vegetation. The patches must not overlap."""

import math

from uav_relay_planner.arrays import Floats
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, kernel
from uav_relay_planner.world.sight import as_ray, clip, crossings, ground_m

_ASIDE_M = 1e-6  # a ray along the seam of two patches, or of two cells, must count in just one


@helper
def _share_inside(index: Index, prism: int, ray: tuple[float, ...], t0: float, t1: float) -> float:
    """How much of the ray, from t0 to t1, is inside one patch."""
    x, y, z, dx, dy, dz, flat_m = ray
    boxes, walls = index.boxes, index.walls
    t0, t1 = clip(x, dx, boxes[prism, 0], boxes[prism, 2], t0, t1)
    t0, t1 = clip(y, dy, boxes[prism, 1], boxes[prism, 3], t0, t1)
    if not t0 < t1:
        return 0.0
    if index.ground.size:  # a patch is so small that the ground under it is nearly a plane
        first_m = z + t0 * dz - ground_m(index, x + t0 * dx, y + t0 * dy)
        last_m = z + t1 * dz - ground_m(index, x + t1 * dx, y + t1 * dy)
        dz = (last_m - first_m) / (t1 - t0)
        z = first_m - t0 * dz + boxes[prism, 6]
    t0, t1 = clip(z, dz, -math.inf, boxes[prism, 5], t0, t1)
    if not t0 < t1:
        return 0.0
    share = 0.0  # the sum of where it leaves, less where it enters
    for wall in range(index.first_wall[prism], index.first_wall[prism + 1]):
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        side1, side2 = dx * y1 - dy * x1, dx * y2 - dy * x2
        if (side1 > 0.0) != (side2 > 0.0):
            along1, along2 = dx * x1 + dy * y1, dx * x2 + dy * y2
            t = (along1 + (along2 - along1) * side1 / (side1 - side2)) / (flat_m * flat_m)
            share += math.copysign(min(max(t, t0), t1), side1 - side2)
    return share


@helper
def _share(index: Index, ray: tuple[float, ...]) -> float:
    """Walks the grid cells under the ray."""
    x, y, z, dx, dy, dz, _ = ray
    x, y, cell_m = x - index.x0, y - index.y0, index.cell_m
    t, t1 = clip(z, dz, -math.inf, index.top, 0.0, 1.0)
    t, t1 = clip(x, dx, 0.0, index.columns * cell_m, t, t1)
    t, t1 = clip(y, dy, 0.0, index.rows * cell_m, t, t1)
    if not t < t1:
        return 0.0
    next_x, each_x = crossings(x, dx, cell_m, t)
    next_y, each_y = crossings(y, dy, cell_m, t)
    column, row = math.floor((x + t * dx) / cell_m), math.floor((y + t * dy) / cell_m)
    share = 0.0
    while True:
        stop = min(next_x, next_y, t1)
        lowest = z + dz * (t if dz > 0.0 else stop)
        cell = row * index.columns + column
        if 0 <= column < index.columns and 0 <= row < index.rows and index.cell_tops[cell] > lowest:
            for item in range(index.first_item[cell], index.first_item[cell + 1]):
                if index.boxes[index.items[item], 5] <= lowest:
                    break
                share += _share_inside(index, index.items[item], ray, t, stop)
        if stop >= t1:
            return share
        if next_x <= next_y:
            column, next_x = column + (1 if dx > 0.0 else -1), next_x + each_x
        else:
            row, next_y = row + (1 if dy > 0.0 else -1), next_y + each_y
        t = stop


@kernel
def depths(index: Index, starts: Floats, ends: Floats, depths_m: Floats) -> None:
    for i in range(len(depths_m)):
        a, b = min(i, len(starts) - 1), min(i, len(ends) - 1)
        x, y, z = starts[a, 0], starts[a, 1], starts[a, 2]
        dx, dy, dz = ends[b, 0] - x, ends[b, 1] - y, ends[b, 2] - z
        ray = as_ray(x + _ASIDE_M, y + math.e * _ASIDE_M, z, dx, dy, dz)[0]
        depths_m[i] = min(max(_share(index, ray), 0.0), 1.0) * math.sqrt(dx * dx + dy * dy + dz * dz)
