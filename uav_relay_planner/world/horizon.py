"""Compiled: the walls and corners that can be seen from a point, and so can send its signal on."""

import math
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.world.fan import SECTORS, bearing_of, heading_of, span_of
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, subroutine
from uav_relay_planner.world.sight import outline_distance_m

VIEW_M = 500.0
STAND_OFF_M = 0.02  # a path turns this far outside a wall, so that its legs miss that wall
MOST_SEEN = 2048  # walls, and as many corners; the nearest are kept
_SHARP = math.sin(math.radians(30))  # a gentler bend in a façade is a corner only where it ends the outline
_HEADINGS = np.array([heading_of.py_func(ray) for ray in range(SECTORS)])
_SURELY = 0.9  # between two rays, a little more of a wall may show
_SLOPE, _NEARNESS = 0, 1
_BLOCK = 8  # rays
_HALF_DIAGONAL = math.sqrt(0.5)


class View(NamedTuple):
    """Room for what one eye sees, in coordinates from that eye."""

    # x and y of the start and of the unit vector along it; length; distance of its plane; where it shows, ends, starts
    walls: Floats
    corners: Floats  # x, y, distance, bottom, top
    counts: Ints  # of both, and of the eyes so far
    horizon: Floats  # along each of SECTORS rays: the slope to the highest roof so far, and 1 / its distance
    screen: Floats  # for each block of rays: the slope up to which it hides all cells that are still to come
    met: Ints  # for each prism: the last eye that took it in


