"""The shortest ways at one altitude, round whatever reaches up to it."""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.world import World

NO_WAY_M = 1e9
_ROOM_M = 300.0  # ways stay this near the box round the base, the pads and the robots, plus a quarter of its size
_ROUGH_M = 0.5  # outlines are simplified by this, and widened by twice as much
_NEIGHBOURS = 400  # the corners that a corner looks for
_PAIRS_AT_ONCE = 20_000
_ROUND_A_DISC = 1 / math.cos(math.pi / 12)  # a polygon of twelve corners


class Level:
    """The open air at one height above the ground, as far as it is one piece with most of the robots in it."""

    def __init__(self, snapshot: Snapshot, altitude_m: float, places: Floats) -> None:
        self.world, self.altitude_m = snapshot.world, altitude_m
        self._avoiding: dict[tuple[bytes, float], Level] = {}
        room_m = _ROOM_M + 0.25 * np.ptp(places[:, :2], axis=0).max()
        self._window = shapely.box(*(places[:, :2].min(axis=0) - room_m), *(places[:, :2].max(axis=0) + room_m))
        air, area, fence = self._window, snapshot.settings.area, snapshot.airspace.fence
        air = air.intersection(shapely.box(*area)) if area else air
        air = air if fence is None else air.intersection(fence.buffer(-_ROUGH_M, join_style="mitre"))
        closed = shapely.union_all([*self._buildings(snapshot), *self._others(snapshot)])
        parts = polygons_of(air.difference(closed.buffer(2 * _ROUGH_M, join_style="mitre").simplify(_ROUGH_M)))
        x, y, _ = places.T
        self.air = max(parts, key=lambda p: (shapely.intersects_xy(p, x, y).sum(), p.area), default=shapely.Polygon())
        shapely.prepare(self.air)

    def _buildings(self, snapshot: Snapshot) -> list[shapely.Geometry]:
        error, clearance_m = snapshot.settings.map_error, snapshot.flight.clearance_m
        # Between two waypoints on a slope, a UAV is lower than at either.
        level_m = self.altitude_m * (0.75 if self.world.terrain else 1.0) - clearance_m
        near = (self.world.buildings[i] for i in self.world.footprints.query(self._window))
        guess_m = snapshot.flight.above_guess_m
        tall = [b.footprint for b in near if b.height_m * (1 + error.height_ratio) + guess_m * bool(b.guess) > level_m]
        return list(shapely.buffer(tall, clearance_m + error.position_m, join_style="mitre", mitre_limit=1.5))

    def _others(self, snapshot: Snapshot) -> list[shapely.Geometry]:
        apart_m, others = snapshot.flight.separation_m, as_points(snapshot.occupied)
        rises_m = np.abs(self.lifted(others)[:, 2] - others[:, 2])
        near = others[rises_m < apart_m + (self.altitude_m if self.world.terrain else 0.0), :2]
        zones = snapshot.airspace.no_fly_between(snapshot.flight.altitude_m[0], self.altitude_m)
        return [zones, *shapely.buffer(shapely.points(near), apart_m, cap_style="square")]

    def avoiding(self, places: Floats, radius_m: float) -> "Level":
        """The same level, with the air near some places closed."""
        key = places.tobytes(), radius_m
        if key not in self._avoiding:
            other = Level.__new__(Level)
            other.world, other.altitude_m, other._window = self.world, self.altitude_m, self._window
            discs = shapely.buffer(shapely.points(places[:, :2]), radius_m * _ROUND_A_DISC + 0.1, quad_segs=3)
            other.air = self.air.difference(shapely.union_all(discs))
            shapely.prepare(other.air)
            self._avoiding[key] = other
        return self._avoiding[key]

    def lifted(self, places: Floats) -> Floats:
        """The points of this level above or below some places."""
        x, y = places[:, 0], places[:, 1]
        return np.column_stack([x, y, self.world.ground_m(x, y) + self.altitude_m])

    def is_open(self, points: Floats) -> Bools:
        return shapely.intersects_xy(self.air, points[:, 0], points[:, 1])

    @cached_property
    def corners(self) -> tuple[Floats, Floats, Floats]:
        """Where a way may turn, with the directions of the two edges that meet there."""
        found = [np.empty((0, 6))]
        for ring in shapely.get_rings([shapely.geometry.polygon.orient(part) for part in polygons_of(self.air)]):
            here = shapely.get_coordinates(ring)[:-1]
            back, ahead = np.roll(here, 1, axis=0) - here, np.roll(here, -1, axis=0) - here
            found.append(np.hstack([here, back, ahead])[_cross(back, ahead) > 0])
        rows = np.vstack(found)
        return self.lifted(rows), rows[:, 2:4], rows[:, 4:]

    @cached_property
    def _walls(self) -> World:
        closed = self._window.buffer(1.0, join_style="mitre").difference(self.air.buffer(0.05, join_style="mitre"))
        return World(Building(outline, 2.0) for outline in polygons_of(closed))

    def is_straight(self, starts: Floats, ends: Floats) -> Bools:
        """Whether each flight between two open points needs no turn."""
        if not len(self.corners[0]) or not len(starts):
            return np.ones(len(starts), np.bool_)
        return self._walls.clear(*(np.column_stack([p[:, :2], np.ones(len(p))]) for p in (starts, ends)))

    def grazes(self, corners: Ints, others: Floats) -> Bools:
        """Whether each line passes its corner with the obstacle on one side, as a shortest way does."""
        points, back, ahead = (rows[corners] for rows in self.corners)
        heading = (others - points)[:, :2]
        return _cross(heading, back) * _cross(heading, ahead) >= -1e-6

    @cached_property
    def between_corners(self) -> tuple[Ints, Ints]:
        points = self.corners[0]
        nearest = KDTree(points).query(points, [*range(1, min(len(points), _NEIGHBOURS) + 1)])[1]
        a, b = np.repeat(np.arange(len(points)), nearest.shape[1]), nearest.ravel()
        kept = (a != b) & self.grazes(a, points[b]) & self.grazes(b, points[a])
        a, b = np.unique(np.sort([a[kept], b[kept]], axis=0), axis=1)
        kept = self.is_straight(points[a], points[b])
        return a[kept], b[kept]

    def draped(self, starts: Floats, ends: Floats) -> tuple[Floats, Ints]:
        """The waypoints of straight flights that follow the ground, ends included, and the flight of each."""
        step_m = self.altitude_m / 2 if self.world.terrain else math.inf
        counts = (np.hypot(*(ends - starts)[:, :2].T) // step_m).astype(int) + 2
        flights = np.repeat(np.arange(len(starts)), counts)
        shares = ((np.arange(len(flights)) - (counts.cumsum() - counts)[flights]) / (counts[flights] - 1))[:, None]
        return self.lifted((1 - shares) * starts[flights] + shares * ends[flights]), flights

    def lengths_m(self, starts: Floats, ends: Floats) -> Floats:
        if not self.world.terrain:
            return np.linalg.norm(ends - starts, axis=1)
        lengths_m: list[np.ndarray] = [np.zeros(0)]
        for at in range(0, len(starts), _PAIRS_AT_ONCE):
            points, flights = self.draped(starts[at : at + _PAIRS_AT_ONCE], ends[at : at + _PAIRS_AT_ONCE])
            pieces_m = np.linalg.norm(np.diff(points, axis=0), axis=1) * (np.diff(flights) == 0)
            lengths_m.append(np.bincount(flights[1:], pieces_m))
        return np.concatenate(lengths_m)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


class Ways:
    """The shortest way between each two of some open points, on the visibility graph of a level's corners."""

    def __init__(self, level: Level, points: Floats) -> None:
        self._level, self.points, count = level, points, len(points)
        self.lengths_m, self._straight = cdist(points, points), np.ones((count, count), np.bool_)
        a, b = np.triu_indices(count, 1)
        if level.world.terrain:
            self.lengths_m[a, b] = self.lengths_m[b, a] = level.lengths_m(points[a], points[b])
        self._straight[a, b] = self._straight[b, a] = level.is_straight(points[a], points[b])
        if not self._straight.all():
            self._nodes = np.vstack([points, level.corners[0]])
            round_m, self._before = dijkstra(self._graph(), False, np.arange(count), return_predecessors=True)
            self.lengths_m = np.where(self._straight, self.lengths_m, np.minimum(round_m[:, :count], NO_WAY_M))

    def _graph(self) -> csr_matrix:
        level, count = self._level, len(self.points)
        corners = level.corners[0]
        edges = [np.add(level.between_corners, count)]
        for index, point in enumerate(self.points):
            seen = np.flatnonzero(level.grazes(np.arange(len(corners)), point))
            seen = seen[level.is_straight(np.tile(point, (len(seen), 1)), corners[seen])]
            edges.append(np.array([np.full(len(seen), index), seen + count]))
        a, b = np.hstack(edges)
        lengths_m = level.lengths_m(self._nodes[a], self._nodes[b]) + 1e-12  # a zero would be no edge
        return csr_matrix((lengths_m, (a, b)), shape=(len(self._nodes),) * 2)

    def path(self, start: int, end: int) -> Floats:
        """The waypoints, both ends included."""
        turns = self.points[[start, end]]
        if not self._straight[start, end]:
            nodes = [end]
            while nodes[-1] != start:
                nodes.append(self._before[start, nodes[-1]])
            turns = self._nodes[nodes[::-1]]
        if not self._level.world.terrain:
            return turns
        points, flights = self._level.draped(turns[:-1], turns[1:])
        return points[np.append(True, np.diff(flights) == 0)]
