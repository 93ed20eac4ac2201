"""Compiled sight from one eye to many targets: the prisms are sorted into sectors around the eye once."""

import math

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import allocating_kernel, helper
from uav_relay_planner.world.sight import CLEAR, as_ray, crosses, ground_m, hits_terrain, outline_distance_m, wall_hit

SECTORS = 512
_RINGS = 256
_WORTH_A_SKYLINE = 2500  # targets
_OVER, _UNDER, _BEHIND = 0, 1, 2  # the columns of a skyline


@helper
def bearing_of(dx: float, dy: float) -> float:
    """Grows with the angle, from 0 to SECTORS, without trigonometry. Opposite ways differ by half of that."""
    share = dx / (abs(dx) + abs(dy))
    return (2.0 - math.copysign(1.0 + share, dy + 0.0)) * (SECTORS / 4)


@helper
def span_of(boxes: Floats, prism: int, x: float, y: float) -> tuple[int, int]:
    """The first and last sector of a box that the eye is outside of, not yet wrapped around."""
    centre = bearing_of((boxes[prism, 0] + boxes[prism, 2]) / 2 - x, (boxes[prism, 1] + boxes[prism, 3]) / 2 - y)
    left = right = 0.0
    for corner in range(4):
        turn = bearing_of(boxes[prism, 2 * (corner & 1)] - x, boxes[prism, 1 + (corner & 2)] - y) - centre
        turn -= SECTORS * math.floor(turn / SECTORS + 0.5)
        left, right = min(left, turn), max(right, turn)
    return math.floor(centre + left), math.floor(centre + right)


@allocating_kernel
def _sectors(boxes: Floats, x: float, y: float, z: float, reach_m: float) -> tuple[Ints, Ints, Floats, Floats]:
    """The prisms in each sector around an eye, near rings first, with their distance and the slope that clears them."""
    near, slope = np.empty(len(boxes)), np.empty(len(boxes))
    spans, following = np.empty((len(boxes), 2), np.int64), np.empty(len(boxes), np.int64)
    rings, first = np.empty(_RINGS + 1, np.int64), np.empty(SECTORS + 1, np.int64)
    for ring in range(_RINGS + 1):
        rings[ring] = -1
    for sector in range(SECTORS + 1):
        first[sector] = 0
    for p in range(len(boxes)):
        gap_x, gap_y = max(boxes[p, 0] - x, x - boxes[p, 2], 0.0), max(boxes[p, 1] - y, y - boxes[p, 3], 0.0)
        if not gap_x * gap_x + gap_y * gap_y < reach_m * reach_m:
            continue
        gap_m, rise = math.sqrt(gap_x * gap_x + gap_y * gap_y), boxes[p, 5] - z
        far_m = gap_m + boxes[p, 2] - boxes[p, 0] + boxes[p, 3] - boxes[p, 1]
        slope[p] = rise / (max(gap_m, 1e-12) if rise > 0.0 else far_m)
        ring = int(gap_m / reach_m * _RINGS)
        near[p], following[p], rings[ring] = ring * reach_m / _RINGS, rings[ring], p
        spans[p, 0], spans[p, 1] = span_of(boxes, p, x, y) if gap_m > 0.0 else (0, SECTORS - 1)
        for sector in range(spans[p, 0], spans[p, 1] + 1):
            first[sector & (SECTORS - 1)] += 1
    for sector in range(SECTORS):
        first[sector + 1] += first[sector]
    items = np.empty(first[SECTORS], np.int64)
    for ring in range(_RINGS + 1):  # each sector fills from its far end
        p = rings[_RINGS - ring]
        while p >= 0:
            for sector in range(spans[p, 0], spans[p, 1] + 1):
                first[sector & (SECTORS - 1)] -= 1
                items[first[sector & (SECTORS - 1)]] = p
            p = following[p]
    return first, items, near, slope


@helper
def heading_of(bearing: float) -> tuple[float, float]:
    """The unit vector of a bearing."""
    quarters = bearing * (4 / SECTORS)
    quarters -= 4 * math.floor(quarters / 4)
    dx = 1.0 - quarters if quarters < 2.0 else quarters - 3.0
    dy = 1.0 - abs(dx) if quarters < 2.0 else abs(dx) - 1.0
    return dx / math.sqrt(dx * dx + dy * dy), dy / math.sqrt(dx * dx + dy * dy)


