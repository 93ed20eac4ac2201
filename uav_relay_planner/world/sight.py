"""Compiled line-of-sight kernels.

A segment is blocked when it touches a wall below the roof, runs inside a prism or dips under the terrain. Its two
ends are left out, so that an antenna on a roof or against a wall sees away from it.
"""

import math

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, kernel

CLEAR, _TERRAIN = -1, -2  # in place of the number of a wall
_END_M = 1e-5
_TOUCH_M = 1e-7


@helper
def clip(start: float, step: float, low: float, high: float, t0: float, t1: float) -> tuple[float, float]:
    """Narrow [t0, t1] to where start + t * step lies between low and high."""
    if step == 0.0:
        return (t0, t1) if low < start < high else (1.0, 0.0)
    a, b = (low - start) / step, (high - start) / step
    return max(t0, min(a, b)), min(t1, max(a, b))


@helper
def wall_hit(walls: Floats, first_wall: Ints, boxes: Floats, prism: int, ray: tuple[float, ...], end: float) -> int:
    """A wall of the prism if the ray hits it, or CLEAR."""
    x, y, z, dx, dy, dz, flat_m = ray
    t0, t1 = clip(z, dz, boxes[prism, 4], boxes[prism, 5] - _TOUCH_M, end, 1.0 - end)
    if t0 > t1:
        return CLEAR
    xa, xb, ya, yb = x + t0 * dx, x + t1 * dx, y + t0 * dy, y + t1 * dy
    if max(xa, xb) < boxes[prism, 0] or min(xa, xb) > boxes[prism, 2]:
        return CLEAR
    if max(ya, yb) < boxes[prism, 1] or min(ya, yb) > boxes[prism, 3]:
        return CLEAR
    touch = _TOUCH_M * flat_m
    t0, t1 = t0 * flat_m * flat_m, t1 * flat_m * flat_m
    inside = False
    for wall in range(first_wall[prism], first_wall[prism + 1]):
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        side1, side2 = dx * y1 - dy * x1, dx * y2 - dy * x2
        if min(side1, side2) > touch or max(side1, side2) < -touch:
            continue
        along1, along2 = dx * x1 + dy * y1, dx * x2 + dy * y2
        if abs(side1) <= touch:
            other = along2 if abs(side2) <= touch else along1
            if min(along1, other) <= t1 and max(along1, other) >= t0:
                return wall
        if (side1 > 0.0) != (side2 > 0.0):
            along = along1 + (along2 - along1) * side1 / (side1 - side2)
            if t0 <= along <= t1:
                return wall
            inside ^= along > t1  # an odd number of walls lies beyond a piece that is inside
    return first_wall[prism] if inside else CLEAR


@helper
def crosses(walls: Floats, wall: int, x: float, y: float, z: float, dx: float, dy: float, dz: float) -> bool:
    """Whether a segment plainly goes through one wall: a quick test of what stopped a similar segment."""
    x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
    side1, side2 = dx * y1 - dy * x1, dx * y2 - dy * x2
    t = (x1 * y2 - y1 * x2) / (side2 - side1)
    height = z + t * dz
    return (
        (side1 * side2 < 0.0) & (abs(t - 0.5) < 0.499) & (walls[wall, 4] < height) & (height < walls[wall, 5] - _END_M)
    )


@helper
def ground_m(index: Index, x: float, y: float) -> float:
    h = index.ground
    u = min(max((x - index.ground_x0) / index.ground_cell_m, 0.0), h.shape[1] - 1.0)
    v = min(max((y - index.ground_y0) / index.ground_cell_m, 0.0), h.shape[0] - 1.0)
    i, j = min(int(u), h.shape[1] - 2), min(int(v), h.shape[0] - 2)
    u, v = u - i, v - j
    return (h[j, i] * (1 - u) + h[j, i + 1] * u) * (1 - v) + (h[j + 1, i] * (1 - u) + h[j + 1, i + 1] * u) * v


@helper
def crossings(start: float, step: float, cell_m: float, t: float) -> tuple[float, float]:
    """The first t from `t` on at which start + t * step meets a grid line, and the t between two lines."""
    if step == 0.0:
        return math.inf, math.inf
    line = math.floor((start + t * step) / cell_m) + (1.0 if step > 0.0 else 0.0)
    return (line * cell_m - start) / step, cell_m / abs(step)


@helper
def hits_terrain(index: Index, ray: tuple[float, ...]) -> bool:
    """Within one cell the height over the ground is a parabola in t, so three samples give its least value.

    A ray that is well above the ground skips the cells in which even the steepest slope could not rise to it.
    """
    x, y, z, dx, dy, dz, flat_m = ray
    closing_m = max(index.ground_slope * flat_m - dz, 1e-9)  # over the whole segment
    t, t1 = clip(z, dz, -math.inf, index.ground_top, 0.0, 1.0)
    next_x, each_x = crossings(x - index.ground_x0, dx, index.ground_cell_m, t)
    next_y, each_y = crossings(y - index.ground_y0, dy, index.ground_cell_m, t)
    first = z + t * dz - ground_m(index, x + t * dx, y + t * dy)
    while t < t1:
        if first > closing_m * min(each_x, each_y, 1.0):
            t += first / closing_m
            if t >= t1:
                return False
            next_x, _ = crossings(x - index.ground_x0, dx, index.ground_cell_m, t)
            next_y, _ = crossings(y - index.ground_y0, dy, index.ground_cell_m, t)
            first = z + t * dz - ground_m(index, x + t * dx, y + t * dy)
            continue
        stop = max(min(next_x, next_y, t1), t)  # along a grid line, rounding can put the next crossing behind
        half = (t + stop) / 2
        middle = z + half * dz - ground_m(index, x + half * dx, y + half * dy)
        last = z + stop * dz - ground_m(index, x + stop * dx, y + stop * dy)
        bend, slope = 2 * (first - 2 * middle + last), 4 * middle - 3 * first - last
        if last < -_END_M or (0.0 < -slope < 2 * bend and first - slope * slope / (4 * bend) < -_END_M):
            return True
        if next_x <= next_y:
            next_x += each_x
        else:
            next_y += each_y
        t, first = stop, last
    return False


