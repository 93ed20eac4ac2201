"""Compiled line-of-sight kernels.

A segment is blocked when it touches a wall below the roof, runs inside a prism or dips under the terrain. Its two
ends are left out, so that an antenna on a roof or against a wall sees away from it.
"""

import math

import numpy as np
from numba import njit

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.index import Index

_END_M = 1e-5
_TOUCH_M = 1e-7
_SECTORS = 512


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _clip(start: float, step: float, low: float, high: float, t0: float, t1: float) -> tuple[float, float]:
    """Narrow [t0, t1] to where start + t * step lies between low and high."""
    if step == 0.0:
        return (t0, t1) if low < start < high else (1.0, 0.0)
    a, b = (low - start) / step, (high - start) / step
    return max(t0, min(a, b)), min(t1, max(a, b))


@njit(cache=True, nogil=True, error_model="numpy")
def _hits_prism(walls: Floats, first_wall: Ints, boxes: Floats, prism: int, ray: tuple[float, ...], end: float) -> bool:
    x, y, z, dx, dy, dz, flat_m = ray
    t0, t1 = _clip(z, dz, boxes[prism, 4], boxes[prism, 5] - _TOUCH_M, end, 1.0 - end)
    if t0 > t1:
        return False
    xa, xb, ya, yb = x + t0 * dx, x + t1 * dx, y + t0 * dy, y + t1 * dy
    if max(xa, xb) < boxes[prism, 0] or min(xa, xb) > boxes[prism, 2]:
        return False
    if max(ya, yb) < boxes[prism, 1] or min(ya, yb) > boxes[prism, 3]:
        return False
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
                return True
        if (side1 > 0.0) != (side2 > 0.0):
            along = along1 + (along2 - along1) * side1 / (side1 - side2)
            if t0 <= along <= t1:
                return True
            inside ^= along > t1  # an odd number of walls lies beyond a piece that is inside
    return inside


@njit(cache=True, nogil=True, error_model="numpy")
def _ground_m(index: Index, x: float, y: float) -> float:
    h = index.ground
    u = min(max((x - index.ground_x0) / index.ground_cell_m, 0.0), h.shape[1] - 1.0)
    v = min(max((y - index.ground_y0) / index.ground_cell_m, 0.0), h.shape[0] - 1.0)
    i, j = min(int(u), h.shape[1] - 2), min(int(v), h.shape[0] - 2)
    u, v = u - i, v - j
    return (h[j, i] * (1 - u) + h[j, i + 1] * u) * (1 - v) + (h[j + 1, i] * (1 - u) + h[j + 1, i + 1] * u) * v


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _crossings(start: float, step: float, cell_m: float, t: float) -> tuple[float, float]:
    """The first t from `t` on at which start + t * step meets a grid line, and the t between two lines."""
    if step == 0.0:
        return math.inf, math.inf
    line = math.floor((start + t * step) / cell_m) + (1.0 if step > 0.0 else 0.0)
    return (line * cell_m - start) / step, cell_m / abs(step)


@njit(cache=True, nogil=True, error_model="numpy")
def _hits_terrain(index: Index, ray: tuple[float, ...]) -> bool:
    """Within one cell the height over the ground is a parabola in t, so three samples give its least value."""
    x, y, z, dx, dy, dz, _ = ray
    t, t1 = _clip(z, dz, -math.inf, index.ground_top, 0.0, 1.0)
    next_x, each_x = _crossings(x - index.ground_x0, dx, index.ground_cell_m, t)
    next_y, each_y = _crossings(y - index.ground_y0, dy, index.ground_cell_m, t)
    first = z + t * dz - _ground_m(index, x + t * dx, y + t * dy)
    while t < t1:
        stop = min(next_x, next_y, t1)
        half = (t + stop) / 2
        middle = z + half * dz - _ground_m(index, x + half * dx, y + half * dy)
        last = z + stop * dz - _ground_m(index, x + stop * dx, y + stop * dy)
        bend, slope = 2 * (first - 2 * middle + last), 4 * middle - 3 * first - last
        if last < -_END_M or (0.0 < -slope < 2 * bend and first - slope * slope / (4 * bend) < -_END_M):
            return True
        if next_x <= next_y:
            next_x += each_x
        else:
            next_y += each_y
        t, first = stop, last
    return False


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _ray(x: float, y: float, z: float, dx: float, dy: float, dz: float) -> tuple[tuple[float, ...], float]:
    """The segment as the kernels take it, and the share of it that counts as an end."""
    flat_m = math.sqrt(dx * dx + dy * dy)
    if flat_m < 1e-9:  # a vertical segment needs some direction to count walls in
        dx, dy, flat_m = 1e-9, 0.0, 1e-9
    return (x, y, z, dx, dy, dz, flat_m), _END_M / (flat_m + abs(dz))


