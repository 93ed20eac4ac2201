"""Points and straight segments in space. A few are worked out in plain Python, which is sooner than NumPy."""

import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Floats, Point

Segment = tuple[Point, Point]


def without_waits(points: Iterable[Point]) -> list[Point]:
    """A trip may come to a place twice, so only repeats in a row are dropped."""
    return [point for point, _ in groupby(points)]


def between(start: Point, end: Point, share: float) -> Point:
    (x, y, z), (u, v, w) = start, end
    return end if share >= 1 else (x + (u - x) * share, y + (v - y) * share, z + (w - z) * share)


def nearest_on(start: Point, end: Point, point: Point) -> Point:
    x, y, z = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    along = (point[0] - start[0]) * x + (point[1] - start[1]) * y + (point[2] - start[2]) * z
    return between(start, end, along / (x * x + y * y + z * z + 1e-300)) if along > 0 else start


def off_m(start: Point, end: Point, point: Point) -> float:
    """How far a point is from a segment."""
    return math.dist(point, nearest_on(start, end, point))


def gap_m(a0: Point, a1: Point, b0: Point, b1: Point) -> float:
    """The least distance between two segments."""
    ux, uy, uz = a1[0] - a0[0], a1[1] - a0[1], a1[2] - a0[2]
    vx, vy, vz = b1[0] - b0[0], b1[1] - b0[1], b1[2] - b0[2]
    wx, wy, wz = a0[0] - b0[0], a0[1] - b0[1], a0[2] - b0[2]
    uu, vv = ux * ux + uy * uy + uz * uz + 1e-18, vx * vx + vy * vy + vz * vz + 1e-18
    uv, uw, vw = ux * vx + uy * vy + uz * vz, ux * wx + uy * wy + uz * wz, vx * wx + vy * wy + vz * wz
    s = (uv * vw - vv * uw) / max(uu * vv - uv * uv, 1e-12 * uu * vv)
    t = (uv * (0.0 if s < 0 else 1.0 if s > 1 else s) + vw) / vv
    t = 0.0 if t < 0 else 1.0 if t > 1 else t
    s = (uv * t - uw) / uu
    s = 0.0 if s < 0 else 1.0 if s > 1 else s
    return math.hypot(wx + s * ux - t * vx, wy + s * uy - t * vy, wz + s * uz - t * vz)


def gaps_m(a0: Floats, a1: Floats, b0: Floats, b1: Floats) -> Floats:
    """`gap_m` between each segment a (rows) and each segment b (columns)."""
    u, v, w = a1 - a0, b1 - b0, a0[:, None] - b0
    uu, vv = np.einsum("ik,ik->i", u, u)[:, None] + 1e-18, np.einsum("jk,jk->j", v, v) + 1e-18
    uv, uw, vw = u @ v.T, np.einsum("ik,ijk->ij", u, w), np.einsum("jk,ijk->ij", v, w)
    s = unit((uv * vw - vv * uw) / np.maximum(uu * vv - uv * uv, 1e-12 * uu * vv))
    t = unit((uv * s + vw) / vv)
    s = unit((uv * t - uw) / uu)
    gap = w + s[..., None] * u[:, None] - t[..., None] * v
    return np.sqrt(np.einsum("ijk,ijk->ij", gap, gap))


def unit(shares: Floats) -> Floats:
    return np.minimum(np.maximum(shares, 0.0), 1.0)


def paired(starts: ArrayLike, ends: ArrayLike) -> tuple[Floats, Floats]:
    """Two (n, 3) arrays. A single start or end stands for all."""
    a, b = np.asarray(starts, dtype=float).reshape(-1, 3), np.asarray(ends, dtype=float).reshape(-1, 3)
    if len(a) == len(b):
        return a, b
    return (a.repeat(len(b), axis=0), b) if len(a) == 1 else (a, b.repeat(len(a), axis=0))
