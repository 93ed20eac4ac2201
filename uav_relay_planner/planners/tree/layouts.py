"""Layouts, which are sets of sites: what links within them, and which site they can best spare."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from uav_relay_planner.arrays import Ints
from uav_relay_planner.planners.tree.graph import linked, pack, unpack
from uav_relay_planner.planners.tree.kernels import TILE
from uav_relay_planner.planners.tree.problem import Problem
from uav_relay_planner.planners.tree.recursion import ROOT


class Layouts:
    """Remembers the links between the sites that have been in one layout together."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._links: dict[int, set[int]] = defaultdict(set)

    def pack(self, sites: Iterable[int]) -> Ints:
        return pack(sites, len(self.problem.rooted))

    def adopt(self, new: Collection[int], known: Collection[int] = ()) -> set[int]:
        """Those of the sites that have a route to the base, without the least useful if they are too many."""
        sites, problem = {*new, *known}, self.problem
        wanted = self.pack(sites)
        for site in new:
            found = unpack(linked(problem.graph, self.pack([site]), wanted)).tolist()
            for other in [*found, ROOT] if problem.rooted[site // TILE] >> site % TILE & 1 else found:
                self._links[site].add(other)
                self._links[other].add(site)
        sites = self.attached(sites)
        while len(sites) > problem.task.relays:
            sites.remove(self.cheapest(sites)[1])
        return sites

    def attached(self, sites: set[int]) -> set[int]:
        return set(self._parents(sites, ROOT)) - {ROOT}

    def parts(self, sites: set[int]) -> list[set[int]]:
        """The connected parts."""
        parts = []
        while sites:
            parts.append(set(self._parents(sites, min(sites))))
            sites = sites - parts[-1]
        return parts

    def cheapest(self, sites: set[int]) -> tuple[float, int]:
        """The least worth that depends on a relay without children, and that relay's site."""
        terminals = self.problem.terminals
        alone = terminals.weights * (terminals.counts(sites) == 1)
        leaves = sites - set(self._parents(sites, ROOT).values())
        return min(((float(alone[terminals.of_site(leaf)].sum()), leaf) for leaf in leaves), default=(0.0, ROOT))

    def _parents(self, sites: set[int], head: int) -> dict[int, int]:
        parents, queue = {head: head}, [head]
        for site in queue:
            for other in self._links[site] & sites:
                if other not in parents:
                    parents[other] = site
                    queue.append(other)
        return parents