@njit(cache=True, nogil=True, error_model="numpy")
def is_clear(index: Index, x: float, y: float, z: float, to_x: float, to_y: float, to_z: float) -> bool:
    """Walk the grid cells under one segment."""
    if index.ground.size:  # whatever is reported below the ground stands on it
        z, to_z = max(z, _ground_m(index, x, y)), max(to_z, _ground_m(index, to_x, to_y))
    ray, end = _ray(x, y, z, to_x - x, to_y - y, to_z - z)
    if index.ground.size and _hits_terrain(index, ray):
        return False
    _, _, _, dx, dy, dz, _ = ray
    walls, first_wall, boxes, cell_m = index.walls, index.first_wall, index.boxes, index.cell_m
    x, y = x - index.x0, y - index.y0
    t, t1 = _clip(z, dz, -math.inf, index.top, 0.0, 1.0)
    t, t1 = _clip(x, dx, 0.0, index.columns * cell_m, t, t1)
    t, t1 = _clip(y, dy, 0.0, index.rows * cell_m, t, t1)
    if not t <= t1 or len(boxes) == 0:
        return True
    next_x, each_x = _crossings(x, dx, cell_m, t)
    next_y, each_y = _crossings(y, dy, cell_m, t)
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
                if _hits_prism(walls, first_wall, boxes, prism, ray, end):
                    return False
        if stop >= t1:
            return True
        if next_x <= next_y:
            column, next_x = column + (1 if dx > 0.0 else -1), next_x + each_x
        else:
            row, next_y = row + (1 if dy > 0.0 else -1), next_y + each_y
        t = stop


@njit(cache=True, nogil=True)
def clear_pairs(index: Index, starts: Floats, ends: Floats) -> Bools:
    clear = np.empty(len(starts), np.bool_)
    for i in range(len(starts)):
        clear[i] = is_clear(index, starts[i, 0], starts[i, 1], starts[i, 2], ends[i, 0], ends[i, 1], ends[i, 2])
    return clear


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _bearing(dx: float, dy: float) -> float:
    """Grows with the angle, from 0 to _SECTORS, without trigonometry. Opposite ways differ by half of that."""
    share = dx / (abs(dx) + abs(dy))
    return (1.0 - share if dy >= 0.0 else 3.0 + share) * (_SECTORS / 4)


@njit(cache=True, nogil=True, error_model="numpy")
def _sectors(boxes: Floats, x: float, y: float, z: float, reach_m: float) -> tuple[Ints, Ints, Floats, Floats]:
    """The prisms in each sector around an eye, nearest first, with their distance and the slope that clears them."""
    near, slope = np.empty(len(boxes)), np.empty(len(boxes))
    for p in range(len(boxes)):
        gap_x, gap_y = max(boxes[p, 0] - x, x - boxes[p, 2], 0.0), max(boxes[p, 1] - y, y - boxes[p, 3], 0.0)
        near[p] = math.sqrt(gap_x * gap_x + gap_y * gap_y)
    prisms = np.flatnonzero(near <= reach_m)
    prisms = prisms[np.argsort(near[prisms])]
    spans = np.empty((len(prisms), 2), np.int64)
    first = np.zeros(_SECTORS + 1, np.int64)
    for i, p in enumerate(prisms):
        rise = boxes[p, 5] - z
        far = near[p] + boxes[p, 2] - boxes[p, 0] + boxes[p, 3] - boxes[p, 1]
        slope[p] = rise / (max(near[p], 1e-12) if rise > 0.0 else far)
        spans[i, 0], spans[i, 1] = 0, _SECTORS - 1
        if near[p] > 0.0:
            centre = _bearing((boxes[p, 0] + boxes[p, 2]) / 2 - x, (boxes[p, 1] + boxes[p, 3]) / 2 - y)
            left = right = 0.0
            for corner in range(4):
                turn = _bearing(boxes[p, 2 * (corner & 1)] - x, boxes[p, 1 + (corner & 2)] - y) - centre
                turn = (turn + _SECTORS / 2) % _SECTORS - _SECTORS / 2
                left, right = min(left, turn), max(right, turn)
            spans[i, 0], spans[i, 1] = math.floor(centre + left), math.floor(centre + right)
        for sector in range(spans[i, 0], spans[i, 1] + 1):
            first[(sector & (_SECTORS - 1)) + 1] += 1
    first = np.cumsum(first)
    filled, items = first.copy(), np.empty(first[-1], np.int64)
    for i, p in enumerate(prisms):
        for sector in range(spans[i, 0], spans[i, 1] + 1):
            items[filled[sector & (_SECTORS - 1)]] = p
            filled[sector & (_SECTORS - 1)] += 1
    return first, items, near, slope


