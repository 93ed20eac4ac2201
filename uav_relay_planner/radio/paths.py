"""Compiled paths through a city: over the top, off one wall, and round one corner or eave. Their powers add up."""

import math

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, Point
from uav_relay_planner.radio.diffraction import MOST_EDGES, detour_nu, knife_edge_gain, over_the_top
from uav_relay_planner.world.horizon import STAND_OFF_M, View, empty_view, look_around
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, kernel, subroutine
from uav_relay_planner.world.sight import CLEAR, as_ray, blocker, clip, ground_m

_CONCRETE = 5.24  # its relative permittivity in ITU-R P.2040
_GRAZING = 10**-0.6  # the gain of a path that just touches an edge
_WIDE = math.cos(math.radians(3))  # a wall that looks narrower than this starts no double reflection
_MOST_PAIRS = 4096
_LEAST_CEILING_M = 128.0
_FAINT = 1e-3  # of `scatter`: it counts as found from the start, so that far weaker paths are not traced
_NEGLIGIBLE = 0.05  # of the power found so far: a weaker path is not traced


def city_gains(
    index: Index, starts: Floats, ends: Floats, wavelength_m: float, scatter: float, echoes: bool
) -> tuple[Floats, Bools]:
    """The power that each link gets, as a share of that in free space, and whether it is clear.

    For the paths that are not traced, a link that only buildings block gets `scatter` times the cube root of its
    share besides: they too are weaker in a deep shadow, but less so.
    """
    links = np.concatenate(np.broadcast_arrays(starts, ends), axis=1)
    _lower_end_first(index, links)
    # No path turns above its higher end. Ceilings go in steps, so that links from one end share its view.
    ceilings_m = 2 ** np.ceil(np.log2(np.maximum(links[:, 5] - links[:, 2], _LEAST_CEILING_M)))
    order = np.argsort(links[:, :3] @ (1.0, math.pi, math.e) + ceilings_m * math.sqrt(2), kind="stable")
    gains, clear = np.empty(len(links)), np.empty(len(links), np.bool_)
    room = empty_view(index), np.empty((MOST_EDGES, 2)), np.empty((_MOST_PAIRS, 8))
    _trace(index, links, ceilings_m, order, wavelength_m, scatter, echoes, *room, gains, clear)
    return gains, clear


@kernel
def _lower_end_first(index: Index, links: Floats) -> None:
    """So that a link is the same both ways. Whatever is reported below the ground stands on it."""
    for i in range(len(links)):
        for end in range(0, 6 if index.ground.size else 0, 3):
            links[i, end + 2] = max(links[i, end + 2], ground_m(index, links[i, end], links[i, end + 1]))
        if (links[i, 5], links[i, 3], links[i, 4]) < (links[i, 2], links[i, 0], links[i, 1]):
            for axis in range(3):
                links[i, axis], links[i, axis + 3] = links[i, axis + 3], links[i, axis]


@subroutine
def _blocker(index: Index, x: float, y: float, z: float, to_x: float, to_y: float, to_z: float) -> int:
    return blocker(index, x, y, z, to_x, to_y, to_z)


@subroutine
def _is_open(index: Index, ray: tuple[float, ...], first: Point, last: Point) -> bool:
    """Whether nothing blocks a path that turns at two points, or at one that is given twice, from the lower end."""
    x, y, z, dx, dy, dz, _ = ray
    x1, y1, z1, x2, y2, z2 = x + first[0], y + first[1], z + first[2], x + last[0], y + last[1], z + last[2]
    if index.ground.size and (z1 < ground_m(index, x1, y1) or z2 < ground_m(index, x2, y2)):
        return False
    return (
        _blocker(index, x2, y2, z2, x + dx, y + dy, z + dz) == CLEAR
        and _blocker(index, x, y, z, x1, y1, z1) == CLEAR
        and (first == last or _blocker(index, x1, y1, z1, x2, y2, z2) == CLEAR)
    )


@helper
def _on_wall(walls: Floats, row: int, along_m: float) -> tuple[float, float]:
    ux, uy = walls[row, 2], walls[row, 3]
    return walls[row, 0] + along_m * ux - STAND_OFF_M * uy, walls[row, 1] + along_m * uy + STAND_OFF_M * ux


@helper
def _edge_gain(direct_m2: float, detour_m: float, wavelength_m: float) -> float:
    return knife_edge_gain(detour_nu(direct_m2, detour_m, wavelength_m)) * direct_m2 / (detour_m * detour_m)


@helper
def _reflectance(cosine: float) -> float:
    """Fresnel's, for a field that lies along the wall."""
    root = math.sqrt(_CONCRETE - 1 + cosine * cosine)
    return ((cosine - root) / (cosine + root)) ** 2


