"""The shortest way around everything that is solid at one height above the ground."""

import math
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.flight.space import Space
from uav_relay_planner.world.buildings import polygons_of

Window = tuple[float, float, float, float]
_TILE_M = 250.0
_SLACK_M = 0.1  # beyond the clearance, for Shapely's simplifying of outlines
_CORNER_M = 0.4  # a turn lies this far off its corner
_GREED = 1.15  # the search may return a way this much longer than the shortest, and ends far sooner


class Layers:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._widened = np.full(len(space.outlines), None, dtype=object)
        x0, y0, x1, y1 = (space.boxes + np.outer(space.sides_m, [-1, -1, 1, 1])).T
        feet = [space.world.ground_m(x, y) for x in (x0, (x0 + x1) / 2, x1) for y in (y0, (y0 + y1) / 2, y1)]
        rough_m = 1.0 if space.world.terrain else 0.0
        self.heights_m = space.tops_m - np.min(feet, axis=0) + rough_m
        self.floors_m = np.full(len(space.outlines), -np.inf)
        for zone, (low_m, high_m) in space.bands_m.items():
            self.floors_m[zone] = low_m - rough_m
            self.heights_m[zone] = high_m + rough_m
        self._parts = lru_cache(maxsize=16)(self._open_parts)

    def __reduce__(self) -> tuple[type, tuple]:
        return Layers, (self._space,)

    def way(self, start: Floats, end: Floats, height_m: float, longest_m: float = math.inf) -> Floats | None:
        """East and north of a way's turns, with both ends. The search widens until it takes in every obstacle."""
        space = self._space
        ends = np.array([start, end])
        boxes = space.boxes[self.heights_m > height_m] if space.fence is None else np.array([space.fence.bounds])
        everything = np.vstack([boxes.reshape(-1, 2), ends])
        rim_m = 2 * space.sides_m.max(initial=0.0) + 10
        low = everything.min(axis=0) - rim_m
        high = everything.max(axis=0) + rim_m
        room_m = 100.0
        while True:
            first = np.maximum(ends.min(axis=0) - room_m, low)
            last = np.minimum(ends.max(axis=0) + room_m, high)
            window = (*np.floor(first / _TILE_M) * _TILE_M, *np.ceil(last / _TILE_M) * _TILE_M)
            parts = self._parts(height_m, window)
            ours, theirs = (min(parts, key=lambda part: part.distance_m(point), default=None) for point in ends)
            if ours is None or theirs is None:
                return None
            if ours is theirs:
                return ours.way(start, end, longest_m)
            walled_in = not (ours.at_rim and theirs.at_rim)
            if walled_in or 2 * room_m > longest_m or ((first == low).all() and (last == high).all()):
                return None
            room_m *= 4

    def _open_parts(self, height_m: float, window: Window) -> list["_OpenPart"]:
        space = self._space
        frame = shapely.box(*window)
        near = space.tree.query(frame.buffer(2 * space.sides_m.max(initial=0.0) + 1))
        tall = near[(self.heights_m[near] > height_m) & (self.floors_m[near] < height_m)]
        new = tall[shapely.is_missing(self._widened[tall])]
        widths_m = 1.01 * space.sides_m[new] + _SLACK_M
        self._widened[new] = shapely.buffer(
            space.outlines[new], widths_m, cap_style="square", join_style="mitre", mitre_limit=1.5
        )
        parts = polygons_of(frame.difference(shapely.union_all(self._widened[tall])))
        return [_OpenPart(part, part.distance(frame.exterior) < 1e-6) for part in parts]


