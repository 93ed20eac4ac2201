"""Compiled diffraction over what lies under a link, after ITU-R P.526.

Roofs are knife edges. The terrain becomes one more by Bullington's method, and Deygout's method combines them all.

A gain is the share of the free-space power that arrives.
"""

import math

from uav_relay_planner.arrays import Floats
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, subroutine
from uav_relay_planner.world.sight import clip, crossings, ground_m

MOST_EDGES = 2048
NO_LOSS_NU = -0.78  # an edge that leaves 55% of the first Fresnel zone's radius free costs nothing
_EARTH_M = 8.5e6  # four thirds of its radius, as a standard atmosphere bends rays
_FOOT_M = 10.0  # ground this close to an antenna is no edge, unless it hides the other end


@helper
def knife_edge_gain(nu: float) -> float:
    """Equation (31) of P.526, for the diffraction parameter of an edge."""
    return 1.0 if nu <= NO_LOSS_NU else 10**-0.69 / (math.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1) ** 2


@helper
def detour_nu(direct_m2: float, detour_m: float, wavelength_m: float) -> float:
    """The diffraction parameter from the lengths of two paths, a form that holds for steep bends too."""
    return math.sqrt(max(2 * (detour_m - direct_m2 / detour_m), 0.0) / wavelength_m)


@helper
def _roof_edges(index: Index, ray: tuple[float, ...], clearance_m: float, edges: Floats) -> int:
    """Where the link's track crosses a wall whose top is within a clearance of it: the distance, and the height."""
    x, y, z, dx, dy, dz, flat_m = ray
    walls, boxes, cell_m, count = index.walls, index.boxes, index.cell_m, 0
    u, v = x - index.x0, y - index.y0
    start, end = clip(z, dz, -math.inf, index.top + clearance_m, 0.0, 1.0)
    if not start < end:
        return 0
    south, north = v + min(start * dy, end * dy), v + max(start * dy, end * dy)
    for row in range(max(math.floor(south / cell_m), 0), min(math.floor(north / cell_m) + 1, index.rows)):
        t0, t1 = clip(v, dy, row * cell_m - 1e-9, (row + 1) * cell_m, start, end)
        west, east = u + min(t0 * dx, t1 * dx), u + max(t0 * dx, t1 * dx)
        for column in range(max(math.floor(west / cell_m), 0), min(math.floor(east / cell_m) + 1, index.columns)):
            cell = row * index.columns + column
            enter, leave = clip(u, dx, column * cell_m - 1e-9, (column + 1) * cell_m, t0, t1)
            for item in range(index.first_item[cell], index.first_item[cell + 1]):
                prism = index.items[item]
                if boxes[prism, 5] + clearance_m < z + enter * dz:
                    break
                t2, t3 = clip(x, dx, boxes[prism, 0], boxes[prism, 2], enter, leave)
                t2, t3 = clip(y, dy, boxes[prism, 1], boxes[prism, 3], t2, t3)
                for wall in range(index.first_wall[prism], index.first_wall[prism + 1] if t2 <= t3 else 0):
                    x1, y1, x2, y2 = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
                    side1, side2 = dx * y1 - dy * x1, dx * y2 - dy * x2
                    if (side1 > 0.0) != (side2 > 0.0):
                        t = (x1 * y2 - y1 * x2) / (side2 - side1)
                        if enter <= t <= leave and z + t * dz > walls[wall, 4] and count < MOST_EDGES - 1:
                            edges[count, 0], edges[count, 1] = t * flat_m, walls[wall, 5] - z
                            count += 1
    return count


