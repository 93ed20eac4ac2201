"""A way for one UAV from anywhere to anywhere: around or over buildings, inside the fence and under the ceiling."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats, Point, as_point, as_points
from uav_relay_planner.flight.layers import Layers
from uav_relay_planner.flight.space import Space
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

_LAYER_M = 10.0  # layers lie at multiples of this, so that they can be used again
_ROUGH_M = 2.0  # a way that follows terrain keeps this far from the floor and the ceiling
_GOOD_ENOUGH = 1.15  # no way around is sought when the way over is at most this much longer than the straight line
_LOOK_AHEAD = 24
_FLOORS, _EXITS = 6, 4  # how many heights under zones, and places beside them, are tried
_FAR = 4  # in separations; a shorter flight stays as low as it is


def length_m(points: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(points))


class Router:
    def __init__(self, world: World, settings: Settings, posts: Sequence[Point] = ()) -> None:
        self._settings = settings
        self.space = Space(world, settings, posts)

    @cached_property
    def _layers(self) -> Layers:
        return Layers(self.space)

    def route(
        self, start: Point, end: Point, altitude_m: float | None = None, occupied: Sequence[Point] = ()
    ) -> list[Point] | None:
        """The waypoints after the start, up to the end, or None where there is no safe way.

        Take-off and landing are vertical. With `altitude_m` the way between them is level at that height above the
        ground, if there is one. It keeps the separation from each `occupied` point that is not at one of its ends.
        """
        space = self.space
        if start == end:
            return [end]
        out = space.escape(start)
        back = space.way_out(end)
        if out is None or back is None or (back and not space.is_low(end)):
            return None
        far = math.dist(start[:2], end[:2]) > _FAR * space.apart_m
        sunk = start[2] - space.ground_m(start) < space.cruise_m - 2 * space.apart_m
        stays_sunk = not back and end[2] - space.ground_m(end) < space.cruise_m - 1.0  # as under a crewed aircraft
        head = self._climb([start, *out]) if space.is_low(start) or (far and sunk and not stays_sunk) else [start, *out]
        tail = self._climb([end, *back]) if back and (far or not sunk) else [end, *back]
        if back and start[:2] == end[:2] and end[2] < start[2] <= back[0][2]:
            return [end]  # it is coming down already
        if back and not out and space.free(start, back[-1])[0] and math.dist(start[:2], back[-1][:2]) < space.apart_m:
            return _distinct(start, [*back[::-1], end])
        ends = head[-1], tail[-1]
        posts = [p for p in occupied if all(math.dist(p[:2], end[:2]) > space.apart_m + 1 for end in ends)]
        router = Router(space.world, self._settings, posts) if posts else self
        middle = router._level_way(*ends, altitude_m) if altitude_m else None
        middle = middle or router._cruise(*ends) or router._out_from_under(*ends)
        return None if middle is None else _distinct(start, [*head, *middle, *tail[::-1]])

    def _climb(self, way: list[Point]) -> list[Point]:
        """The way and then straight up to where relays hover, if that is free: maps show no trees or wires."""
        x, y, z = way[-1]
        top = x, y, self.space.ground_m(way[-1]) + self.space.cruise_m
        return [*way, top] if top[2] > z and self.space.free(way[-1], top)[0] else way

    def _cruise(self, start: Point, end: Point) -> list[Point] | None:
        """The shortest of the straight line, the way over everything on it, and ways around at a few heights."""
        space = self.space
        if space.free(start, end)[0]:
            return [start, end]
        heights_m = self._layers.heights_m
        top_m = space.ceiling_m - (_ROUGH_M if space.world.terrain else 0.0)
        low_m = max(start[2] - space.ground_m(start), end[2] - space.ground_m(end), space.floor_m + _ROUGH_M)
        low_m = min(low_m, top_m)
        beneath = space.too_near(as_points([*start[:2], -1e9]), as_points([*end[:2], -1e9]))[1]
        over_m = float(heights_m[beneath].max(initial=low_m))
        best = None
        if over_m <= top_m and math.isfinite(over_m):
            best = self._shortened(self._draped(start, np.array([start[:2], end[:2]]), end, over_m))
        if best and length_m(best) <= _GOOD_ENOUGH * math.dist(start, end) + _LAYER_M:
            return best
        tallest_m = float(heights_m[np.isfinite(heights_m)].max(initial=low_m))
        levels_m = (min(level_m, tallest_m) for level_m in (low_m, 1.5 * low_m + _LAYER_M, 3 * low_m, tallest_m))
        layers_m = sorted({min(math.ceil(level_m / _LAYER_M - 1e-9) * _LAYER_M, top_m) for level_m in levels_m})
        for level_m in (*layers_m, *self._under_zones_m(top_m)):
            longest_m = length_m(best) if best else math.inf
            if longest_m <= math.dist(start, end) + 2 * (level_m - low_m):
                continue
            turns = self._layers.way(np.array(start[:2]), np.array(end[:2]), level_m, longest_m)
            way = None if turns is None else self._shortened(self._draped(start, turns, end, level_m))
            if way and length_m(way) < longest_m:
                best = way
                if length_m(way) < 1.5 * math.dist(start, end):
                    break
        return best

    def _under_zones_m(self, top_m: float) -> list[float]:
        """The heights that just pass under a zone, the highest first."""
        floors_m = {float(self._layers.floors_m[zone]) for zone in self.space.banded}
        return sorted((m for m in floors_m if self.space.floor_m <= m <= top_m), reverse=True)[:_FLOORS]

    def _out_from_under(self, start: Point, end: Point) -> list[Point] | None:
        """A way that cannot climb where it starts or ends, as a zone is overhead: it climbs beside the zone."""
        space = self.space
        for low, other in ((start, end), (end, start)):
            column = as_points(low), as_points([*low[:2], 1e6])
            overhead = [zone for zone in space.too_near(*column)[1].tolist() if zone in space.banded]
            if not overhead:
                continue
            rim = shapely.union_all(space.outlines[overhead]).buffer(space.sides_m[overhead].max() + _ROUGH_M).boundary
            x, y = shapely.get_coordinates(rim.segmentize(max(_LAYER_M, rim.length / 1000))).T
            exits = np.column_stack([x, y, space.world.ground_m(x, y) + low[2] - space.ground_m(low)])
            exits = exits[space.free(exits, exits)]
            lengths_m = np.linalg.norm(exits - low, axis=1) + np.linalg.norm(exits - other, axis=1)
            for turn in map(as_point, exits[np.argsort(lengths_m)[: 3 * _EXITS : 3]]):
                if (first := self._cruise(start, turn)) and (second := self._cruise(turn, end)):
                    return self._shortened(as_points([*first, *second[1:]]))
        return None

    def _level_way(self, start: Point, end: Point, altitude_m: float) -> list[Point] | None:
        turns = self._layers.way(np.array(start[:2]), np.array(end[:2]), altitude_m)
        if turns is None:
            return None
        points = self._draped(start, turns, end, altitude_m)
        level = self._shortened(points[1:-1])
        return [start, *level, end] if level and self.space.free(points[[0, -2]], points[[1, -1]]).all() else None

    def _draped(self, start: Point, turns: Floats, end: Point, height_m: float) -> Floats:
        """Up from the start, along the turns at a height above the ground, and down to the end."""
        world = self.space.world
        if world.terrain:
            counts = (2 * np.hypot(*np.diff(turns, axis=0).T) / world.terrain.cell_m).astype(int).clip(0, 5000) + 2
            turns = np.vstack([np.linspace(*pair, count) for pair, count in zip(pairwise(turns), counts, strict=True)])
        return np.vstack([start, np.column_stack([turns, world.ground_m(*turns.T) + height_m]), end])

    def _shortened(self, points: Floats) -> list[Point] | None:
        """From each waypoint on to the furthest one that can be flown to straight."""
        kept = [0]
        last = len(points) - 1
        while kept[-1] < last:
            ahead = kept[-1] + np.unique(np.geomspace(1, last - kept[-1], _LOOK_AHEAD).round().astype(int))
            ahead = ahead[self.space.free(points[kept[-1]], points[ahead])]
            if not len(ahead):
                return None
            kept.append(ahead[-1])
        return [as_point(point) for point in points[kept]]


def _distinct(start: Point, way: Sequence[Point]) -> list[Point]:
    return [point for before, point in pairwise([start, *way]) if point != before] or [way[-1]]