def empty_view(index: Index) -> View:
    seen = np.empty((MOST_SEEN, 9)), np.empty((MOST_SEEN, 5)), np.zeros(3, np.int64)
    return View(*seen, np.empty((SECTORS, 2)), np.empty(SECTORS // _BLOCK), np.zeros(len(index.boxes), np.int64))


@helper
def _hidden_slope(horizon: Floats, ray: int, nearness: float) -> float:
    """The slope up to which something at a distance of 1 / `nearness` is hidden along a ray."""
    ray &= SECTORS - 1
    return 0.0 if nearness > horizon[ray, _NEARNESS] else horizon[ray, _SLOPE]


@helper
def _raise_horizon(horizon: Floats, x1: float, y1: float, x2: float, y2: float, rise_m: float, solid: bool) -> float:
    """The height up to which all of a wall that faces the eye is hidden. If solid, it hides what is behind it."""
    first, last = math.floor(bearing_of(x1, y1)), math.floor(bearing_of(x2, y2))
    last += SECTORS if last < first else 0
    start_m, end_m = math.sqrt(x1 * x1 + y1 * y1), math.sqrt(x2 * x2 + y2 * y2)
    hidden_m = min(
        start_m * _hidden_slope(horizon, first, 1 / start_m), end_m * _hidden_slope(horizon, last + 1, 1 / end_m)
    )
    per_x, per_y = (y2 - y1) / (x1 * y2 - y1 * x2), (x1 - x2) / (x1 * y2 - y1 * x2)
    for turn in range(first + 1, last + 1):
        ray = turn & (SECTORS - 1)
        nearness = _HEADINGS[ray, 0] * per_x + _HEADINGS[ray, 1] * per_y
        hidden_m = min(hidden_m, _hidden_slope(horizon, ray, nearness) / nearness)
        if solid and rise_m * nearness > horizon[ray, _SLOPE]:
            horizon[ray, _SLOPE], horizon[ray, _NEARNESS] = rise_m * nearness, nearness
    return hidden_m


@helper
def _neighbour(index: Index, prism: int, wall: int, step: int) -> int:
    """The wall after (step 1) or before (step -1) this one in its ring."""
    walls, first, count = index.walls, index.first_wall[prism], index.first_wall[prism + 1] - index.first_wall[prism]
    other = wall
    for _ in range(count):
        other += step
        other += count if other < first else -count if other >= first + count else 0
        if walls[other, 1 - step] == walls[wall, 1 + step] and walls[other, 2 - step] == walls[wall, 2 + step]:
            break
    return other


@helper
def _faces(walls: Floats, wall: int, x: float, y: float) -> bool:
    return (walls[wall, 0] - x) * (walls[wall, 3] - y) - (walls[wall, 1] - y) * (walls[wall, 2] - x) > 1e-6


@subroutine
def _add_corner(index: Index, view: View, prism: int, before: int, after: int, x: float, y: float, z: float) -> None:
    """The upright edge between two walls, if it juts out, from the height at which no other building touches it."""
    walls, at_x, at_y = index.walls, index.walls[after, 0], index.walls[after, 1]
    ux, uy, vx, vy = at_x - walls[before, 0], at_y - walls[before, 1], walls[after, 2] - at_x, walls[after, 3] - at_y
    u_m, v_m = math.sqrt(ux * ux + uy * uy), math.sqrt(vx * vx + vy * vy)
    ux, uy, vx, vy = ux / u_m, uy / u_m, vx / v_m, vy / v_m
    bend, lit = uy * vx - ux * vy, _faces(walls, before, x, y) and _faces(walls, after, x, y)
    if not bend > 1e-6 or (lit and bend < _SHARP and ux * vx + uy * vy > 0.0) or view.counts[1] == MOST_SEEN:
        return
    bottom, top = walls[after, 4], walls[after, 5]
    cell = int((at_y - index.y0) / index.cell_m) * index.columns + int((at_x - index.x0) / index.cell_m)
    for item in range(index.first_item[cell], index.first_item[cell + 1]):
        other, boxes = index.items[item], index.boxes
        near = max(boxes[other, 0] - at_x, at_x - boxes[other, 2], boxes[other, 1] - at_y, at_y - boxes[other, 3]) <= 0
        covers = near and other != prism and boxes[other, 4] <= max(bottom, z) < boxes[other, 5]
        if covers and outline_distance_m(index, other, at_x, at_y) < STAND_OFF_M:
            bottom = boxes[other, 5]
    if bottom < top:
        out = STAND_OFF_M / math.sqrt((ux - vx) ** 2 + (uy - vy) ** 2)
        at_x, at_y, row = at_x - x + out * (ux - vx), at_y - y + out * (uy - vy), view.counts[1]
        corners, ray = view.corners, int(bearing_of(at_x, at_y))
        corners[row, 0], corners[row, 1], corners[row, 2] = at_x, at_y, math.sqrt(at_x * at_x + at_y * at_y)
        hidden_m = corners[row, 2] * min(
            _hidden_slope(view.horizon, ray, 1 / corners[row, 2]),
            _hidden_slope(view.horizon, ray + 1, 1 / corners[row, 2]),
        )
        corners[row, 3], corners[row, 4] = max(bottom - z, _SURELY * hidden_m - STAND_OFF_M), top - z
        view.counts[1] += corners[row, 3] < corners[row, 4]


@helper
def _add_prism(index: Index, view: View, prism: int, x: float, y: float, z: float, ceiling_m: float) -> None:
    walls, boxes, seen, rise_m = index.walls, index.boxes, view.walls, index.boxes[prism, 5] - z
    useful_m = min(rise_m, ceiling_m)
    gap_x, gap_y = (
        max(boxes[prism, 0] - x, x - boxes[prism, 2], 0.0),
        max(boxes[prism, 1] - y, y - boxes[prism, 3], 0.0),
    )
    gap_m = math.sqrt(gap_x * gap_x + gap_y * gap_y)
    if gap_m > VIEW_M:
        return
    if gap_m > 0.0:
        (ray, last), nearness = span_of(boxes, prism, x, y), 1 / gap_m
        while ray <= last + 1 and useful_m * nearness <= _hidden_slope(view.horizon, ray, nearness):
            ray += 1
        if ray > last + 1:
            return
    for wall in range(index.first_wall[prism], index.first_wall[prism + 1]):
        if not _faces(walls, wall, x, y) or view.counts[0] == MOST_SEEN:
            continue
        x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        hidden_m = _raise_horizon(view.horizon, x1, y1, x2, y2, rise_m, walls[wall, 4] <= z)
        if hidden_m >= useful_m:
            continue
        row, length_m = view.counts[0], math.sqrt((x2 - x1) ** 2 + (y2 - y1) ** 2)
        seen[row, 0], seen[row, 1], seen[row, 2], seen[row, 3] = x1, y1, (x2 - x1) / length_m, (y2 - y1) / length_m
        seen[row, 4], seen[row, 5] = length_m, (x1 * y2 - y1 * x2) / length_m
        seen[row, 6], seen[row, 7] = max(walls[wall, 4] - z, _SURELY * hidden_m - STAND_OFF_M), rise_m
        seen[row, 8] = walls[wall, 4] - z
        view.counts[0] += 1
        _add_corner(index, view, prism, wall, _neighbour(index, prism, wall, 1), x, y, z)
        before = _neighbour(index, prism, wall, -1)
        if not _faces(walls, before, x, y):
            _add_corner(index, view, prism, before, wall, x, y, z)


@helper
def _update_screen(view: View, beyond_m: float) -> None:
    for block in range(SECTORS // _BLOCK):
        slope = math.inf
        for ray in range(block * _BLOCK, (block + 1) * _BLOCK + 1):
            slope = min(slope, _hidden_slope(view.horizon, ray, 1 / beyond_m))
        view.screen[block] = slope


@helper
def _is_screened(view: View, east: float, north: float, rise: float) -> bool:
    """Whether all is hidden of a cell three rings away or more. Its middle and its height are given in cells."""
    gap = math.sqrt(east * east + north * north) - _HALF_DIAGONAL
    bearing, rays = bearing_of(east, north), _HALF_DIAGONAL * SECTORS / 4 / gap
    for block in range(int((bearing + SECTORS - rays) / _BLOCK), int((bearing + SECTORS + rays) / _BLOCK) + 1):
        if rise > gap * view.screen[block & (SECTORS // _BLOCK - 1)]:
            return False
    return True


@subroutine
def look_around(index: Index, view: View, x: float, y: float, z: float, ceiling_m: float) -> None:
    """Fill the view with what shows between the eye's level and a ceiling above it, visiting the grid in rings.

    It may keep some that is hidden.
    """
    view.counts[0], view.counts[1], view.counts[2] = 0, 0, view.counts[2] + 1
    for ray in range(SECTORS):
        view.horizon[ray, _SLOPE] = view.horizon[ray, _NEARNESS] = 0.0
    boxes, per_m, update_at = index.boxes, 1 / index.cell_m, 3
    u, v = (x - index.x0) * per_m, (y - index.y0) * per_m
    own_column, own_row = math.floor(u), math.floor(v)
    widest = max(own_column, index.columns - own_column, own_row, index.rows - own_row)
    for ring in range(min(int(VIEW_M * per_m) + 2, widest + 1)):
        if ring == update_at:
            _update_screen(view, (ring - 1) * index.cell_m)
            update_at += 1 + ring // 4
        for row in range(max(own_row - ring, 0), min(own_row + ring + 1, index.rows)):
            step = 1 if abs(row - own_row) == ring else 2 * ring
            for column in range(own_column - ring, own_column + ring + 1, step):
                cell = row * index.columns + column
                if not (0 <= column < index.columns and index.cell_tops[cell] > z):
                    continue
                rise = min(index.cell_tops[cell] - z, ceiling_m) * per_m
                if ring >= 3 and _is_screened(view, column + 0.5 - u, row + 0.5 - v, rise):
                    continue
                for item in range(index.first_item[cell], index.first_item[cell + 1]):
                    prism = index.items[item]
                    if view.met[prism] != view.counts[2]:
                        view.met[prism] = view.counts[2]
                        if boxes[prism, 5] > z:
                            _add_prism(index, view, prism, x, y, z, ceiling_m)
