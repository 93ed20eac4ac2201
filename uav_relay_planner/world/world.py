"""Everything that blocks a radio link or a flight."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import Literal, get_args

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, as_point, as_points
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.index import Index, build_index
from uav_relay_planner.world.terrain import Terrain

Caution = Literal["strict", "lenient", "weighed"]
_CAUTIONS = get_args(Caution)
_KEPT_WORLDS = 8
_FEW_TARGETS = 200  # below this, sorting the buildings around an eye costs more than it saves


@cache
def _kernels(name: str) -> ModuleType:
    # Numba takes some 100 MB, which a process that only reads the map should not pay.
    return import_module(f"uav_relay_planner.world.{name}")


class World:
    """Buildings and terrain in metres east, north and up. Never changed once made.

    Vegetation is among the `buildings`, so that whatever flies keeps clear of it. Robots and radios ask `solid`.
    """

    def __init__(self, buildings: Iterable[Building] = (), terrain: Terrain | None = None) -> None:
        self.buildings = tuple(buildings)
        self.terrain = terrain
        self._grown: dict[tuple[float, float, float], World] = {}

    def __reduce__(self) -> tuple[type, tuple]:
        return World, (self.buildings, self.terrain)

    def with_buildings(self, added: Iterable[Building]) -> "World":
        more = tuple(added)
        return World(self.buildings + more, self.terrain) if more else self

    def with_layers(self, layers: Mapping[str, Sequence[Building]]) -> "World":
        """With what each source of maps reports. The order is that of their names, whichever came first."""
        return self.with_buildings(building for source in sorted(layers) for building in layers[source])

    @property
    def is_empty(self) -> bool:
        return not self.buildings and self.terrain is None

    @cached_property
    def has_vegetation(self) -> bool:
        return any(building.is_vegetation for building in self.buildings)

    @property
    def solid(self) -> "World":
        """The world without its vegetation."""
        return self._parts[0] if self.has_vegetation else self

    @property
    def vegetation(self) -> "World":
        """The vegetation alone, on the same ground."""
        return self._parts[1]

    @cached_property
    def _parts(self) -> tuple["World", "World"]:
        solid = World((b for b in self.buildings if not b.is_vegetation), self.terrain)
        return solid, World((b for b in self.buildings if b.is_vegetation), self.terrain)

    def indexed(self) -> "World":
        """Itself, with all that is otherwise built on first use."""
        for world in (self, self.solid):
            for name in ("index", "footprints", "tops_m", "extents"):
                getattr(world, name)
        return self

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

    @cached_property
    def extents(self) -> Floats:
        """The x0, y0, x1, y1 of each footprint."""
        return shapely.bounds(np.array([building.footprint for building in self.buildings], object)).reshape(-1, 4)

    def ground_m(self, x: ArrayLike, y: ArrayLike) -> Floats:
        return self.terrain.height_m(x, y) if self.terrain else np.zeros(np.broadcast(x, y).shape)

    def clear(self, starts: ArrayLike, ends: ArrayLike) -> Bools:
        """Whether each start sees its end. A single start or end is paired with all the others."""
        a, b = as_points(starts), as_points(ends)
        if len(b) == 1:
            a, b = b, a
        clear = np.empty(len(b), np.bool_)
        if len(a) == 1 and len(b) > _FEW_TARGETS:
            _kernels("fan").clear_from(self.index, *as_point(a[0]), b, clear)
        else:
            _kernels("sight").clear_pairs(
                self.index, a if len(a) == len(b) else np.broadcast_to(a, b.shape).copy(), b, clear
            )
        return clear

    def depth_in_vegetation_m(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """How much of each segment lies under a canopy, which follows the ground. A single start or end is for all."""
        a, b = as_points(starts), as_points(ends)
        depths_m = np.zeros(len(b) if len(a) == 1 else len(a))
        if self.has_vegetation:
            _kernels("canopy").depths(self.vegetation.index, a, b, depths_m)
        return depths_m

    def chance_of_sight(
        self, starts: Floats, ends: Floats, doubts_m: Floats, height_ratio: float, mode: Caution = "strict"
    ) -> Floats:
        """1 for each segment that stays clear however the buildings grow within a ratio and shift, and else 0.

        A row of `doubts_m` holds how far they may shift against the start and against the end, and then how many of
        the ends, counted from the start, stand on something: a roof under such an end grows no higher than it.
        `lenient` lets a segment pass a building at the distance that such an end has from it already. `weighed`
        does too, and in place of 0 estimates the chance for errors that are spread evenly. Terrain is left out.
        """
        found, met, number = np.empty(len(starts)), np.zeros(len(self.index.boxes), np.int64), _CAUTIONS.index(mode)
        _kernels("doubt").chances(self.index, starts, ends, doubts_m, float(height_ratio), number, met, found)
        return found

    def obstructed(self, points: ArrayLike, clearance_m: float = 0.0, height_ratio: float = 0.0) -> Bools:
        """Whether each point is under a roof or within the clearance of a building, were that taller by a ratio."""
        points = as_points(points)
        found = np.zeros(len(points), np.bool_)
        _kernels("sight").obstructed(self.index, points, float(clearance_m), float(height_ratio), found)
        return found

    def grown(self, position_m: float, height_ratio: float, above_m: float = -math.inf) -> "World":
        """A world that holds every building however it is shifted and scaled within these bounds.

        Buildings that stay below `above_m` are left out. The last few answers are kept.
        """
        key = position_m, height_ratio, above_m
        found = self._grown.get(key)
        if found is None:
            kept = [b for b in self.buildings if b.top_m + b.height_m * height_ratio > above_m]
            outlines = [b.footprint for b in kept]
            if position_m:
                outlines = shapely.buffer(outlines, position_m, join_style="mitre", mitre_limit=2)
            prisms = (
                Building(part, b.height_m * (1 + height_ratio), b.min_height_m * (1 - height_ratio), b.ground_m)
                for b, outline in zip(kept, outlines, strict=True)
                for part in ((outline,) if isinstance(outline, shapely.Polygon) else polygons_of(outline))
            )
            found = World(prisms, self.terrain)
            self._grown = dict([*self._grown.items()][-_KEPT_WORLDS:]) | {key: found}
        return found

    def warm_up(self) -> None:
        """Build the index and load the kernels, so that the first plan does not wait for them."""
        points = np.zeros((_FEW_TARGETS + 1, 3))
        self.clear(points[0], points)
        self.clear(points[0], points[0])
        self.obstructed(points[0])
        self.chance_of_sight(points, points, points, 0.0)
        if self.has_vegetation:
            self.solid.warm_up()
            self.depth_in_vegetation_m(points[0], points[0])