@helper
def _terrain_edge(index: Index, ray: tuple[float, ...], clearance_m: float) -> tuple[float, float]:
    """The distance and height of the one edge that stands for the terrain, which is read at each line of its grid.

    That is where the horizons of both ends meet, or for a clear link the place deepest in its Fresnel zone.
    """
    x, y, z, dx, dy, dz, flat_m = ray
    bulge_m, foot = flat_m * flat_m / (2 * _EARTH_M), _FOOT_M / flat_m
    last = clip(z, dz, -math.inf, index.ground_top + clearance_m + bulge_m / 4, 0.0, 1.0 - 1e-9)[1]
    next_x, each_x = crossings(x - index.ground_x0, dx, index.ground_cell_m, 1e-9)
    next_y, each_y = crossings(y - index.ground_y0, dy, index.ground_cell_m, 1e-9)
    t, near_slope, far_slope, deepest, at, over_m = 0.0, 0.0, 0.0, -math.inf, 0.5, -math.inf
    while True:
        t = min(next_x, next_y, foot if t < foot else math.inf)
        if not t < last:
            break
        next_x, next_y = next_x + (each_x if next_x <= t else 0.0), next_y + (each_y if next_y <= t else 0.0)
        above_m = ground_m(index, x + t * dx, y + t * dy) + bulge_m * t * (1 - t) - z - t * dz
        depth = -above_m * above_m / (t * (1 - t))
        if above_m > 0.0:
            near_slope, far_slope = max(near_slope, above_m / t), max(far_slope, above_m / (1 - t))
        elif foot <= t <= 1 - foot and depth > deepest:
            deepest, at, over_m = depth, t, above_m
    if near_slope > 0.0:
        at = far_slope / (near_slope + far_slope)
        over_m = near_slope * at
    return at * flat_m, at * dz + over_m


@helper
def _edge_nu(x: float, z: float, ends: tuple[float, ...], wavelength_m: float) -> float:
    x0, z0, x1, z1 = ends
    detour_m = math.sqrt((x - x0) ** 2 + (z - z0) ** 2) + math.sqrt((x1 - x) ** 2 + (z1 - z) ** 2)
    nu = detour_nu((x1 - x0) ** 2 + (z1 - z0) ** 2, detour_m, wavelength_m)
    return math.copysign(nu, (z - z0) * (x1 - x0) - (z1 - z0) * (x - x0))


@helper
def _weighed(gain: float, beside: float) -> float:
    """The part of a further loss that counts beside that of an edge: 1 - exp(-the edge's loss / 6 dB) of it."""
    return gain ** (1 - beside ** (10 / 6 / math.log(10)))


@subroutine
def _worst_edge(edges: Floats, count: int, ends: tuple[float, ...], wavelength_m: float) -> tuple[float, int]:
    """The greatest diffraction parameter between two points of the profile, and its edge."""
    x0, z0, x1, z1 = ends
    worst, found = NO_LOSS_NU, -1
    for edge in range(count):
        x, z = edges[edge, 0], edges[edge, 1]
        above = (z - z0) * (x1 - x0) > (z1 - z0) * (x - x0)
        # A wall that two buildings share counts once.
        if x0 + 0.1 < x < x1 - 0.1 and (above or worst < 0.0):
            nu = _edge_nu(x, z, ends, wavelength_m)
            if nu > worst:
                worst, found = nu, edge
    return worst, found


@subroutine
def over_the_top(index: Index, ray: tuple[float, ...], wavelength_m: float, edges: Floats) -> float:
    """The gain of a rising link over its worst edge and the worst on either side of that. `edges` is workspace."""
    dz, flat_m = ray[5], ray[6]
    length_m, ends, rounding = math.sqrt(flat_m * flat_m + dz * dz), (0.0, 0.0, flat_m, dz), 1.0
    clearance_m = -NO_LOSS_NU * math.sqrt(wavelength_m * length_m / 8) * length_m / flat_m  # upright, at its widest
    count = _roof_edges(index, ray, clearance_m, edges)
    if index.ground.size:
        x, z = _terrain_edge(index, ray, clearance_m)
        if z > -math.inf:  # real hills are no knife edges: the correction of P.526 is 10 dB, and 0.02 dB a kilometre
            rounding = _weighed(10 ** (-1 - 2e-6 * flat_m), knife_edge_gain(_edge_nu(x, z, ends, wavelength_m)))
            edges[count, 0], edges[count, 1], count = x, z, count + 1
    nu, edge = _worst_edge(edges, count, ends, wavelength_m)
    if edge < 0:
        return rounding
    x, z, gain = edges[edge, 0], edges[edge, 1], knife_edge_gain(nu)
    if nu <= 0.0:
        return gain * rounding
    sides = knife_edge_gain(_worst_edge(edges, count, (0.0, 0.0, x, z), wavelength_m)[0])
    sides *= knife_edge_gain(_worst_edge(edges, count, (x, z, flat_m, dz), wavelength_m)[0])
    return gain * rounding * _weighed(sides, gain)