@helper
def _trace_skyline(index: Index, prism: int, eye: tuple[float, ...], skyline: Floats, sector: int) -> None:
    """Raise a sector's skyline by one prism. Rays steeper than _OVER are clear, and those less steep than _UNDER are
    blocked if they are longer than _BEHIND."""
    x, y, z, right_x, right_y, left_x, left_y = eye
    walls, rise = index.walls, index.boxes[prism, 5] - z
    for wall in range(index.first_wall[prism], index.first_wall[prism + 1]):
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        right1, right2 = right_x * y1 - right_y * x1, right_x * y2 - right_y * x2  # both positive inside the sector
        left1, left2 = left_y * x1 - left_x * y1, left_y * x2 - left_x * y2
        if (max(right1, right2) < 0.0) | (max(left1, left2) < 0.0):
            continue
        at_right, at_left = right1 / (right1 - right2), left1 / (left1 - left2)
        t0 = max(at_right if right1 < 0.0 else 0.0, at_left if left1 < 0.0 else 0.0)
        t1 = min(at_right if right2 < 0.0 else 1.0, at_left if left2 < 0.0 else 1.0)
        if t0 > t1:
            continue
        along1, along2 = right_x * x1 + right_y * y1, right_x * x2 + right_y * y2
        a, b = along1 + t0 * (along2 - along1), along1 + t1 * (along2 - along1)
        near_m, far_m = 0.999 * min(a, b), 1.001 * max(a, b) + 1e-3
        skyline[sector, _OVER] = max(skyline[sector, _OVER], rise / max(near_m, 1e-12))
        across = (right1 < 0.0 and left2 < 0.0) or (right2 < 0.0 and left1 < 0.0)
        if across and walls[wall, 4] == -math.inf and (rise - 1e-3) / far_m > max(skyline[sector, _UNDER], 0.0):
            skyline[sector, _UNDER], skyline[sector, _BEHIND] = (rise - 1e-3) / far_m, far_m


@helper
def _is_in_the_open(index: Index, x: float, y: float, z: float, items: Ints, count: int, near: Floats) -> bool:
    """Whether the eye is clear of every footprint whose roof is above it. Any sector lists all that could matter."""
    for item in range(count):
        prism = items[item]
        if near[prism] == 0.0 and index.boxes[prism, 5] > z and outline_distance_m(index, prism, x, y) < 0.05:
            return False
    return True


@allocating_kernel
def clear_from(index: Index, x: float, y: float, z: float, targets: Floats, clear: Bools) -> None:
    """The answers of `clear_pairs`, sooner. A skyline settles most rays, and the rest meet their sector's prisms."""
    hilly = index.ground.size > 0
    if hilly:
        z = max(z, ground_m(index, x, y))
    squared_m2 = 0.0
    for i in range(len(targets)):
        squared_m2 = max(squared_m2, (targets[i, 0] - x) ** 2 + (targets[i, 1] - y) ** 2)
    walls, first_wall, boxes = index.walls, index.first_wall, index.boxes
    first, items, near, slope = _sectors(boxes, x, y, z, math.sqrt(squared_m2) + 1.0)
    last = np.empty(SECTORS, np.int64)  # what stopped the sector's last ray most likely stops the next
    skyline, unsettled, count = np.empty((SECTORS, 3)), np.empty(len(targets), np.int64), 0
    traced = len(targets) >= _WORTH_A_SKYLINE and not hilly and _is_in_the_open(index, x, y, z, items, first[1], near)
    for sector in range(SECTORS):
        last[sector], skyline[sector, _OVER] = CLEAR, 0.0 if traced else math.inf
        skyline[sector, _UNDER], skyline[sector, _BEHIND] = 0.0, math.inf
        if traced:
            eye = (x, y, z, *heading_of(sector - 1e-6), *heading_of(sector + 1.000001))
            for item in range(first[sector], first[sector + 1]):
                if slope[items[item]] > skyline[sector, _UNDER]:
                    _trace_skyline(index, items[item], eye, skyline, sector)
    for i in range(len(targets)):  # without a branch, which the processor would mispredict half the time
        dx, dy, dz = targets[i, 0] - x, targets[i, 1] - y, targets[i, 2] - z
        sector, flat_m = int(bearing_of(dx + 1e-300, dy)) & (SECTORS - 1), math.sqrt(dx * dx + dy * dy)
        clear[i] = dz > skyline[sector, _OVER] * flat_m
        blocked = (dz < skyline[sector, _UNDER] * flat_m) & (flat_m > skyline[sector, _BEHIND])
        unsettled[count] = i
        count += 1 - (clear[i] | blocked)
    for row in range(count):
        i = unsettled[row]
        dx, dy = targets[i, 0] - x, targets[i, 1] - y
        dz = (max(targets[i, 2], ground_m(index, x + dx, y + dy)) if hilly else targets[i, 2]) - z
        sector = int(bearing_of(dx + 1e-300, dy)) & (SECTORS - 1)
        if last[sector] != CLEAR and crosses(walls, last[sector], x, y, z, dx, dy, dz):
            continue
        ray, end = as_ray(x, y, z, dx, dy, dz)
        wall, flat_m = CLEAR, ray[6]
        for item in range(first[sector], first[sector + 1]):
            p = items[item]
            if near[p] > flat_m:
                break
            if dz < slope[p] * flat_m:
                wall = wall_hit(walls, first_wall, boxes, p, ray, end)
                if wall != CLEAR:
                    last[sector] = wall
                    break
        clear[i] = wall == CLEAR and not (hilly and hits_terrain(index, ray))
