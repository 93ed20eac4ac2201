"""Collisions and broken flight rules, judged on the true world. It shares no code with the transit guard."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.flight import Flight, Zone
from uav_relay_planner.sim.truth import State
from uav_relay_planner.world.world import World

_TOLERANCE_M = 0.01
_SAMPLES = 9  # along one step


class Judge:
    """Takes every UAV to fly straight and steadily between two states."""

    def __init__(
        self, world: World, flight: Flight, pads: Mapping[str, Point] | None = None, pad_radius_m: float = 3.0
    ) -> None:
        self._pads = pads or {}
        self._pad_radius_m = pad_radius_m
        self._stood_at: dict[str, Point] = {}
        self.world = world
        self._flight = flight
        self._fence = shapely.make_valid(shapely.Polygon(flight.geofence)) if flight.geofence else None
        self._zones = shapely.STRtree([zone.shape for zone in flight.no_fly_zones])
        shapely.prepare(self._fence)
        guesses = [building for building in world.buildings if building.guess]
        self._guesses = shapely.STRtree([b.footprint for b in guesses])
        self._guess_names = [b.guess for b in guesses]
        self.over_guesses: dict[str, dict[str, float]] = {}  # when each UAV first flew over each guessed height
        self.closest_approach_m: float | None = None
        self.breaches: dict[str, float] = {}  # when each first happened

    def judge(self, before: State, after: State) -> None:
        flying = [name for name in after.uavs if name in before.uavs and name in before.airborne | after.airborne]
        ways = {name: (before.uavs[name], after.uavs[name]) for name in flying}
        moved = {name: way for name, way in ways.items() if way[0] != way[1] or before is after}
        found = [f"{name} ran out of battery in the air" for name in flying if after.charges.get(name, 1) <= 0]
        self._stood_at |= {name: at for name, at in before.uavs.items() if name not in before.airborne}
        if moved:
            found += [*self._alone(moved), *self._near_buildings(moved), *self._together(ways)]
        if moved and self._guess_names:
            names = list(moved)
            tracks = [_track(*way) for way in moved.values()]
            for uav, guess in self._guesses.query(tracks, "intersects").T.tolist():
                self.over_guesses.setdefault(names[uav], {}).setdefault(self._guess_names[guess], after.time_s)
        for breach in found:
            self.breaches.setdefault(breach, after.time_s)

    def count_inside(self, state: State, zones: Sequence[Zone]) -> int:
        """How many flying UAVs are in any of these zones."""
        places = (state.uavs[name] for name in state.airborne if name in state.uavs)
        return sum(any(z.shape.covers(_track(at, at)) and self._was_in(z, at, at) for z in zones) for at in places)

    def _alone(self, ways: dict[str, tuple[Point, Point]]) -> Iterator[str]:
        # Lifted a little, so that standing on a roof or on the ground is no collision.
        starts, ends = ([(x, y, z + _TOLERANCE_M) for x, y, z in points] for points in zip(*ways.values(), strict=True))
        ground_m = self.world.ground_m([end[0] for end in ends], [end[1] for end in ends]).tolist()
        clear = self.world.clear(starts, ends).tolist()
        for name, start, end, ground, free in zip(ways, starts, ends, ground_m, clear, strict=True):
            if not free or end[2] < min(ground - 0.5, start[2]):
                yield f"{name} hit a building or the ground"
            if self._flight.ceiling_m is not None and end[2] - ground > self._flight.ceiling_m + 2 * _TOLERANCE_M:
                yield f"{name} was above the ceiling"
            if self._fence or self._flight.no_fly_zones:
                track = _track(start, end)
                if self._fence and not self._fence.covers(track):
                    yield f"{name} was outside the geofence"
                zones = (self._flight.no_fly_zones[i] for i in self._zones.query(track, "intersects"))
                if any(self._was_in(zone, start, end) for zone in zones):
                    yield f"{name} was in a no-fly zone"

    def _near_buildings(self, ways: dict[str, tuple[Point, Point]]) -> Iterator[str]:
        """A way keeps the clearance, and an aircraft may be a margin off its way. A pad may lie inside a clearance."""
        least_m = self._flight.clearance_m - self._flight.margin_m - _TOLERANCE_M
        if least_m <= 0 or not self.world.buildings:
            return
        ends = np.array(list(ways.values()))
        points = np.linspace(ends[:, 0], ends[:, 1], _SAMPLES, axis=1)
        near = self.world.obstructed(points.reshape(-1, 3), least_m).reshape(-1, _SAMPLES)
        reach_m = self._pad_radius_m + self._flight.clearance_m
        for name, own, is_near in zip(ways, points, near, strict=True):
            pad = self._stood_at.get(name) or self._pads.get(name)
            if any(pad is None or math.dist(point[:2], pad[:2]) > reach_m for point in own[is_near]):
                start, end = own[[0, -1]] + (0, 0, _TOLERANCE_M)
                if self.world.clear(start, end)[0]:  # a hit is named as such
                    yield f"{name} was nearer to a building than the clearance"

    def _was_in(self, zone: Zone, start: Point, end: Point) -> bool:
        """Of a way whose track meets the zone. The ground is taken to be even along so short a step."""
        first_m, last_m = (z - _TOLERANCE_M - float(self.world.ground_m(x, y)) for x, y, z in (start, end))
        floor_m, ceiling_m = zone.band_m(-_TOLERANCE_M)
        track = _track(start, end)
        spans = [[0.0, 1.0]]
        if track.length:
            parts = shapely.get_parts(zone.shape.intersection(track))
            spans = [[math.dist(start[:2], xy) / track.length for xy in part.coords] for part in parts]
        heights_m = ([first_m + share * (last_m - first_m) for share in span] for span in spans)
        return any(max(span_m) > floor_m and min(span_m) < ceiling_m for span_m in heights_m if span_m)

    def _together(self, ways: dict[str, tuple[Point, Point]]) -> Iterator[str]:
        for (first, way), (second, other) in combinations(ways.items(), 2):
            distance_m = _nearest_m(*way, *other)
            if self.closest_approach_m is None or distance_m < self.closest_approach_m:
                self.closest_approach_m = distance_m
            if distance_m < self._flight.separation_m - _TOLERANCE_M:
                yield f"{first} and {second} were nearer than the separation"


def _track(start: Point, end: Point) -> shapely.Geometry:
    return shapely.linestrings([start[:2], end[:2]]) if start[:2] != end[:2] else shapely.points(end[:2])


def _nearest_m(a0: Point, a1: Point, b0: Point, b1: Point) -> float:
    x, y, z = a0[0] - b0[0], a0[1] - b0[1], a0[2] - b0[2]
    u, v, w = a1[0] - b1[0] - x, a1[1] - b1[1] - y, a1[2] - b1[2] - z
    share = min(max(-(x * u + y * v + z * w) / (u * u + v * v + w * w + 1e-18), 0.0), 1.0)
    return math.hypot(x + share * u, y + share * v, z + share * w)
