"""Where a relay may hover."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Point, as_points
from uav_relay_planner.model.options.flight import Flight, MapError
from uav_relay_planner.world.world import World

TOLERANCE_M = 1e-6


@dataclass(frozen=True)
class Airspace:
    world: World
    flight: Flight
    area: tuple[float, float, float, float] | None = None
    occupied: tuple[Point, ...] = ()
    map_error: MapError = field(default_factory=MapError)

    @cached_property
    def fence(self) -> shapely.Geometry | None:
        """The geofence, drawn in by the clearance."""
        ring = self.flight.geofence
        return shapely.make_valid(shapely.Polygon(ring)).buffer(-self.flight.clearance_m) if ring else None

    @cached_property
    def no_fly(self) -> shapely.Geometry:
        """All no-fly zones, widened by the clearance."""
        zones = [shapely.make_valid(shapely.Polygon(ring)) for ring in self.flight.no_fly_zones]
        return shapely.union_all(shapely.buffer(zones, self.flight.clearance_m, join_style="mitre"))

    def allows(self, points: ArrayLike) -> Bools:
        """Whether a relay may hover at each point."""
        return ~np.logical_or.reduce([broken for _, broken in self.breaches(points)])

    def breaches(self, points: ArrayLike) -> Iterator[tuple[str, Bools]]:
        """Each rule in words, with the points that break it. The points must be finite."""
        points = as_points(points)
        x, y, z = points.T
        low, high = self.flight.altitude_m
        altitude_m = z - self.world.ground_m(x, y)
        yield "is outside flight.altitude_m", (altitude_m < low - TOLERANCE_M) | (altitude_m > high + TOLERANCE_M)
        yield "is too near a building", self._near_a_building(points)
        if self.area:
            x0, y0, x1, y1 = np.add(self.area, np.array([-1, -1, 1, 1]) * TOLERANCE_M)
            yield "is outside the area", (x < x0) | (x > x1) | (y < y0) | (y > y1)
        if self.fence is not None:
            yield "is outside the geofence", ~shapely.intersects_xy(self.fence, x, y)
        if self.flight.no_fly_zones:
            yield "is in a no-fly zone", shapely.intersects_xy(self.no_fly, x, y)
        for other in self.occupied:
            near = np.linalg.norm(points - other, axis=1) < self.flight.separation_m - TOLERANCE_M
            yield "is too near an aircraft that is not under command", near

    def _near_a_building(self, points: Floats) -> Bools:
        """Within the clearance of where a building may be, given the map's error."""
        shift_m, ratio = self.map_error.position_m, self.map_error.height_ratio
        return self.world.obstructed(points + np.array([0.0, 0.0, shift_m]), self.flight.clearance_m + shift_m, ratio)
