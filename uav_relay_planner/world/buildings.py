"""A building is a prism: a footprint, with courtyards as holes, and a flat roof. So is a patch of wood."""

import math
from dataclasses import dataclass

import shapely
from shapely import Geometry, Polygon


@dataclass(frozen=True, slots=True)
class Building:
    footprint: Polygon
    height_m: float
    min_height_m: float = 0.0  # above zero for a bridge or an overhang
    ground_m: float = 0.0  # the level that both heights count from
    guess: str = ""  # its name in the map, where the map gives no height and `height_m` is a guess
    is_thin: bool = False  # mapped as a point or a line, such as a power line, which may run far beyond the map
    is_vegetation: bool = False  # closed to UAVs like any prism, but robots drive under it and links pass through

    @property
    def top_m(self) -> float:
        return self.ground_m + self.height_m

    @property
    def bottom_m(self) -> float:
        # A pose a little under the ground must not see beneath the walls.
        return self.ground_m + self.min_height_m if self.min_height_m > 0 else -math.inf


def polygons_of(geometry: Geometry) -> list[Polygon]:
    """The valid polygons in any geometry. Invalid rings are repaired; points and lines are left out."""
    if not geometry.is_valid:
        geometry = shapely.make_valid(geometry)
    if isinstance(geometry, Polygon):
        return [geometry] if geometry.area > 0 else []
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in polygons_of(part)]
