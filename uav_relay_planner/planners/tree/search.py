"""The anytime search for many robots: a greedy start, then the recursion repairs one neighbourhood at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import islice

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import around, clear_of, linked, pack, rings, unpack
from uav_relay_planner.planners.tree.kernels import TILE, WORK
from uav_relay_planner.planners.tree.problem import Problem
from uav_relay_planner.planners.tree.recursion import MAX_TERMINALS, ROOT, recurse

_FAR = 30_000  # hops, for a site that no relay leads to
_MOST_REMOVED = 4
_REPAIR_WIDTH, _REPAIR_WORK = 5, 3e6
_WORK_OF_A_STEP = 600_000  # what the Python around one repair costs, in steps of the kernels


class Search:
    """Sets of sites on one problem. It remembers the links between the sites that it has met."""

    def __init__(self, problem: Problem, rng: np.random.Generator, clock: Clock) -> None:
        self.problem, self.graph, self.terminals = problem, problem.graph, problem.terminals
        self.rng, self.clock, self.relays = rng, clock, problem.task.relays
        self._links: dict[int, set[int]] = defaultdict(set)

    def adopt(self, sites: Iterable[int]) -> set[int]:
        """Those of the sites that have a route to the base, without the least useful if they are too many."""
        chosen = set(sites)
        self._meet(chosen, chosen)
        return self._trimmed(set(self._tree(chosen, ROOT)) - {ROOT})

    def extend(self, sites: set[int]) -> set[int]:
        """Add the chain that serves the most for each of its relays, again and again."""
        graph, terminals, sites = self.graph, self.terminals, set(sites)
        waiting = terminals.counts(sites) == 0
        gain = terminals.sites.T @ (terminals.weights * waiting)
        hops, free = np.full(len(graph.points), _FAR, np.int16), graph.present
        new = self._pack(sites)
        while len(sites) < self.relays and waiting.any() and not self.clock.out:
            free = clear_of(graph, new, free)
            self._shorten(hops, (linked(graph, new, free) | self.problem.rooted) & free, free, self.relays - len(sites))
            usable = unpack(free)
            merit = gain[usable] / hops[usable] * (hops[usable] <= self.relays - len(sites))
            if merit.max(initial=0.0) <= terminals.tolerance:
                break
            end = int(usable[merit.argmax()])
            chain = self._chain(end, hops, gain, free)
            gain[end] = 0.0
            new = self._pack(chain)
            sites.update(chain)
            for terminal in np.flatnonzero(waiting & (terminals.counts(chain) > 0)):
                gain[terminals.sites_of(terminal)] -= terminals.weights[terminal]
                waiting[terminal] = False
        return self.adopt(sites)

    def improve(self, sites: set[int], work: float, *, roam: bool) -> set[int]:
        """The best set found within an amount of work. Without `roam`, no relay moves unless that serves more."""
        terminals, counters, tolerance = self.terminals, self.graph.counters, self.terminals.tolerance
        best, start = sites, counters[WORK]
        worth = best_worth = terminals.worth(sites)
        most, fruitless, price = terminals.weights.sum(), 0, self._cheapest(sites)[0]
        while counters[WORK] - start < work and not self.clock.out:
            if fruitless > (
                2 * len(sites) if best_worth >= most - tolerance else 40 + (30 if roam else 3) * len(sites)
            ):
                break
            counters[WORK] += _WORK_OF_A_STEP
            fruitless += 1
            spare = self.relays - len(sites)
            # With the fleet in full use, a relay is worth what the least useful one serves.
            asked = (
                price * self.rng.uniform(0.6, 1.1)
                if spare < 2 and (roam or not spare) and worth < most - tolerance
                else 0.0
            )
            found = self._repaired(sites, asked)
            found_worth = terminals.worth(found)
            gain = found_worth - worth + (asked * roam + 2 * tolerance) * (len(sites) - len(found))
            if gain > tolerance or (roam and gain >= -tolerance):
                sites, worth = found, found_worth
                if len(sites) == self.relays:
                    price = self._cheapest(sites)[0]
                if worth > best_worth + tolerance or (worth >= best_worth - tolerance and len(sites) < len(best)):
                    best, best_worth, fruitless = sites, worth, 0
        return best

    def _repaired(self, sites: set[int], price: float) -> set[int]:
        """Take out a few relays near one place, and put back the best that the recursion finds there."""
        graph, terminals = self.graph, self.terminals
        counts = terminals.counts(sites)
        centre, removed = self._neighbourhood(sites, counts)
        reach_m = self.problem.task.reach.air_m
        radius_m = max([1.4 * reach_m, *(np.linalg.norm(graph.points[list(removed)] - centre, axis=1) + reach_m / 2)])
        kept = sites - removed
        attached = set(self._tree(kept, ROOT)) - {ROOT}
        orphans = self._parts(kept - attached)
        window = clear_of(graph, self._pack(kept), around(graph, centre, radius_m))
        budget = min(len(removed) + self.relays - len(sites) + (price > 0), _MOST_REMOVED + 2, self.relays)
        first = linked(graph, self._pack(attached), window) | self.problem.rooted
        by_hops = np.array(list(islice(rings(graph, first, window, self.clock), budget)))
        if not len(by_hops):
            return sites

        # A branch that lost its route counts as one terminal, worth what only it serves.
        counts -= terminals.counts(removed)
        own = [terminals.counts(part) for part in orphans]
        adrift = sum(own, np.zeros_like(counts))
        weights = [terminals.weights[(served > 0) & (counts == adrift)].sum() for served in own]
        waiting = np.flatnonzero(counts == 0)
        away_m = np.linalg.norm(self.problem.task.robots[terminals.robots[waiting], :2] - centre[:2], axis=1)
        order = np.argsort(away_m)[: np.count_nonzero(away_m < radius_m + reach_m)]
        waiting = waiting[order[: max(MAX_TERMINALS - len(orphans), 0)]]
        cover = np.array(
            [*(linked(graph, self._pack(part), window) for part in orphans), *map(terminals.cover, waiting.tolist())],
            np.int64,
        ).reshape(-1, len(window))
        worths = np.concatenate([weights, terminals.weights[waiting]])
        cover, worths = cover[:MAX_TERMINALS], worths[:MAX_TERMINALS]
        clock = self.clock.budget(graph, _REPAIR_WORK)
        solution = recurse(graph, by_hops, cover, worths, budget, width=_REPAIR_WIDTH, clock=clock)
        added = set(solution.sites(solution.best(terminals.tolerance, price), self._dislike))
        self._meet(added, kept | added)
        return self._trimmed(set(self._tree(kept | added, ROOT)) - {ROOT})

    def _neighbourhood(self, sites: set[int], counts: Ints) -> tuple[Floats, set[int]]:
        """A place, at a relay or between a waiting robot and its nearest relay, and the relays to take out there."""
        members, waiting, rng = sorted(sites), np.flatnonzero(counts == 0), self.rng
        points = np.vstack([self.graph.points[members], self.problem.task.base])
        centre = points[rng.integers(len(points))]
        if len(waiting) and rng.random() < 0.5:
            odds = self.terminals.weights[waiting]
            terminal = rng.choice(waiting, p=odds / odds.sum())
            robot = self.graph.points[rng.choice(self.terminals.sites_of(terminal))]
            centre = (robot + points[np.linalg.norm(points - robot, axis=1).argmin()]) / 2
        away_m = np.linalg.norm(points[:-1] - centre, axis=1) * rng.uniform(1, 1.5, len(members))
        return centre, {members[i] for i in np.argsort(away_m)[: rng.integers(1, _MOST_REMOVED + 1)]}

    def _dislike(self, sites: Ints) -> Floats:
        return self.problem.dislike(sites) if len(self.problem.task.fleet) else 1e4 * self.rng.random(len(sites))

    def _shorten(self, hops: Ints, ring: Ints, free: Ints, most: int) -> None:
        """Lower the hops of the sites that a new first ring brings nearer."""
        for count in range(1, most + 1):
            further = free & np.packbits(hops > count, bitorder="little").view(np.int64)
            ring = ring & further if count == 1 else linked(self.graph, ring, further, self.clock)
            if not ring.any() or self.clock.out:
                return
            hops[unpack(ring)] = count

    def _chain(self, end: int, hops: Ints, gain: Floats, free: Ints) -> list[int]:
        """The sites from one back to the network, each the most useful of its ring; none if they do not fit."""
        chain = [end]
        while hops[chain[-1]] > 1:
            free = clear_of(self.graph, self._pack(chain[-1:]), free)
            nearer = free & np.packbits(hops < hops[chain[-1]], bitorder="little").view(np.int64)
            options = unpack(linked(self.graph, self._pack(chain[-1:]), nearer))
            if not len(options):
                return []
            chain.append(int(options[gain[options].argmax()]))
        return chain

    def _pack(self, sites: Iterable[int]) -> Ints:
        return pack(sites, len(self.graph.present))

    def _meet(self, new: Collection[int], others: Collection[int]) -> None:
        wanted = self._pack(others)
        for site in new:
            found = unpack(linked(self.graph, self._pack([site]), wanted)).tolist()
            for other in [*found, ROOT] if self.problem.rooted[site // TILE] >> site % TILE & 1 else found:
                self._links[site].add(other)
                self._links[other].add(site)

    def _tree(self, sites: set[int], head: int) -> dict[int, int]:
        """The parent of each site that the head leads to."""
        parents, queue = {head: head}, [head]
        for site in queue:
            for other in self._links[site] & sites:
                if other not in parents:
                    parents[other] = site
                    queue.append(other)
        return parents

    def _parts(self, sites: set[int]) -> list[set[int]]:
        parts = []
        while sites:
            parts.append(set(self._tree(sites, min(sites))))
            sites = sites - parts[-1]
        return parts

    def _cheapest(self, sites: set[int]) -> tuple[float, int]:
        """The relay without children that the least depends on, and how much that is."""
        alone = self.terminals.weights * (self.terminals.counts(sites) == 1)
        leaves = sites - set(self._tree(sites, ROOT).values())
        return min(((float(alone[self.terminals.of_site(leaf)].sum()), leaf) for leaf in leaves), default=(0.0, ROOT))

    def _trimmed(self, sites: set[int]) -> set[int]:
        while len(sites) > self.relays:
            sites = sites - {self._cheapest(sites)[1]}
        return sites