@helper
def _reflections(index: Index, view: View, ray: tuple[float, ...], gain: float) -> float:
    dx, dy, dz, direct_m2, walls = ray[3], ray[4], ray[5], ray[6] ** 2 + ray[5] ** 2, view.walls
    for row in range(view.counts[0]):
        ux, uy, own_m = walls[row, 2], walls[row, 3], walls[row, 5]
        other_m = own_m + ux * dy - uy * dx
        share = own_m / (own_m + other_m)
        along_m = share * (ux * dx + uy * dy) - (ux * walls[row, 0] + uy * walls[row, 1])
        z = share * dz
        if (other_m > 0.0) & (along_m >= 0.0) & (along_m < walls[row, 4]) & (walls[row, 6] < z) & (z < walls[row, 7]):
            detour_m2 = direct_m2 + 4 * own_m * other_m
            path = _reflectance((own_m + other_m) / math.sqrt(detour_m2)) * direct_m2 / detour_m2
            x, y = _on_wall(walls, row, along_m)
            if path > _NEGLIGIBLE * gain and _is_open(index, ray, (x, y, z), (x, y, z)):
                gain += path
    return gain


@subroutine
def _pair_walls(view: View, pairs: Floats, ceiling_m: float) -> int:
    """List the beams that leave a wall of the view which lies in the beam that a wide one reflects.

    A row holds both walls, the second one's image of the eye, and from there the two sides of its beam.
    """
    walls, count = view.walls, 0
    for first in range(view.counts[0]):
        ux, uy, own_m = walls[first, 2], walls[first, 3], walls[first, 5]
        image_x, image_y = 2 * own_m * uy, -2 * own_m * ux
        x1, y1 = walls[first, 0] - image_x, walls[first, 1] - image_y
        x2, y2 = x1 + walls[first, 4] * ux, y1 + walls[first, 4] * uy
        if x1 * x2 + y1 * y2 > _WIDE * math.sqrt((x1 * x1 + y1 * y1) * (x2 * x2 + y2 * y2)):
            continue
        for second in range(view.counts[0]):
            x, y, vx, vy = walls[second, 0] - image_x, walls[second, 1] - image_y, walls[second, 2], walls[second, 3]
            left_m, left_turn = x * y1 - y * x1, vx * y1 - vy * x1  # each side of the beam is positive within it
            right_m, right_turn = x2 * y - y2 * x, x2 * vy - y2 * vx
            length_m, gap_m = walls[second, 4], x * vy - y * vx
            lit = (max(left_m, left_m + length_m * left_turn) > 0) & (max(right_m, right_m + length_m * right_turn) > 0)
            if not lit & (gap_m > 0.0) & (count < len(pairs)):
                continue
            # A ray that rises enough to reach the first wall where that shows must not pass over the second.
            farthest_m = own_m * min(walls[second, 7], ceiling_m) / max(walls[first, 6], 1e-9)
            start_m, end_m = clip(ux * y - uy * x, ux * vy - uy * vx, own_m, farthest_m, 0.0, length_m)
            start_m, end_m = clip(left_m, left_turn, 0.0, math.inf, start_m, end_m)
            start_m, end_m = clip(right_m, right_turn, 0.0, math.inf, start_m, end_m)
            x, y = x - 2 * gap_m * vy, y + 2 * gap_m * vx
            pairs[count, 0], pairs[count, 1] = first, second
            pairs[count, 2], pairs[count, 3] = walls[second, 0] - x, walls[second, 1] - y
            pairs[count, 4], pairs[count, 5] = x + start_m * vx, y + start_m * vy
            pairs[count, 6], pairs[count, 7] = x + end_m * vx, y + end_m * vy
            count += start_m < end_m and farthest_m > own_m
    return count


@helper
def _double_reflections(
    index: Index, view: View, pairs: Floats, count: int, ray: tuple[float, ...], gain: float
) -> float:
    """Add the paths that zigzag along a street."""
    dz, direct_m2, walls = ray[5], ray[6] ** 2 + ray[5] ** 2, view.walls
    for row in range(count):
        dx, dy = ray[3] - pairs[row, 2], ray[4] - pairs[row, 3]
        if not (dx * pairs[row, 5] >= dy * pairs[row, 4]) & (dx * pairs[row, 7] < dy * pairs[row, 6]):
            continue
        first, second = int(pairs[row, 0]), int(pairs[row, 1])
        vx, vy = walls[second, 2], walls[second, 3]
        whole_m = vx * dy - vy * dx  # across the second wall
        share = (vx * pairs[row, 5] - vy * pairs[row, 4]) / whole_m
        z = share * dz
        if not (share < 1.0) & (walls[second, 8] < z) & (z < walls[second, 7]):
            continue
        x, y = pairs[row, 2] + share * dx - STAND_OFF_M * vy, pairs[row, 3] + share * dy + STAND_OFF_M * vx
        ux, uy = walls[first, 2], walls[first, 3]
        across_m = 2 * walls[first, 5] + ux * y - uy * x
        part = walls[first, 5] / across_m
        detour_m = math.sqrt(dx * dx + dy * dy + dz * dz)
        path = _reflectance(whole_m / detour_m) * _reflectance(across_m / (share * detour_m))
        path *= direct_m2 / (detour_m * detour_m)
        if walls[first, 6] < part * z < walls[first, 7] and path > _NEGLIGIBLE * gain:
            along_m = part * (ux * x + uy * y) - ux * walls[first, 0] - uy * walls[first, 1]
            if _is_open(index, ray, (*_on_wall(walls, first, along_m), part * z), (x, y, z)):
                gain += path
    return gain


