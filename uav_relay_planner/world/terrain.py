"""The height of the ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError

_BATCH = 256  # flights that are cut into cells together, each as finely as the longest


@dataclass(frozen=True, eq=False)
class Terrain:
    """Heights on a square grid, bilinear between its nodes and level beyond its rim.

    ``heights_m[row, column]`` lies at east ``x0_m + column * cell_m`` and north ``y0_m + row * cell_m``.
    """

    x0_m: float
    y0_m: float
    cell_m: float
    heights_m: Floats
    datum_m: float = 0.0  # the elevation of z = 0, as the terrain's file counts it

    def __post_init__(self) -> None:
        if self.heights_m.ndim != 2 or min(self.heights_m.shape) < 2 or not self.cell_m > 0:
            raise InputError("terrain needs at least 2 x 2 heights and a positive cell size")
        if not np.isfinite(self.heights_m).all():
            raise InputError("terrain heights must be finite; fill the gaps first")

    @property
    def box(self) -> tuple[float, float, float, float]:
        """The x0, y0, x1, y1 of what it covers."""
        (rows, columns), cell_m = self.heights_m.shape, self.cell_m
        return self.x0_m - cell_m, self.y0_m - cell_m, self.x0_m + columns * cell_m, self.y0_m + rows * cell_m

    def covers(self, x: ArrayLike, y: ArrayLike) -> Bools:
        """Whether each place is within a cell of the grid."""
        rows, columns = self.heights_m.shape
        u, v = (np.asarray(x) - self.x0_m) / self.cell_m, (np.asarray(y) - self.y0_m) / self.cell_m
        return (u >= -1) & (u <= columns) & (v >= -1) & (v <= rows)

    def height_m(self, x: ArrayLike, y: ArrayLike) -> Floats:
        rows, columns = self.heights_m.shape
        u = np.minimum(np.maximum((np.asarray(x, dtype=float) - self.x0_m) / self.cell_m, 0), columns - 1)
        v = np.minimum(np.maximum((np.asarray(y, dtype=float) - self.y0_m) / self.cell_m, 0), rows - 1)
        i, j = np.minimum(u.astype(int), columns - 2), np.minimum(v.astype(int), rows - 2)
        u, v, h = u - i, v - j, self.heights_m
        return (h[j, i] * (1 - u) + h[j, i + 1] * u) * (1 - v) + (h[j + 1, i] * (1 - u) + h[j + 1, i + 1] * u) * v


def heights_over_ground(terrain: Terrain | None, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest height of each straight flight above the ground."""
    if terrain is None:
        return np.minimum(a[:, 2], b[:, 2]), np.maximum(a[:, 2], b[:, 2])
    lowest_m = np.empty(len(a))
    highest_m = np.empty(len(a))
    for first in range(0, len(a), _BATCH):
        batch = slice(first, first + _BATCH)
        heights_m = _extremes(terrain, a[batch], b[batch])
        lowest_m[batch] = heights_m.min(axis=1)
        highest_m[batch] = heights_m.max(axis=1)
    return lowest_m, highest_m


def _extremes(terrain: Terrain, a: Floats, b: Floats) -> Floats:
    """Within one cell the height is a parabola, so its extremes lie on the grid lines or at a vertex."""
    cuts = [np.zeros((len(a), 1)), np.ones((len(a), 1))]
    for axis, zero_m in enumerate((terrain.x0_m, terrain.y0_m)):
        first = (a[:, axis, None] - zero_m) / terrain.cell_m
        last = (b[:, axis, None] - zero_m) / terrain.cell_m
        low = np.maximum(np.ceil(np.minimum(first, last)), 0)
        high = np.minimum(np.maximum(first, last), terrain.heights_m.shape[1 - axis])
        lines = low + np.arange(np.fmax.reduce(high - low, axis=None, initial=0.0))
        cuts.append(((lines - first) / np.where(first == last, np.inf, last - first)).clip(0, 1))
    edges = np.sort(np.hstack(cuts))
    shares = np.hstack([edges, (edges[:, :-1] + edges[:, 1:]) / 2])
    x, y, z = a.T[..., None] + shares * (b - a).T[..., None]
    heights_m = z - terrain.height_m(x, y)
    at_edges = heights_m[:, : edges.shape[1]]
    middle = heights_m[:, edges.shape[1] :]
    left = at_edges[:, :-1]
    right = at_edges[:, 1:]
    bend = 2 * (left - 2 * middle + right)
    slope = 4 * middle - 3 * left - right
    vertex = (-slope / np.where(bend == 0, np.inf, 2 * bend)).clip(0, 1)
    return np.hstack([at_edges, left + vertex * (slope + vertex * bend)])