@helper
def as_ray(x: float, y: float, z: float, dx: float, dy: float, dz: float) -> tuple[tuple[float, ...], float]:
    """The segment as the kernels take it, and the share of it that counts as an end."""
    flat_m = math.sqrt(dx * dx + dy * dy)
    if flat_m < 1e-9:  # a vertical segment needs some direction to count walls in
        dx, dy, flat_m = 1e-9, 0.0, 1e-9
    return (x, y, z, dx, dy, dz, flat_m), _END_M / (flat_m + abs(dz))


@helper
def blocker(index: Index, x: float, y: float, z: float, to_x: float, to_y: float, to_z: float) -> int:
    """What stops a segment, or CLEAR. Walks the grid cells under it."""
    if index.ground.size:  # whatever is reported below the ground stands on it
        z, to_z = max(z, ground_m(index, x, y)), max(to_z, ground_m(index, to_x, to_y))
    ray, end = as_ray(x, y, z, to_x - x, to_y - y, to_z - z)
    if index.ground.size and hits_terrain(index, ray):
        return _TERRAIN
    _, _, _, dx, dy, dz, _ = ray
    walls, first_wall, boxes, cell_m = index.walls, index.first_wall, index.boxes, index.cell_m
    x, y = x - index.x0, y - index.y0
    t, t1 = clip(z, dz, -math.inf, index.top, 0.0, 1.0)
    t, t1 = clip(x, dx, 0.0, index.columns * cell_m, t, t1)
    t, t1 = clip(y, dy, 0.0, index.rows * cell_m, t, t1)
    if not t <= t1 or len(boxes) == 0:
        return CLEAR
    next_x, each_x = crossings(x, dx, cell_m, t)
    next_y, each_y = crossings(y, dy, cell_m, t)
    column, row = math.floor((x + t * dx) / cell_m), math.floor((y + t * dy) / cell_m)
    while True:
        stop = min(next_x, next_y, t1)
        lowest = z + dz * (t if dz > 0.0 else stop)
        cell = row * index.columns + column
        if 0 <= column < index.columns and 0 <= row < index.rows and index.cell_tops[cell] > lowest:
            for item in range(index.first_item[cell], index.first_item[cell + 1]):
                prism = index.items[item]
                if boxes[prism, 5] <= lowest:
                    break
                wall = wall_hit(walls, first_wall, boxes, prism, ray, end)
                if wall != CLEAR:
                    return wall
        if stop >= t1:
            return CLEAR
        if next_x <= next_y:
            column, next_x = column + (1 if dx > 0.0 else -1), next_x + each_x
        else:
            row, next_y = row + (1 if dy > 0.0 else -1), next_y + each_y
        t = stop


@kernel
def clear_pairs(index: Index, starts: Floats, ends: Floats, clear: Bools) -> None:
    for i in range(len(starts)):
        wall = blocker(index, starts[i, 0], starts[i, 1], starts[i, 2], ends[i, 0], ends[i, 1], ends[i, 2])
        clear[i] = wall == CLEAR


@helper
def outline_distance_m(index: Index, prism: int, x: float, y: float) -> float:
    """How far a point is from a prism's footprint; negative inside it."""
    walls, inside, least_m2 = index.walls, False, math.inf
    for wall in range(index.first_wall[prism], index.first_wall[prism + 1]):
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        dx, dy = x2 - x1, y2 - y1
        t = min(max(-(x1 * dx + y1 * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
        least_m2 = min(least_m2, (x1 + t * dx) ** 2 + (y1 + t * dy) ** 2)
        if (y1 > 0.0) != (y2 > 0.0) and x1 - y1 * dx / dy > 0.0:
            inside = not inside
    return -math.sqrt(least_m2) - 1e-300 if inside else math.sqrt(least_m2)


@kernel
def obstructed(index: Index, points: Floats, clearance_m: float, ratio: float, found: Bools) -> None:
    """Marks the points within the clearance, both sideways and upwards, of a prism that is taller by a ratio."""
    boxes, cell_m = index.boxes, index.cell_m
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2] - clearance_m + _TOUCH_M
        harmless = (z + ratio * index.floor) / (1.0 + ratio)  # no mapped roof below grows up to it
        if harmless >= index.top:
            continue
        u, v, pad = (x - index.x0) / cell_m, (y - index.y0) / cell_m, clearance_m / cell_m
        for row in range(max(math.floor(v - pad), 0), min(math.floor(v + pad) + 1, index.rows)):
            for column in range(max(math.floor(u - pad), 0), min(math.floor(u + pad) + 1, index.columns)):
                cell = row * index.columns + column
                for item in range(index.first_item[cell], index.first_item[cell + 1]):
                    p = index.items[item]
                    if found[i] or boxes[p, 5] <= harmless:
                        break
                    if boxes[p, 5] + (boxes[p, 5] - boxes[p, 6]) * ratio <= z:
                        continue
                    if max(boxes[p, 0] - x, x - boxes[p, 2], boxes[p, 1] - y, y - boxes[p, 3]) <= clearance_m:
                        found[i] = outline_distance_m(index, p, x, y) < clearance_m
