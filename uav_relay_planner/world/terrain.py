"""The height of the ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError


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
        u = np.clip((np.asarray(x, dtype=float) - self.x0_m) / self.cell_m, 0, columns - 1)
        v = np.clip((np.asarray(y, dtype=float) - self.y0_m) / self.cell_m, 0, rows - 1)
        i, j = np.minimum(u.astype(int), columns - 2), np.minimum(v.astype(int), rows - 2)
        u, v, h = u - i, v - j, self.heights_m
        return (h[j, i] * (1 - u) + h[j, i + 1] * u) * (1 - v) + (h[j + 1, i] * (1 - u) + h[j + 1, i + 1] * u) * v
