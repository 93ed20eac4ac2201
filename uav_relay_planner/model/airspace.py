"""Where a relay may hover."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Point, as_points
from uav_relay_planner.model.options.flight import Flight, MapError, Zone
from uav_relay_planner.world.buildings import Building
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
        """The zones that are closed at any of the altitudes at which relays hover."""
        return self.no_fly_between(*self.flight.altitude_m)

    def no_fly_between(self, low_m: float, high_m: float) -> shapely.Geometry:
        """The zones that are closed anywhere between two heights above the ground, widened by the clearance."""
        return shapely.union_all([area for (low, high), area in self._zones.items() if low < high_m and low_m < high])

    @cached_property
    def _zones(self) -> dict[tuple[float, float], shapely.Geometry]:
        return _zones_by_band(self.flight.no_fly_zones, self.flight.clearance_m)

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
        yield "is too near a building", self._near(self.world.solid, points)
        if self.world.has_vegetation:
            yield "is too near trees", self._near(self.world.vegetation, points)
        yield "is less than flight.above_guess_m above a building whose height is a guess", self._near_a_guess(points)
        if self.area:
            x0, y0, x1, y1 = np.add(self.area, np.array([-1, -1, 1, 1]) * TOLERANCE_M)
            yield "is outside the area", (x < x0) | (x > x1) | (y < y0) | (y > y1)
        if self.fence is not None:
            yield "is outside the geofence", ~shapely.intersects_xy(self.fence, x, y)
        for (floor_m, ceiling_m), area in self._zones.items():
            within = (altitude_m > floor_m + TOLERANCE_M) & (altitude_m < ceiling_m - TOLERANCE_M)
            yield "is in a no-fly zone", within & shapely.intersects_xy(area, x, y)
        for other in self.occupied:
            near = np.linalg.norm(points - other, axis=1) < self.flight.separation_m - TOLERANCE_M
            yield "is too near an aircraft that is not under command", near

    def _near(self, world: World, points: Floats) -> Bools:
        """Within the clearance of where a building may be, given the map's error."""
        shift_m, ratio = self.map_error.position_m, self.map_error.height_ratio
        return world.obstructed(points + np.array([0.0, 0.0, shift_m]), self.flight.clearance_m + shift_m, ratio)

    def _near_a_guess(self, points: Floats) -> Bools:
        guesses = _guesses(self.world)
        if not guesses.buildings:
            return np.zeros(len(points), dtype=bool)
        return self._near(guesses, points - np.array([0.0, 0.0, self.flight.above_guess_m]))


@lru_cache(maxsize=4)
def _guesses(world: World) -> World:
    return World(Building(b.footprint, b.height_m, ground_m=b.ground_m) for b in world.buildings if b.guess)


@lru_cache(maxsize=4)
def _zones_by_band(zones: tuple[Zone, ...], clearance_m: float) -> dict[tuple[float, float], shapely.Geometry]:
    shapes: dict[tuple[float, float], list[shapely.Geometry]] = {}
    for zone in zones:
        shapes.setdefault(zone.band_m(clearance_m), []).append(zone.shape.buffer(clearance_m, join_style="mitre"))
    return {band_m: shapely.union_all(own) for band_m, own in shapes.items()}