class _OpenPart:
    """One connected piece of open air, searched by A* over the corners that jut into it."""

    def __init__(self, polygon: shapely.Polygon, at_rim: bool) -> None:
        self._polygon = orient(polygon)
        self.at_rim = at_rim
        self._walls = self._polygon.boundary
        shapely.prepare([self._polygon, self._walls])
        points, rings = shapely.get_coordinates(shapely.get_rings(self._polygon), return_index=True)
        in_ring = rings[:-1] == rings[1:]
        corners = (points @ (1, 1j))[:-1][in_ring]
        rings = rings[:-1][in_ring]
        after = np.diff(points @ (1, 1j))[in_ring]
        after /= np.maximum(np.abs(after), 1e-12)
        before = np.roll(after, 1)
        before[np.diff(rings, prepend=-1) != 0] = after[np.diff(rings, append=-1) != 0]
        jutting = _cross(before, after) < -1e-6  # the open side is on the left
        self._before = before[jutting]
        self._after = after[jutting]
        outward = self._before - self._after
        self._corners = corners[jutting] + _CORNER_M * outward / np.abs(outward)

    def distance_m(self, point: Floats) -> float:
        return 0.0 if shapely.contains_xy(self._polygon, *point) else self._polygon.distance(shapely.Point(point))

    def way(self, start: Floats, end: Floats, longest_m: float) -> Floats | None:
        a, b = self._inside(start), self._inside(end)
        for bound_m in (1.25 * abs(b - a) + 40, 2 * abs(b - a) + 200, math.inf):
            turns = self._search(a, b, min(bound_m, longest_m))
            if turns is not None:
                return np.vstack([start, np.column_stack([turns.real, turns.imag]), end])
            if bound_m >= longest_m:
                break
        return None

    def _inside(self, point: Floats) -> complex:
        """The layer's outlines are a little wider than the clearance, so a free point may have to step out of them."""
        if shapely.contains_xy(self._polygon, *point):
            return complex(*point)
        reach_m = self.distance_m(point) + 2 * _CORNER_M
        nearby = polygons_of(self._polygon.intersection(shapely.Point(point).buffer(reach_m)))
        return complex(*nearby[0].representative_point().coords[0]) if nearby else complex(*point)

    def _search(self, a: complex, b: complex, bound_m: float) -> np.ndarray | None:
        within = np.abs(self._corners - a) + np.abs(self._corners - b) < bound_m
        nodes = np.concatenate([[a, b], self._corners[within]])
        before, after = (np.concatenate([[0, 0], walls[within]]) for walls in (self._before, self._after))
        left_m = np.abs(nodes - b)
        flown_m = np.full(len(nodes), np.inf)
        parents = np.zeros(len(nodes), dtype=np.int64)
        waiting = np.ones(len(nodes), dtype=bool)
        flown_m[0] = node = 0
        while node != 1:
            waiting[node] = False
            steps = nodes - nodes[node]
            via_m = flown_m[node] + np.abs(steps)
            useful = waiting & (via_m < flown_m) & (via_m + left_m < bound_m)
            useful &= _grazes(steps, before, after) & _grazes(steps, before[node], after[node])
            seen = self._seen(nodes, node, np.flatnonzero(useful))
            flown_m[seen] = via_m[seen]
            parents[seen] = node
            estimates_m = np.where(waiting, flown_m + _GREED * left_m, np.inf)
            node = int(estimates_m.argmin())
            if estimates_m[node] == np.inf:
                return None
        way = [1]
        while way[-1]:
            way.append(parents[way[-1]])
        return nodes[way[::-1]]

    def _seen(self, nodes: np.ndarray, node: int, others: Ints) -> Ints:
        lines = np.column_stack([np.full(len(others), nodes[node]), nodes[others]])
        return others[~shapely.intersects(self._walls, shapely.linestrings(np.stack([lines.real, lines.imag], -1)))]


def _cross(a: np.ndarray, b: np.ndarray) -> Floats:
    return a.real * b.imag - a.imag * b.real


def _grazes(steps: np.ndarray, before: np.ndarray, after: np.ndarray) -> Bools:
    """A shortest way turns at a corner only if both of the corner's walls lie on one side of it."""
    slack_m = 2 * _CORNER_M + 0.02 * np.abs(steps)
    first = _cross(steps, before)
    second = _cross(steps, after)
    return (first * second <= 0) | (np.minimum(np.abs(first), np.abs(second)) < slack_m)
