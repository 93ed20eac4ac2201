"""The choice of sites as a problem on a graph: serve the terminals that are worth the most."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.model.measure import withstand
from uav_relay_planner.planners.tree.candidates import Candidates, air_world
from uav_relay_planner.planners.tree.graph import around, build_graph, pack, tile_numbers, unpack
from uav_relay_planner.planners.tree.kernels import Graph
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.radio.links import link_quality

_TRIAL_WORTH = 1e-3  # of all trials together, against the least robot: they only ever break ties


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
    def of(cls, task: Task, candidates: Candidates, direct: Ints) -> "Terminals":
        """`direct` is the grade of each robot's own link to the base."""
        numbers, table = tile_numbers(candidates.points), candidates.grades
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
        shape = len(robot), (int(numbers.max(initial=0)) | 63) + 1
        first = np.concatenate([[0], *counts]).cumsum()
        sites = sparse.csr_array((np.ones(len(column), np.bool_), column, first), shape=shape)
        return cls(numbers, robot, level, task.worth[robot] * np.where(level == 1, 1.0, gain), sites, 1e-14)

    @cached_property
    def _words(self) -> sparse.csr_array:
        columns, (terminals, sites) = self.sites.indices.astype(np.int64), self.sites.shape
        words = sparse.csr_array((1 << (columns & 63), columns >> 6, self.sites.indptr.copy()), (terminals, sites >> 6))
        if terminals > 100:
            words.sum_duplicates()
        return words

    @cached_property
    def _by_site(self) -> sparse.csc_array:
        return self.sites.tocsc()

    def cover(self, terminals: Ints) -> Ints:
        """The set of sites that serve each of these terminals."""
        return self._words[terminals].toarray()

    def sites_of(self, terminal: int) -> Ints:
        return self.sites.indices[self.sites.indptr[terminal] : self.sites.indptr[terminal + 1]]

    def of_site(self, site: int) -> Ints:
        table = self._by_site
        return table.indices[table.indptr[site] : table.indptr[site + 1]]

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
    def of(cls, task: Task, candidates: Candidates, terminals: Terminals, share: float) -> "Problem":
        """Links between relays and to the base count if they hold through this share of the map's error."""
        snapshot, reach = task.snapshot, task.reach
        limits_m = snapshot.flight.separation_m, reach.air_m, reach.air_blocked_m
        graph = build_graph(candidates.points, terminals.numbers, air_world(task, share), *limits_m)
        near = sites_linked_to(task, graph, task.base, air=False)
        if share:
            starts = np.tile(task.base, (len(near), 1))
            near = near[withstand(snapshot, starts, graph.points[near], 1, 0.0, share=share, lenient=True)]
        return cls(task, terminals, graph, pack(near, len(graph.present)))

    def dislike(self, sites: Ints) -> Floats:
        """Among equal sites, prefer those where a UAV is, or failing that those near the base."""
        fleet = self.task.fleet if len(self.task.fleet) else self.task.base[None]
        points = self.graph.points[sites]
        if len(fleet) > 8:
            fleet = fleet[np.argsort(np.linalg.norm(fleet - points[:1].sum(axis=0), axis=1))[:8]]
        squared_m2 = (points * points).sum(axis=1)[:, None] - 2 * points @ fleet.T + (fleet * fleet).sum(axis=1)
        return np.sqrt(np.maximum(squared_m2.min(axis=1), 0.0)) / max(self.task.reach.air_m, 1.0)


def sites_linked_to(task: Task, graph: Graph, point: Floats, *, air: bool) -> Ints:
    """The sites that link to a point, which need not be one of them."""
    near = unpack(around(graph, point, task.reach.air_m if air else task.reach.ground_m))
    snapshot = task.snapshot
    return near[link_quality(snapshot.world, snapshot.radio, point, graph.points[near], air).margin_db >= 0]