@njit(cache=True, nogil=True, error_model="numpy")
def clear_from(index: Index, x: float, y: float, z: float, targets: Floats) -> Bools:
    """The answers of `is_clear` for many segments from one eye, sooner: the prisms are sorted around it once."""
    hilly = index.ground.size > 0
    if hilly:
        z = max(z, _ground_m(index, x, y))
    squared_m2 = 0.0
    for i in range(len(targets)):
        squared_m2 = max(squared_m2, (targets[i, 0] - x) ** 2 + (targets[i, 1] - y) ** 2)
    walls, first_wall, boxes = index.walls, index.first_wall, index.boxes
    first, items, near, slope = _sectors(boxes, x, y, z, math.sqrt(squared_m2))
    blocker = np.full(_SECTORS, -1)  # what stopped the sector's last ray most likely stops the next
    clear = np.ones(len(targets), np.bool_)
    for i in range(len(targets)):
        to_x, to_y, to_z = targets[i, 0], targets[i, 1], targets[i, 2]
        if hilly:
            to_z = max(to_z, _ground_m(index, to_x, to_y))
        ray, end = _ray(x, y, z, to_x - x, to_y - y, to_z - z)
        sector, flat_m = int(_bearing(ray[3], ray[4])) & (_SECTORS - 1), ray[6]
        last = blocker[sector]
        if last >= 0 and _hits_prism(walls, first_wall, boxes, last, ray, end):
            clear[i] = False
            continue
        for item in range(first[sector], first[sector + 1]):
            p = items[item]
            if near[p] > flat_m:
                break
            if ray[5] < slope[p] * flat_m and p != last and _hits_prism(walls, first_wall, boxes, p, ray, end):
                clear[i], blocker[sector] = False, p
                break
        if hilly and clear[i]:
            clear[i] = not _hits_terrain(index, ray)
    return clear


@njit(cache=True, nogil=True, error_model="numpy")
def _within(walls: Floats, x: float, y: float, distance_m: float) -> bool:
    """Whether a point is inside an outline, or nearer to it than the distance."""
    inside = False
    for wall in range(len(walls)):
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        dx, dy = x2 - x1, y2 - y1
        t = min(max(-(x1 * dx + y1 * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
        if (x1 + t * dx) ** 2 + (y1 + t * dy) ** 2 < distance_m**2:
            return True
        if (y1 > 0.0) != (y2 > 0.0) and x1 - y1 * dx / dy > 0.0:
            inside = not inside
    return inside


@njit(cache=True, nogil=True, error_model="numpy")
def obstructed(index: Index, points: Floats, clearance_m: float) -> Bools:
    """Which points are under a roof, or within the clearance of a prism both sideways and upwards."""
    found = np.zeros(len(points), np.bool_)
    boxes, cell_m = index.boxes, index.cell_m
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2] - clearance_m + _TOUCH_M
        if z >= index.top:
            continue
        u, v, pad = (x - index.x0) / cell_m, (y - index.y0) / cell_m, clearance_m / cell_m
        for row in range(max(math.floor(v - pad), 0), min(math.floor(v + pad) + 1, index.rows)):
            for column in range(max(math.floor(u - pad), 0), min(math.floor(u + pad) + 1, index.columns)):
                cell = row * index.columns + column
                for item in range(index.first_item[cell], index.first_item[cell + 1]):
                    p = index.items[item]
                    if found[i] or boxes[p, 5] <= z:
                        break
                    if max(boxes[p, 0] - x, x - boxes[p, 2], boxes[p, 1] - y, y - boxes[p, 3]) <= clearance_m:
                        walls = index.walls[index.first_wall[p] : index.first_wall[p + 1]]
                        found[i] = _within(walls, x, y, clearance_m)
    return found
