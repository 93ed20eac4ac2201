"""Shared names for array types."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Point = tuple[float, float, float]


def as_points(points: ArrayLike) -> Floats:
    """A writable, contiguous (n, 3) array: the one layout that the kernels are compiled for."""
    array = np.asarray(points, np.float64, order="C").reshape(-1, 3)
    return array if array.flags.writeable else array.copy()


def as_point(point: ArrayLike) -> Point:
    x, y, z = np.asarray(point, dtype=float).tolist()
    return x, y, z