@helper
def _eaves(index: Index, view: View, ray: tuple[float, ...], wavelength_m: float, top: float, gain: float) -> float:
    """Add the shortest way over the upper edge of each wall. `top` is the part of `gain` that goes over the top."""
    dx, dy, dz, direct_m2, walls = ray[3], ray[4], ray[5], ray[6] ** 2 + ray[5] ** 2, view.walls
    for row in range(view.counts[0]):
        ux, uy, own_m, z = walls[row, 2], walls[row, 3], walls[row, 5], walls[row, 7]
        other_m, run_m, start_m = own_m + ux * dy - uy * dx, ux * dx + uy * dy, ux * walls[row, 0] + uy * walls[row, 1]
        if (start_m > max(run_m, 0.0)) | (start_m + walls[row, 4] < min(run_m, 0.0)):
            continue
        near_m, far_m = math.sqrt(own_m * own_m + z * z), math.sqrt(other_m * other_m + (dz - z) ** 2)
        along_m = run_m * near_m / (near_m + far_m) - start_m
        if not 0.0 <= along_m < walls[row, 4]:
            continue
        path = _edge_gain(direct_m2, math.sqrt(run_m * run_m + (near_m + far_m) ** 2), wavelength_m)
        # If the link crosses this wall, this is the path over the top again, on a better line.
        again = other_m < 0.0 and 0.0 <= run_m * own_m / (own_m - other_m) - start_m < walls[row, 4]
        path -= top if again else 0.0
        via = (*_on_wall(walls, row, along_m), z + STAND_OFF_M)
        if path > _NEGLIGIBLE * gain and _is_open(index, ray, via, via):
            gain, top = gain + path, top + (path if again else 0.0)
    return gain


@helper
def _corners(index: Index, view: View, ray: tuple[float, ...], wavelength_m: float, gain: float) -> float:
    dx, dy, dz, direct_m2, corners = ray[3], ray[4], ray[5], ray[6] ** 2 + ray[5] ** 2, view.corners
    for row in range(view.counts[1]):
        x, y = corners[row, 0], corners[row, 1]
        flat_m = corners[row, 2] + math.sqrt((dx - x) ** 2 + (dy - y) ** 2)
        z = dz * corners[row, 2] / flat_m
        if corners[row, 3] < z < corners[row, 4]:
            path = _edge_gain(direct_m2, math.sqrt(flat_m * flat_m + dz * dz), wavelength_m)
            if path > _NEGLIGIBLE * gain and _is_open(index, ray, (x, y, z), (x, y, z)):
                gain += path
    return gain


@kernel
def _trace(
    index: Index,
    links: Floats,
    ceilings_m: Floats,
    order: Ints,
    wavelength_m: float,
    scatter: float,
    echoes: bool,
    view: View,
    edges: Floats,
    pairs: Floats,
    gains: Floats,
    clear: Bools,
) -> None:
    eye, paired = (math.nan, math.nan, math.nan, math.nan), -1
    for i in order:
        x, y, z = links[i, 0], links[i, 1], links[i, 2]
        ray = as_ray(x, y, z, links[i, 3] - x, links[i, 4] - y, links[i, 5] - z)[0]
        obstacle = _blocker(index, x, y, z, links[i, 3], links[i, 4], links[i, 5])
        top = over_the_top(index, ray, wavelength_m, edges)
        if obstacle != CLEAR and top > _GRAZING:  # a crest between two samples of terrain, or a ceiling
            top = _GRAZING if obstacle < 0 else 0.0
        gain = top
        if echoes:
            if eye != (x, y, z, ceilings_m[i]):
                eye, paired = (x, y, z, ceilings_m[i]), -1
                look_around(index, view, x, y, z, ceilings_m[i])
            gain = _reflections(index, view, ray, top + scatter * _FAINT)
            if top < _GRAZING:  # beside a strong direct path, the rest adds little
                if paired < 0:
                    paired = _pair_walls(view, pairs, ceilings_m[i])
                gain = _double_reflections(index, view, pairs, paired, ray, gain)
                gain = _corners(index, view, ray, wavelength_m, _eaves(index, view, ray, wavelength_m, top, gain))
            gain = max(gain - scatter * _FAINT, top)
        gains[i], clear[i] = gain + (scatter * gain ** (1 / 3) if obstacle >= 0 else 0.0), obstacle == CLEAR
