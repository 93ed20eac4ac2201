"""Where a UAV may fly, other aircraft aside.

Buildings, no-fly zones and the outside of the geofence are all obstacles of one sort: an outline, solid from the
ground up to a top, with a distance to keep from its side. A zone with a floor or a ceiling is solid only in a
band of heights above the ground.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_point, as_points
from uav_relay_planner.flight.segments import paired, unit
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.terrain import heights_over_ground
from uav_relay_planner.world.world import World

EPSILON_M = 1e-4
_LEAST_M = 0.05  # kept even with no clearance, so that no way touches a wall
_FAR_M = 1e8
_PLANE = np.array([1, 1j])
_COMPASS = np.exp(2j * np.pi * np.arange(16) / 16)

_FINE_COMPASS = np.exp(2j * np.pi * np.arange(32) / 32)
_ESCAPES_M = np.geomspace(3, 5000, 72)
_CLIMBS_M = (20.0, 60.0)  # over what stands between a UAV and the rim of a zone


class Space:
    """`posts` are aircraft that stand still: each is an obstacle from the ground up to the separation above it."""

    def __init__(self, world: World, settings: Settings, posts: Sequence[Point] = ()) -> None:
        self._made_from = world, settings, posts
        flight = settings.flight
        error = settings.map_error
        self.world = world
        self.margin_m = flight.margin_m
        self.ceiling_m = flight.ceiling_m or math.inf
        self.cruise_m = flight.altitude_m[0]
        self.floor_m = min(max(flight.clearance_m, 1.0), self.cruise_m)  # nothing but take-off and landing is lower
        self._speed_mps = flight.max_speed_mps
        self._climb_mps = settings.vehicle.max_descent_mps
        self.apart_m = flight.separation_m + flight.margin_m
        self.lift_m = max(min(self.apart_m, self.cruise_m), self.floor_m)  # take-off is vertical up to here
        clearance_m = max(flight.clearance_m, _LEAST_M)
        zones = [zone.shape for zone in flight.no_fly_zones]
        self.fence = shapely.make_valid(shapely.Polygon(flight.geofence)) if flight.geofence else None
        if self.fence is not None:
            zones.append(shapely.box(-_FAR_M, -_FAR_M, _FAR_M, _FAR_M).difference(self.fence))
        guess_m = flight.above_guess_m
        ratio = error.height_ratio
        errors_m = np.array([b.height_m * ratio + (guess_m if b.guess else 0.0) for b in world.buildings])
        post_tops_m = [z + self.apart_m for _, _, z in posts]
        others = np.array([*zones, *(shapely.Point(x, y) for x, y, _ in posts)], dtype=object)
        self.outlines = np.concatenate([world.footprints.geometries, others])
        self.roofs_m = np.concatenate([world.tops_m, np.full(len(zones) + len(posts), np.inf)])
        self.tops_m = np.concatenate([world.tops_m + errors_m + clearance_m, np.full(len(zones), np.inf), post_tops_m])
        # Shapely draws the rounded corners of a fence as chords, so a site may be a little nearer than the clearance.
        sides_m = clearance_m + error.position_m, 0.99 * clearance_m, self.apart_m
        self.sides_m = np.repeat(sides_m, [len(world.buildings), len(zones), len(posts)])
        numbered = enumerate(flight.no_fly_zones, len(world.buildings))
        self.banded = {i: zone for i, zone in numbered if zone.is_banded}
        self.bands_m = {i: zone.band_m(clearance_m) for i, zone in self.banded.items()}
        self.tree = shapely.STRtree(self.outlines)
        self.boxes = shapely.bounds(self.outlines).reshape(-1, 4)
        self._centres = (self.boxes[:, :2] + self.boxes[:, 2:]) @ _PLANE / 2
        self._radii_m = np.abs(self.boxes[:, 2:] @ _PLANE - self._centres) + self.sides_m
        self._highest_m = self.tops_m.max(initial=-np.inf)
        self._widest_m = self.sides_m.max(initial=0.0)
        self.way_out = lru_cache(maxsize=4096)(self._way_out)
        self.escape = lru_cache(maxsize=256)(self._escape)
        self.height_m = lru_cache(maxsize=4096)(self._height_m)

    def __reduce__(self) -> tuple[type, tuple]:
        return Space, self._made_from

    def ground_m(self, point: Point) -> float:
        return float(self.world.ground_m(point[0], point[1])) if self.world.terrain else 0.0

    def _height_m(self, point: Point) -> float:
        """Above the roof under the point, or else above the ground. Negative inside a building."""
        solid = self.world.solid  # a canopy is no roof
        under = solid.footprints.query(shapely.Point(point[:2]), "intersects")
        return point[2] - float(solid.tops_m[under].max(initial=self.ground_m(point)))

    def surface_under(self, point: Point) -> Point:
        """The roof, or else the ground."""
        height_m = self.height_m(point)
        return point[0], point[1], point[2] - height_m if height_m >= 0 else min(self.ground_m(point), point[2])

    def is_low(self, point: Point) -> bool:
        """Whether a flight to this point is a landing."""
        return self.height_m(point) < self.floor_m - EPSILON_M

    def is_down(self, point: Point) -> bool:
        """Whether an aircraft that stands here is on the ground or on a roof."""
        return self.height_m(point) < min(self.floor_m - EPSILON_M, self.margin_m)

    def free(self, starts: ArrayLike, ends: ArrayLike, extra_m: float = 0.0) -> Bools:
        """Whether each straight flight keeps every rule, and `extra_m` more from obstacles. One end stands for all."""
        a, b = paired(starts, ends)
        lowest_m, highest_m = heights_over_ground(self.world.terrain, a, b)
        free = (lowest_m >= self.floor_m - EPSILON_M) & (highest_m <= self.ceiling_m + EPSILON_M)
        free[self.too_near(a, b, extra_m)[0]] = False
        return free

    def is_in_closed_air(self, start: Point, end: Point) -> bool:
        """Whether any of a straight flight is in a zone or outside the fence."""
        _, obstacles, gaps_m = self.too_near(as_points(start), as_points(end))
        return bool(((obstacles >= len(self.world.buildings)) & (gaps_m == 0)).any())

    def grazes_a_building(self, path: Sequence[Point]) -> bool:
        _, obstacles, gaps_m = self.too_near(as_points(path[:-1]), as_points(path[1:]))
        return bool(((obstacles < len(self.world.buildings)) & (gaps_m < self.margin_m)).any())

    def too_near(self, a: Floats, b: Floats, extra_m: float = 0.0) -> tuple[Ints, Ints, Floats]:
        """Each flight and obstacle that come too near, and their horizontal distance below the obstacle's top."""
        lows = np.minimum(a, b)
        highs = np.maximum(a, b)
        if lows[:, 2].min(initial=np.inf) >= self._highest_m + extra_m - EPSILON_M:
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        reach_m = self._widest_m + extra_m
        corners = np.concatenate([lows[:, :2] - reach_m, highs[:, :2] + reach_m], axis=1).reshape(-1, 2, 2)
        flights, obstacles = self.tree.query(shapely.linestrings(corners))
        below = lows[flights, 2] < self.tops_m[obstacles] + (extra_m - EPSILON_M)
        flights = flights[below]
        obstacles = obstacles[below]
        if not len(flights):
            return flights, obstacles, np.empty(0)
        # The part of each flight that is below the top, with east and north as one complex number.
        start_z = a[flights, 2]
        rise_m = (b[:, 2] - a[:, 2])[flights]
        at_top = unit((self.tops_m[obstacles] + (extra_m - EPSILON_M) - start_z) / np.where(rise_m, rise_m, 1e-9))
        start = (a[:, :2] @ _PLANE)[flights]
        along = ((b - a)[:, :2] @ _PLANE)[flights]
        start = start + along * at_top * (rise_m < 0)
        along = along * np.where(rise_m < 0, 1 - at_top, at_top)
        along[along == 0] = 1e-8  # GEOS gives no distance from a line of no length
        # A cheap test against each obstacle's circle spares most of the exact ones.
        offset = self._centres[obstacles] - start
        near = np.abs(offset - unit((offset / along).real) * along) < self._radii_m[obstacles] + extra_m
        flights = flights[near]
        obstacles = obstacles[near]
        pieces = np.column_stack([start[near], (start + along)[near]]).view(float).reshape(-1, 2, 2)
        gaps_m = shapely.distance(shapely.linestrings(pieces), self.outlines[obstacles])
        if self.banded:
            for pair in np.flatnonzero(gaps_m < self.sides_m[obstacles] + extra_m).tolist():
                if (obstacle := int(obstacles[pair])) in self.banded:
                    gaps_m[pair] = self._gap_in_band_m(a[flights[pair]], b[flights[pair]], obstacle, extra_m)
        near = gaps_m < self.sides_m[obstacles] + extra_m - EPSILON_M
        return flights[near], obstacles[near], gaps_m[near]

    def _gap_in_band_m(self, a: Floats, b: Floats, zone: int, extra_m: float) -> float:
        """The distance from a zone of those parts of a flight that are within its band."""
        low_m = self.bands_m[zone][0] - extra_m + EPSILON_M
        high_m = self.bands_m[zone][1] + extra_m - EPSILON_M
        points = np.array([a, b])
        heights_m = np.array([a[2], b[2]])
        if terrain := self.world.terrain:
            points = np.linspace(a, b, min(int(4 * math.dist(a, b) / terrain.cell_m), 100_000) + 2)
            heights_m = points[:, 2] - terrain.height_m(points[:, 0], points[:, 1])
        if heights_m.max() <= low_m or heights_m.min() >= high_m:
            return math.inf
        first_m = heights_m[:-1]
        last_m = heights_m[1:]
        within = (np.maximum(first_m, last_m) > low_m) & (np.minimum(first_m, last_m) < high_m)
        rises_m = np.where(last_m == first_m, 1e-9, last_m - first_m)
        shares = np.column_stack([unit((level_m - first_m) / rises_m) for level_m in (low_m, high_m)])[within]
        flat = points[:, :2] @ _PLANE
        pieces = flat[:-1][within, None] + shares * np.diff(flat)[within, None] + (0, 1e-8)
        lines = shapely.linestrings(pieces.view(float).reshape(-1, 2, 2))
        return float(shapely.distance(lines, self.outlines[zone]).min())

    def _side_of(self, zone: int, point: Point) -> int:
        """1 for a point higher than a zone's ceiling, -1 for one lower than its floor, and else 0."""
        floor_m, ceiling_m = self.banded[zone].band_m()
        height_m = point[2] - self.ground_m(point)
        return int(height_m > ceiling_m) - int(height_m < floor_m)

    def trouble(self, point: Point) -> str:
        """Which rule a point breaks, in words."""
        here = as_points(point)
        _, obstacles, gaps_m = self.too_near(here, here)
        for obstacle, gap_m in sorted(zip(obstacles.tolist(), gaps_m.tolist(), strict=True), key=lambda pair: pair[1]):
            if obstacle < len(self.world.buildings):
                return "inside a building" if self.height_m(point) < -self.margin_m else "too near a building"
            if self.boxes[obstacle, 0] <= -_FAR_M:
                return "too near the geofence" if gap_m else "outside the geofence"
            outside = gap_m or (obstacle in self.banded and self._side_of(obstacle, point))
            return "too near a no-fly zone" if outside else "in a no-fly zone"
        return "above the ceiling" if point[2] - self.ground_m(point) > self.ceiling_m else "too near the ground"

    def _way_out(self, point: Point) -> tuple[Point, ...] | None:
        """From a pad, or from inside a clearance, into free space: straight up or down, then sideways if need be.

        Empty for a point that is free already, and None where there is no such way.
        """
        here = as_points(point)
        x, y, z = point
        if self.free(here, here)[0]:
            return ()
        _, around, gaps_m = self.too_near(here, here)
        for i in around[gaps_m == 0].tolist():
            if self._side_of(i, point) == 0 if i in self.banded else self.roofs_m[i] > z + self.margin_m:
                return None
        is_closed_air = np.isinf(self.tops_m[around])
        if self.is_low(point) and (gaps_m[is_closed_air] < min(self.margin_m, self.floor_m / 2)).any():
            return None  # a gust would carry it over the edge as it climbs
        ceiling_z = self.ground_m(point) + self.ceiling_m
        least_z = min(z + max(self.lift_m - self.height_m(point), 0) if self.is_low(point) else z, ceiling_z)
        if self.is_low(point) and least_z <= z:
            return None
        tops_m = self.tops_m[around]
        edges_m = [m for i in around.tolist() for m in self.bands_m.get(i, ()) if self.floor_m <= m < self.ceiling_m]
        above = tops_m[(tops_m > least_z) & (tops_m < min(ceiling_z, _FAR_M))]
        levels = np.unique([least_z, *above, *np.add(edges_m, self.ground_m(point))])
        steps_m = self.sides_m[around].max(initial=1.0) * np.array([0.25, 0.5, 0.75, 1.05, 1.5, 2.5, 5.0])
        offsets = np.concatenate([[0], np.outer(steps_m, _COMPASS).ravel()])
        ends = as_points([(x + offset.real, y + offset.imag, level) for level in levels for offset in offsets])
        if edges_m or not self.free(ends[0], ends[0])[0]:
            ends = ends[self.free(ends, ends)]
        for end in ends[np.argsort(np.hypot(ends[:, 0] - x, ends[:, 1] - y) + np.abs(ends[:, 2] - z), kind="stable")]:
            turn = (x, y, float(end[2]))
            if self._leads_away(point, turn) and self._leads_away(turn, as_point(end)):
                return tuple(step for step in dict.fromkeys([turn, as_point(end)]) if step != point)
        return None

    def _escape(self, point: Point) -> tuple[Point, ...] | None:
        """As `way_out`, and for a UAV that flies in a zone or outside the fence, the quickest way out of that."""
        out = self.way_out(point)
        return out if out is not None or self.is_low(point) else next(self.escapes(point), None)

    def escapes(self, point: Point, most: int | None = None, stride: int = 1) -> Iterator[tuple[Point, ...]]:
        """The ways out of the closed air that a point is in, the quickest first, to at `most` so many places.

        A `stride` spreads those places wider.
        """
        x, y, z = point
        here = as_points(point)
        around = self.too_near(here, here)[1]
        within = {i for i in around.tolist() if i >= len(self.world.buildings)}
        if not within:
            return
        is_lifting = self.height_m(point) < self.lift_m - EPSILON_M  # it first rises clear of the pads beside it
        height_m = min(max(z - self.ground_m(point), self.lift_m), self.ceiling_m)
        edges_m = (m for i in sorted(within) for m in self.bands_m.get(i, ()) if self.floor_m <= m <= self.ceiling_m)
        heights_m = [height_m, *edges_m, *(min(height_m + m, self.ceiling_m) for m in _CLIMBS_M)]
        spots = np.concatenate([[0], np.outer(_ESCAPES_M, _FINE_COMPASS).ravel()]) + complex(x, y)
        ground_m = self.world.ground_m(spots.real, spots.imag)
        ends = np.vstack([np.column_stack([spots.real, spots.imag, ground_m + m]) for m in dict.fromkeys(heights_m)])
        times_s = np.hypot(ends[:, 0] - x, ends[:, 1] - y) / self._speed_mps + np.abs(ends[:, 2] - z) / self._climb_mps
        batches = np.array_split(ends[np.argsort(times_s, kind="stable")], len(ends) // 128)
        places = (as_point(end) for batch in batches for end in batch[self.free(batch, batch)])
        for end in islice(islice(places, None, None, stride), most):
            turn = (x, y, z if abs(end[2] - z) < 1e-6 else end[2])
            straight, rising_first = [end], [turn, end]
            for way in (rising_first, straight) if is_lifting else (straight, rising_first):
                if all(self._leads_away(a, b, escapes=True) for a, b in pairwise([point, *way])):
                    yield tuple(step for step in dict.fromkeys(way) if step != point)
                    break

    def _leads_away(self, start: Point, end: Point, escapes: bool = False) -> bool:
        """Whether a flight comes no nearer to any obstacle whose clearance it is in, and enters no other.

        One that `escapes` may cross the closed air that it starts in. `LegCheck` allows it no more.
        """
        a, b = as_points(start), as_points(end)
        _, around, gaps_m = self.too_near(a, a)
        before_m = dict(zip(around.tolist(), gaps_m.tolist(), strict=True))
        _, passed, gaps_m = self.too_near(a, b)
        lowest_m, highest_m = heights_over_ground(self.world.terrain, a, b)
        height_m = start[2] - self.ground_m(start)
        closes_in_m = {1: height_m - lowest_m[0], -1: highest_m[0] - height_m, 0: 0.0}  # a band follows the ground
        for obstacle, gap_m in zip(passed.tolist(), gaps_m.tolist(), strict=True):
            side = self._side_of(obstacle, start) if obstacle in self.banded else 0
            if escapes and obstacle >= len(self.world.buildings) and before_m.get(obstacle) == 0 and side == 0:
                continue
            closes_in = closes_in_m[side] > EPSILON_M if obstacle in self.banded else end[2] < start[2]
            if gap_m < before_m.get(obstacle, math.inf) - EPSILON_M / 2 or (gap_m == 0 and closes_in):
                return False
        level = self.floor_m - EPSILON_M <= lowest_m[0] and highest_m[0] <= self.ceiling_m + EPSILON_M
        return start[:2] == end[:2] or bool(level)
