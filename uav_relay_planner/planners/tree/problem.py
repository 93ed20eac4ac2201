"""The choice of sites as a problem on a graph: serve the terminals that are worth the most."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.planners.tree.candidates import Candidates
from uav_relay_planner.planners.tree.graph import around, build_graph, pack, tile_numbers, unpack
from uav_relay_planner.planners.tree.kernels import TILE, Graph
from uav_relay_planner.planners.tree.resolution import air_world
from uav_relay_planner.planners.tree.task import Task

_REMEMBERED = 4096
_HALF_ERROR_WORTH = 0.3  # about how much more data arrives over a link that holds through half the error bounds
_TRIAL_WORTH = 1e-3  # of the other trials together, against the least robot: they only ever break ties


@dataclass(frozen=True, eq=False)
class Terminals:
    """A terminal is a robot with a grade: a site serves it if their link has that grade or a better one."""

    numbers: Ints  # of the candidates, as sites of the graph
    robots: Ints
    grades: Ints
    weights: Floats
    sites: sparse.csr_array  # terminals by sites
    tolerance: float  # sums of weights that differ by less are equal

    @classmethod
    def of(cls, task: Task, candidates: Candidates) -> "Terminals":
        numbers, table, direct = tile_numbers(candidates.points), candidates.grades, task.direct
        owners = np.repeat(np.arange(len(direct)), np.diff(table.indptr))
        robots, grades, counts, columns = [], [], [], []
        for grade in range(1, task.top_grade + 1):
            entries = (table.data >= grade) & (direct[owners] < grade)
            count = np.bincount(owners[entries], minlength=len(direct))
            robots.append(count.nonzero()[0])
            grades.append(np.full(len(robots[-1]), grade))
            counts.append(count[robots[-1]])
            columns.append(numbers[table.indices[entries]])
        robot, level, column = np.concatenate(robots), np.concatenate(grades), np.concatenate(columns)
        least = max(task.worth.min(), 1e-5)
        gain = _TRIAL_WORTH * least * (task.doubt[level - 1] - task.doubt[level])
        gain[(level == 2) & bool(task.trials and task.trials[0].share)] = _HALF_ERROR_WORTH
        shape = len(robot), (int(numbers.max(initial=0)) | 63) + 1
        first = np.concatenate([[0], *counts]).cumsum()
        sites = sparse.csr_array((np.ones(len(column), np.bool_), column, first), shape=shape)
        return cls(numbers, robot, level, task.worth[robot] * np.where(level == 1, 1.0, gain), sites, 1e-14)

    @cached_property
    def of_site(self) -> Callable[[int], Ints]:
        """The terminals that a site serves."""
        by_site = self.sites.tocsc()
        first, terminals = by_site.indptr, by_site.indices
        return lru_cache(_REMEMBERED)(lambda site: terminals[first[site] : first[site + 1]])

    @cached_property
    def cover(self) -> Callable[[int], Ints]:
        """The set of sites that serve a terminal."""
        first, sites, tiles = self.sites.indptr, self.sites.indices, self.sites.shape[1] // TILE
        return lru_cache(_REMEMBERED)(lambda row: pack(sites[first[row] : first[row + 1]].astype(np.int64), tiles))

    def sites_of(self, terminal: int) -> Ints:
        return self.sites.indices[self.sites.indptr[terminal] : self.sites.indptr[terminal + 1]]

    def counts(self, sites: Collection[int]) -> Ints:
        """How many of these sites serve each terminal."""
        served = np.concatenate([np.empty(0, np.int64), *map(self.of_site, sites)])
        return np.bincount(served, minlength=len(self.weights))

    def worth(self, sites: Collection[int]) -> float:
        return float(self.weights[self.counts(sites) > 0].sum())

    def among(self, sites: Ints) -> Bools:
        """Whether any site of a set serves each terminal."""
        return self.sites @ np.unpackbits(sites.view(np.uint8), bitorder="little").view(np.bool_)


@dataclass(frozen=True, eq=False)
class Problem:
    task: Task
    terminals: Terminals
    graph: Graph
    rooted: Ints  # the sites that link to the base

    @classmethod
    def of(cls, task: Task, candidates: Candidates, terminals: Terminals, share: float, chance: float) -> "Problem":
        """Relays link where that holds through a share of the map's error, and to the base with at least a chance."""
        snapshot, reach = task.snapshot, task.reach
        limits_m = snapshot.flight.separation_m, reach.air_m, reach.air_blocked_m
        graph = build_graph(candidates.points, terminals.numbers, air_world(task, share), *limits_m)
        near = unpack(around(graph, task.base, reach.ground_m))
        near = near[snapshot.medium.quality(task.base, graph.points[near], 1).margin_db >= 0]
        if chance:
            starts = np.tile(task.base, (len(near), 1))
            near = near[snapshot.medium.chance_to_hold(starts, graph.points[near], 1, 0.0) >= chance]
        return cls(task, terminals, graph, pack(near, len(graph.present)))

    def dislike(self, sites: Ints) -> Floats:
        """Among equal sites, prefer those where a UAV is, or failing that those near the base."""
        fleet = self.task.fleet if len(self.task.fleet) else self.task.base[None]
        points = self.graph.points[sites]
        if len(fleet) > 8:
            fleet = fleet[np.argsort(np.linalg.norm(fleet - points[:1].sum(axis=0), axis=1))[:8]]
        squared_m2 = (points * points).sum(axis=1)[:, None] - 2 * points @ fleet.T + (fleet * fleet).sum(axis=1)
        return np.sqrt(np.maximum(squared_m2.min(axis=1), 0.0)) / max(self.task.reach.air_m, 1.0)
