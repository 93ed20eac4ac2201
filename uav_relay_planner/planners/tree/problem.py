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
from uav_relay_planner.planners.tree.tuning import TUNING

_REMEMBERED = 4096


@dataclass(frozen=True, eq=False)
class Terminals:
    """A terminal is a robot with a grade: a site serves it if their link has that grade or a better one.

    Robots that forward to each other are one terminal.
    """

    numbers: Ints  # of the candidates, as sites of the graph
    robots: Ints
    grades: Ints
    weights: Floats
    rates_mbps: Floats
    leaders: Ints  # of each robot: the robot whose terminal of grade 1 stands for it too
    sites: sparse.csr_array  # terminals by sites
    tolerance: float = 1e-14  # sums of weights that differ by less are equal

    @classmethod
    def of(cls, task: Task, candidates: Candidates) -> "Terminals":
        numbers, everyone, parts = tile_numbers(candidates.points), np.arange(task.root), []
        for grade in range(1, task.top_grade + 1):
            table, leaders = candidates.grades, everyone
            entries = table.data >= grade
            if task.clusters:
                table, leaders = task.clusters[grade - 1].serving(table >= grade), task.clusters[grade - 1].leaders
                entries = table.data
            owners = np.repeat(everyone, np.diff(table.indptr))
            entries = entries & (task.direct[owners] < grade)
            count = np.bincount(owners[entries], minlength=task.root)
            robots = count.nonzero()[0]
            sums = (np.bincount(leaders, own, task.root)[robots] for own in (task.worth, task.rates_mbps))
            parts.append((robots, np.full(len(robots), grade), *sums, count[robots], numbers[table.indices[entries]]))
        robot, level, worth, rates_mbps, count, column = map(np.concatenate, zip(*parts, strict=True))
        least = max(task.worth.min(), 1e-5)
        gain = TUNING.trial_worth * least * (task.doubt[level - 1] - task.doubt[level])
        gain[level == 2] = TUNING.half_error_worth
        shape = len(robot), (int(numbers.max(initial=0)) | 63) + 1
        sites = sparse.csr_array((np.ones(len(column), np.bool_), column, np.append(0, count.cumsum())), shape=shape)
        leaders = task.clusters[0].leaders if task.clusters else everyone
        return cls(numbers, robot, level, worth * np.where(level == 1, 1.0, gain), rates_mbps, leaders, sites)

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
    rooted: Ints  # the sites that link to the base, or to a robot that forwards to it

    @classmethod
    def of(cls, task: Task, candidates: Candidates, terminals: Terminals, share: float, chance: float) -> "Problem":
        """Relays link where that holds through a share of the map's error, and to the base with at least a chance."""
        snapshot, reach = task.snapshot, task.reach
        limits_m = snapshot.flight.separation_m, reach.air_m, reach.air_blocked_m
        graph = build_graph(candidates.points, terminals.numbers, air_world(task, share), *limits_m)
        near = unpack(around(graph, task.base, reach.ground_m))
        radios = task.radios[task.root], task.radios[task.relay]
        near = near[snapshot.medium.quality(task.base, graph.points[near], 1, *radios).margin_db >= 0]
        if chance:
            starts = np.tile(task.base, (len(near), 1))
            near = near[snapshot.medium.chance_to_hold(starts, graph.points[near], 1, 0.0, *radios) >= chance]
        rooted = pack(near, len(graph.present))
        if task.clusters:
            grade = 2 if share else 1
            table = task.clusters[grade - 1].members @ (candidates.grades >= grade)
            sets = [
                pack(terminals.numbers[sites], len(rooted)) for sites in np.split(table.indices, table.indptr[1:-1])
            ]
            rooted, graph = rooted | sets[0], graph._replace(bridges=np.array(sets)[1:])
        return cls(task, terminals, graph, rooted)

    def dislike(self, sites: Ints) -> Floats:
        """Among equal sites, prefer those where a UAV is, or failing that those near the base."""
        fleet = self.task.fleet if len(self.task.fleet) else self.task.base[None]
        points = self.graph.points[sites]
        if len(fleet) > 8:
            fleet = fleet[np.argsort(np.linalg.norm(fleet - points[:1].sum(axis=0), axis=1))[:8]]
        squared_m2 = (points * points).sum(axis=1)[:, None] - 2 * points @ fleet.T + (fleet * fleet).sum(axis=1)
        return np.sqrt(np.maximum(squared_m2.min(axis=1), 0.0)) / max(self.task.reach.air_m, 1.0)
