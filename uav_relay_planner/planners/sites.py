"""Candidate sites for relays: a lattice inside the airspace."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Floats, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.snapshot import Snapshot

MAX_SITES = 4_000_000
Box = tuple[float, float, float, float]  # x0, y0, x1, y1


@dataclass(frozen=True, eq=False)
class Lattice:
    """The allowed centres of square cells, at each altitude, ordered by altitude, then row, then column."""

    points: Floats
    step_m: float
    altitudes_m: tuple[float, ...]  # above the ground


def box_around(snapshot: Snapshot, points: ArrayLike, margin_m: float) -> Box:
    """The bounds of some points with a margin, cut to the area and the geofence. It may come out empty."""
    flat = as_points(points)[:, :2]
    low, high = flat.min(axis=0) - margin_m, flat.max(axis=0) + margin_m
    fence = snapshot.airspace.fence
    for limit in (snapshot.settings.area, None if fence is None or fence.is_empty else fence.bounds):
        if limit:
            low, high = np.maximum(low, limit[:2]), np.minimum(high, limit[2:])
    return float(low[0]), float(low[1]), float(high[0]), float(high[1])


def lattice(snapshot: Snapshot, box: Box, step_m: float, altitudes_m: Sequence[float]) -> Lattice:
    """The sites within a box. Cells count from the area's corner, or else the origin, so a site stays where it is
    when the box moves. Pass `planners.grid_m` as the step where it is set."""
    area = snapshot.settings.area
    sides = [(box[axis], box[axis + 2], (area[axis], area[axis + 2]) if area else None) for axis in (0, 1)]
    count = len(altitudes_m) * math.prod(max(high - low, 0.0) / step_m + 1 for low, high, _ in sides)
    if count > MAX_SITES:
        raise InputError(
            f"a grid of {step_m:g} m has {count:,.0f} sites here, and the limit is {MAX_SITES:,}: "
            "raise planners.grid_m, or set a smaller `area`"
        )
    x, y = (axis.ravel() for axis in np.meshgrid(*(_centres(*side, step_m) for side in sides)))
    ground_m = snapshot.world.ground_m(x, y)
    points = as_points(np.concatenate([np.column_stack([x, y, ground_m + altitude]) for altitude in altitudes_m]))
    return Lattice(points[snapshot.airspace.allows(points)], step_m, tuple(altitudes_m))


def _centres(low: float, high: float, side: tuple[float, float] | None, step_m: float) -> Floats:
    # An area narrower than one cell is that cell.
    first = step_m / 2 if side is None else side[0] + min(step_m, side[1] - side[0]) / 2
    return first + step_m * np.arange(math.ceil((low - first) / step_m), math.floor((high - first) / step_m) + 1)
