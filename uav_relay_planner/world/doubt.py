"""Compiled sight with a margin: whether a segment keeps its distance from buildings that may be taller than mapped."""

import math

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, kernel, subroutine
from uav_relay_planner.world.sight import clip, outline_distance_m

STRICT, LENIENT, WEIGHED = 0, 1, 2
_TINY_M = 1e-6
# A building that lies anywhere within a disc shifts towards a ray by about these shares of the radius, this often.
_SHIFTS, _SHIFT_ODDS = (1.0, 0.6, 0.2, 0.0), (0.06, 0.19, 0.25, 0.5)


@helper
def _gap_m2(along: float, side: float, d_along: float, d_side: float) -> float:
    """The squared distance from the origin to a segment, given by its start and its extent."""
    t = min(max(-(along * d_along + side * d_side) / (d_along * d_along + d_side * d_side + 1e-300), 0.0), 1.0)
    return (along + t * d_along) ** 2 + (side + t * d_side) ** 2


@subroutine
def _passes_near(
    index: Index, prism: int, ray: tuple[float, ...], bottom: float, top: float, most_m: float, share: float
) -> bool:
    """Whether the ray, between two levels, comes nearer to a footprint than a share of its pad, cut to `most_m`."""
    x, y, z, dx, dy, dz, flat_m, start_pad_m, end_pad_m = ray
    boxes, walls, pad_m = index.boxes, index.walls, max(start_pad_m, end_pad_m)
    t0, t1 = clip(z, dz, bottom, top - _TINY_M, 0.0, 1.0)
    t0, t1 = clip(x, dx, boxes[prism, 0] - pad_m, boxes[prism, 2] + pad_m, t0, t1)
    t0, t1 = clip(y, dy, boxes[prism, 1] - pad_m, boxes[prism, 3] + pad_m, t0, t1)
    if t0 > t1:
        return False
    taper_m = end_pad_m - start_pad_m
    pad_m = min(share * (start_pad_m + max(t0 * taper_m, t1 * taper_m)), most_m)
    x, y, length_m, ux, uy = x + t0 * dx, y + t0 * dy, (t1 - t0) * flat_m, dx / flat_m, dy / flat_m
    inside = False
    for wall in range(index.first_wall[prism], index.first_wall[prism + 1]):
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        side1, side2 = ux * y1 - uy * x1, ux * y2 - uy * x2
        if min(side1, side2) > pad_m or max(side1, side2) < -pad_m:
            continue
        along1, along2 = ux * x1 + uy * y1, ux * x2 + uy * y2
        if (side1 > 0.0) != (side2 > 0.0):
            along = along1 + (along2 - along1) * side1 / (side1 - side2)
            if _TINY_M < along < length_m - _TINY_M:
                return True
            inside ^= along > length_m / 2
        least_m2 = min(
            min(_gap_m2(along1, side1, -length_m, 0.0), _gap_m2(along2, side2, -length_m, 0.0)),
            min(
                _gap_m2(along1, side1, along2 - along1, side2 - side1),
                _gap_m2(along1 - length_m, side1, along2 - along1, side2 - side1),
            ),
        )
        if least_m2 < pad_m * pad_m:
            return True
    return inside


@helper
def _threat(index: Index, prism: int, ray: tuple[float, ...], standing: int, ratio: float, mode: int) -> float:
    """The chance that a prism blocks the ray, for errors spread evenly; unless weighed, 1 for any chance at all."""
    bottom, roof, ground = index.boxes[prism, 4], index.boxes[prism, 5], index.boxes[prism, 6]
    bottom, top, most_m = ground + (bottom - ground) * max(1.0 - ratio, 1e-9), roof + (roof - ground) * ratio, math.inf
    for end in range(standing + 1):  # after a hit, see whether the ends that stand on something excuse it
        if not _passes_near(index, prism, ray, bottom, top, most_m, 1.0):
            return 0.0
        if end < standing:
            z = ray[2] + end * ray[5]
            gap_m = outline_distance_m(index, prism, ray[0] + end * ray[3], ray[1] + end * ray[4])
            if gap_m <= _TINY_M and z >= roof - _TINY_M:
                top = min(top, z)
            elif mode != STRICT and z < top:
                most_m = min(most_m, 0.99 * max(gap_m, 0.0))
    if mode != WEIGHED:
        return 1.0
    chance = 0.001
    for i in range(len(_SHIFTS)):
        if not _passes_near(index, prism, ray, bottom, top, most_m, _SHIFTS[i]):
            break
        growth, step = 0.0, 0.5  # bisect for the least share of the growth that blocks it
        for _ in range(5):
            level = min(roof + (roof - ground) * ratio * growth, top)
            growth += -step if _passes_near(index, prism, ray, bottom, level, most_m, _SHIFTS[i]) else step
            step /= 2
        chance += _SHIFT_ODDS[i] * (1.0 - growth) / 2
    return chance


@helper
def _chance(
    index: Index, ray: tuple[float, ...], standing: int, ratio: float, mode: int, met: Ints, mark: int
) -> float:
    """Visit the grid cells within the pad of the ray, row by row, and each of their prisms once."""
    x, y, z, dx, dy, dz, _, start_pad_m, end_pad_m = ray
    x, y, cell_m, pad_m = x - index.x0, y - index.y0, index.cell_m, max(start_pad_m, end_pad_m) + _TINY_M
    lift, chance = ratio * index.floor, 1.0
    first_row, last_row = math.floor((min(y, y + dy) - pad_m) / cell_m), math.floor((max(y, y + dy) + pad_m) / cell_m)
    for row in range(max(first_row, 0), min(last_row + 1, index.rows)):
        t0, t1 = clip(y, dy, row * cell_m - pad_m, (row + 1) * cell_m + pad_m, 0.0, 1.0)
        west, east = x + min(t0 * dx, t1 * dx) - pad_m, x + max(t0 * dx, t1 * dx) + pad_m
        for column in range(max(math.floor(west / cell_m), 0), min(math.floor(east / cell_m) + 1, index.columns)):
            cell = row * index.columns + column
            enter, leave = clip(x, dx, column * cell_m - pad_m, (column + 1) * cell_m + pad_m, t0, t1)
            harmless = (z + min(enter * dz, leave * dz) + lift) / (1.0 + ratio)  # no mapped roof below grows into it
            for item in range(index.first_item[cell], index.first_item[cell + 1]):
                prism = index.items[item]
                if index.boxes[prism, 5] <= harmless:
                    break
                if met[prism] != mark:
                    met[prism] = mark
                    chance *= 1.0 - _threat(index, prism, ray, standing, ratio, mode)
                    if chance <= 0.0:
                        return 0.0
    return chance


@kernel
def chances(
    index: Index, starts: Floats, ends: Floats, doubts_m: Floats, ratio: float, mode: int, met: Ints, found: Floats
) -> None:
    """See `World.chance_of_sight`. `met` is a zero for each prism."""
    for i in range(len(starts)):
        x, y, z = starts[i, 0], starts[i, 1], starts[i, 2]
        dx, dy, dz = ends[i, 0] - x, ends[i, 1] - y, ends[i, 2] - z
        if abs(dx) + abs(dy) < 1e-9:
            dx = 1e-9
        ray = (x, y, z, dx, dy, dz, math.sqrt(dx * dx + dy * dy), doubts_m[i, 0], doubts_m[i, 1])
        found[i] = _chance(index, ray, int(doubts_m[i, 2]), ratio, mode, met, i + 1)
