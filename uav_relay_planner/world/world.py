"""Everything that blocks a radio link or a flight."""

from collections.abc import Iterable
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, as_point, as_points
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.index import Index, build_index
from uav_relay_planner.world.terrain import Terrain

_FEW_TARGETS = 200  # below this, sorting the buildings around an eye costs more than it saves


@cache
def _sight() -> ModuleType:
    # Numba takes some 100 MB, which a process that only reads the map should not pay.
    return import_module("uav_relay_planner.world.sight")


class World:
    """Buildings and terrain in metres east, north and up. Never changed once made."""

    def __init__(self, buildings: Iterable[Building] = (), terrain: Terrain | None = None) -> None:
        self.buildings = tuple(buildings)
        self.terrain = terrain

    def __reduce__(self) -> tuple[type, tuple]:
        return World, (self.buildings, self.terrain)

    @property
    def is_empty(self) -> bool:
        return not self.buildings and self.terrain is None

    @cached_property
    def index(self) -> Index:
        return build_index(self.buildings, self.terrain)

    @cached_property
    def footprints(self) -> shapely.STRtree:
        """The footprints, in the order of `buildings`."""
        return shapely.STRtree([building.footprint for building in self.buildings])

    @cached_property
    def tops_m(self) -> Floats:
        return np.array([building.top_m for building in self.buildings], dtype=float)

    def ground_m(self, x: ArrayLike, y: ArrayLike) -> Floats:
        return self.terrain.height_m(x, y) if self.terrain else np.zeros(np.broadcast(x, y).shape)

    def clear(self, starts: ArrayLike, ends: ArrayLike) -> Bools:
        """Whether each start sees its end. A single start or end is paired with all the others."""
        a, b = as_points(starts), as_points(ends)
        if len(b) == 1:
            a, b = b, a
        if len(a) == 1 and len(b) > _FEW_TARGETS:
            return _sight().clear_from(self.index, *as_point(a[0]), b)
        if len(a) != len(b):
            a = np.broadcast_to(a, b.shape).copy()
        return _sight().clear_pairs(self.index, a, b)

    def obstructed(self, points: ArrayLike, clearance_m: float = 0.0) -> Bools:
        """Whether each point is under a roof, or nearer to a building than the clearance."""
        return _sight().obstructed(self.index, as_points(points), float(clearance_m))

    def warm_up(self) -> None:
        """Build the index and load the kernels, so that the first plan does not wait for them."""
        points = np.zeros((_FEW_TARGETS + 1, 3))
        self.clear(points[0], points)
        self.clear(points[0], points[0])
        self.obstructed(points[0])
