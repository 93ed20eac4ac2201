"""The final check of every goal. It works from the raw map and rules, and shares no geometry with the router."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.claims import BESIDE_M, Claim
from uav_relay_planner.model.bands import heights_along, track_within
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

_TOLERANCE_M = 1e-3
_SAMPLING_M = 0.1  # heights over terrain are sampled, and a part of a cleared flight has other samples


class LegCheck:
    """A UAV that is inside a clearance already may fly as long as it comes no nearer. So may one that lands.

    One that is in a zone or outside the fence may leave.
    """

    def __init__(self, world: World, settings: Settings) -> None:
        self._world = world
        self._flight = settings.flight
        self._error = settings.map_error
        flight = settings.flight
        self._zones = shapely.STRtree([zone.shape for zone in flight.no_fly_zones])
        self._fence = shapely.make_valid(shapely.Polygon(flight.geofence)) if flight.geofence else None
        ratio = self._error.height_ratio
        guess_m = flight.above_guess_m
        doubts_m = np.array([b.height_m * ratio + guess_m * bool(b.guess) for b in world.buildings])
        self._tops_m = world.tops_m + doubts_m + flight.clearance_m - _TOLERANCE_M

    def objection(self, claim: Claim, others: Iterable[tuple[str, Claim]] = (), pad: Point | None = None) -> str:
        """Why the flight must not be made, or "". `pad` is where the UAV means to land."""
        corners = (claim.start, claim.goal, *([claim.apex] if claim.apex else []))
        if not all(math.isfinite(value) for corner in corners for value in corner):
            return "the goal is not finite"
        landing = pad is not None and claim.goal[:2] == pad[:2]
        for start, end in _sides(claim):
            for objection in (*self._heights(start, end, landing), *self._outlines(start, end, landing)):
                return f"the way to the goal {objection}"
        for name, other in others:
            if self.too_near(claim, other):
                return f"the way to the goal passes too near {name}"
        return ""

    def _heights(self, start: Point, end: Point, landing: bool) -> Iterator[str]:
        flight = self._flight
        heights_m = heights_along(self._world, start, end)
        if flight.ceiling_m is not None and max(heights_m) > max(flight.ceiling_m, heights_m[0]) + _TOLERANCE_M:
            yield "rises above the ceiling"
        vertical = start[:2] == end[:2] and (landing or end[2] >= start[2])
        if not vertical and min(heights_m) < min(max(flight.clearance_m, 1.0), flight.altitude_m[0]) - _TOLERANCE_M:
            yield "comes too near the ground"

    def _outlines(self, start: Point, end: Point, landing: bool) -> Iterator[str]:
        track = _track(start, end)
        clearance_m = self._flight.clearance_m
        ends = [start, end] if landing else [start]

        def keeps(outline: shapely.Geometry, piece: shapely.Geometry, needed_m: float, top_m: float = math.inf) -> bool:
            there_m = [outline.distance(shapely.Point(point[:2])) for point in ends if point[2] < top_m + _TOLERANCE_M]
            return outline.distance(piece) >= max(min([needed_m, *there_m]) - _TOLERANCE_M, 1e-9)

        is_vertical = start[:2] == end[:2] and end[2] - float(self._world.ground_m(*end[:2])) >= 1.0
        fence = self._fence
        if fence and not fence.covers(_track(start, start)):
            if not (is_vertical or fence.covers(_track(end, end))):
                yield "does not lead back inside the geofence"
        elif fence and not (fence.covers(track) and keeps(fence.boundary, track, 0.99 * clearance_m)):
            yield "leaves the geofence or comes too near it"
        zones = self._flight.no_fly_zones
        for i in self._zones.query(track, "dwithin", clearance_m + _TOLERANCE_M).tolist() if zones else ():
            zone = zones[i]
            if self._is_in(zone, start) and (is_vertical or not self._is_in(zone, end)):
                continue  # it leaves
            if not (self._passes(zone, start, end) if zone.is_banded else keeps(zone.shape, track, 0.99 * clearance_m)):
                yield "enters a no-fly zone or comes too near it"
        needed_m = clearance_m + self._error.position_m
        lowest_m = min(start[2], end[2])
        near = self._world.footprints.query(track, "dwithin", needed_m + _TOLERANCE_M)
        for i in near[self._tops_m[near] > lowest_m].tolist():
            building = self._world.buildings[i]
            top_m = float(self._tops_m[i])
            if keeps(building.footprint, _track(*_below(start, end, top_m)), needed_m, top_m):
                continue
            low_ends = [point for point in (ends if end[2] >= start[2] else ends[1:]) if point[2] <= lowest_m]
            on_roof = any(building.footprint.intersects(shapely.Point(point[:2])) for point in low_ends)
            if building.is_vegetation or not (on_roof and lowest_m >= building.top_m - self._flight.margin_m):
                yield "comes too near a building"

    def _is_in(self, zone: Zone, point: Point) -> bool:
        floor_m, ceiling_m = zone.band_m()
        is_level = floor_m <= point[2] - float(self._world.ground_m(*point[:2])) <= ceiling_m
        return is_level and bool(zone.shape.intersects(_track(point, point)))

    def _passes(self, zone: Zone, start: Point, end: Point) -> bool:
        """Whether a flight stays beside, under or over a zone that has a floor or a ceiling."""
        clearance_m = self._flight.clearance_m
        floor_m, ceiling_m = zone.band_m()
        first_m, last_m = (point[2] - float(self._world.ground_m(*point[:2])) for point in (start, end))
        # An end that is inside the clearance already sets the distance to keep. A pad may be such an end.
        ends = [(start, first_m), *([(end, last_m)] if start[:2] == end[:2] and last_m < 1 else [])]
        beside_m = 0.99 * clearance_m
        apart_m = clearance_m
        for point, height_m in ends:
            gap_m = zone.shape.distance(shapely.Point(point[:2]))
            off_m = max(floor_m - height_m, height_m - ceiling_m)
            if gap_m < beside_m and off_m < apart_m:
                beside_m, apart_m = (gap_m, apart_m) if gap_m else (beside_m, max(off_m, 0.0))
        slack_m = _SAMPLING_M if self._world.terrain else _TOLERANCE_M
        piece = track_within(self._world, start, end, zone.band_m(apart_m - slack_m))
        return piece.is_empty or zone.shape.distance(piece) >= max(beside_m - _TOLERANCE_M, 1e-9)

    def too_near(self, claim: Claim, other: Claim) -> bool:
        flight = self._flight
        needed_m = flight.separation_m
        for ours, theirs in zip(_spans(claim), _spans(other), strict=True):
            if min(ours) - max(theirs) >= needed_m or min(theirs) - max(ours) >= needed_m:
                return False
        if other.down:
            vertical = claim.start[:2] == claim.goal[:2]
            needed_m = min(needed_m, BESIDE_M if vertical else flight.clearance_m, flight.altitude_m[0])
        if not other.moving:
            needed_m = min(needed_m, math.dist(claim.start, other.goal))
        elif other.unheard:
            needed_m = min(needed_m, *(_gap_m(claim.start, claim.start, *side) for side in _sides(other)))
        return any(_gap_m(*a, *b) < needed_m - _TOLERANCE_M for a in _sides(claim) for b in _sides(other))


def _spans(claim: Claim) -> Iterator[tuple[float, ...]]:
    return zip(claim.start, claim.goal, claim.apex or claim.goal, strict=True)


def _sides(claim: Claim) -> list[tuple[Point, Point]]:
    turn = [(claim.start, claim.apex), (claim.apex, claim.goal)] if claim.apex else []
    return [(claim.start, claim.goal), *turn]


def _track(start: Point, end: Point) -> shapely.Geometry:
    return shapely.linestrings([start[:2], end[:2]]) if start[:2] != end[:2] else shapely.points(start[:2])


def _below(start: Point, end: Point, top_m: float) -> tuple[Point, Point]:
    low, high = sorted((start, end), key=lambda point: point[2])
    if high[2] <= top_m:
        return low, high
    share = (top_m - low[2]) / (high[2] - low[2])
    return low, (low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1]), top_m)


def _gap_m(a0: Point, a1: Point, b0: Point, b1: Point) -> float:
    """The differences between points of two segments fill a parallelogram; this is its distance from zero."""
    corners = [(p[0] - q[0], p[1] - q[1], p[2] - q[2]) for p, q in ((a0, b0), (a1, b0), (a1, b1), (a0, b1))]
    edges = [(q[0] - p[0], q[1] - p[1], q[2] - p[2]) for p, q in zip(corners, corners[1:] + corners[:1], strict=True)]
    gaps_m = []
    for corner, edge in zip(corners, edges, strict=True):
        share = min(max(-_dot(corner, edge) / (_dot(edge, edge) or 1.0), 0.0), 1.0)
        gaps_m.append(math.hypot(*(c + share * e for c, e in zip(corner, edge, strict=True))))
    normal = _cross(edges[0], edges[1])
    area = _dot(normal, normal)
    if area > 1e-9 and all(
        _dot(_cross(corner, edge), normal) >= 0 for corner, edge in zip(corners, edges, strict=True)
    ):
        gaps_m.append(abs(_dot(corners[0], normal)) / math.sqrt(area))
    return min(gaps_m)


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
