"""Trips through the streets of a city."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from uav_relay_planner.arrays import Bools, Floats, as_points
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

_NODES = 10_000
_FINEST_M = 2.0
_KERB_M = 0.9  # kept from the walls
_HEADROOM_M = 2.5  # robots drive under what starts higher
_LOOK_AHEAD = 40


class Streets:
    """A lattice over the open ground of an area."""

    def __init__(self, world: World, area: tuple[float, float, float, float]) -> None:
        self._walls = World(Building(b.footprint, 10.0) for b in world.solid.buildings if b.min_height_m < _HEADROOM_M)
        x0, y0, x1, y1 = area
        step_m = max(((x1 - x0) * (y1 - y0) / _NODES) ** 0.5, max(x1 - x0, y1 - y0) / _NODES, _FINEST_M)
        xs, ys = (np.linspace(low, high, max(round((high - low) / step_m), 2)) for low, high in ((x0, x1), (y0, y1)))
        self._nodes = as_points(np.stack(np.meshgrid(xs, ys, [1.0]), axis=-1))
        self._open = ~self._walls.obstructed(self._nodes, _KERB_M)
        grid = np.arange(len(self._nodes)).reshape(len(ys), len(xs))
        sides = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
        sides += [(grid[:-1, :-1], grid[1:, 1:]), (grid[:-1, 1:], grid[1:, :-1])]
        a, b = (np.concatenate([side[end].ravel() for side in sides]) for end in (0, 1))
        a, b = (ends[self._open[a] & self._open[b]] for ends in (a, b))
        passable = self._passable(self._nodes[a], self._nodes[b])
        a, b = a[passable].astype(np.int32), b[passable].astype(np.int32)
        lengths_m = np.linalg.norm(self._nodes[a] - self._nodes[b], axis=1)
        self._graph = coo_array((lengths_m, (a, b)), shape=(len(self._nodes),) * 2).tocsr()

    def trip(self, start: Floats, rng: np.random.Generator) -> Floats:
        """East and north of each turn on the way to a random place. None for a robot that is walled in."""
        here = np.array([start[0], start[1], 1.0])
        distances_m = np.where(self._open, np.linalg.norm(self._nodes - here, axis=1), np.inf)
        nearest = np.argsort(distances_m)[: min(30, self._open.sum())]
        seen = nearest[self._walls.clear(here, self._nodes[nearest])] if len(nearest) else nearest
        if not len(seen):
            return np.empty((0, 2))
        lengths_m, before = dijkstra(self._graph, directed=False, indices=seen[0], return_predecessors=True)
        way = [rng.choice(np.flatnonzero(np.isfinite(lengths_m)))]
        while way[-1] != seen[0]:
            way.append(before[way[-1]])
        return self._straightened(np.vstack([here, self._nodes[way[::-1]]]))[:, :2]

    def _straightened(self, way: Floats) -> Floats:
        turns = [0]
        while turns[-1] < len(way) - 1:
            ahead = way[turns[-1] + 1 :][:_LOOK_AHEAD]
            passable = self._passable(np.broadcast_to(way[turns[-1]], ahead.shape), ahead)
            turns.append(turns[-1] + 1 + np.flatnonzero(passable).max(initial=0))
        return way[turns[1:]]

    def _passable(self, starts: Floats, ends: Floats) -> Bools:
        """Whether the middle and both edges of each lane are clear."""
        along = ends - starts
        side = along[:, [1, 0, 2]] * (-_KERB_M, _KERB_M, 0) / np.maximum(np.linalg.norm(along, axis=1), 1e-9)[:, None]
        lanes = [self._walls.clear(starts + offset, ends + offset) for offset in (0, side, -side)]
        return np.logical_and.reduce(lanes)
