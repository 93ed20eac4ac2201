"""The exact method: a Steiner-tree recursion over sets of terminals, by the number of relays.

Level k holds, for each site, the largest sets that a tree of k relays headed by that site can serve. Such a tree is
the site above a tree of k - 1, or two smaller trees that share the site. At the root, level k + 1 is then what k
relays can do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree import kernels
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import WORK_AT_A_TIME, bridges_of, group, linked, pack, unpack
from uav_relay_planner.planners.tree.kernels import (
    CUT,
    MASK,
    PLACE,
    ROOT_WIDTHS,
    TILE,
    WORD,
    WORK,
    Graph,
    Groups,
    Table,
)

MAX_TERMINALS = 62
ROOT = 0


@dataclass(frozen=True)
class Offer:
    """A set of terminals that some number of relays can serve."""

    relays: int
    mask: int
    worth: float


@dataclass(frozen=True, eq=False)
class Solution:
    graph: Graph
    table: Table
    rings: Ints
    offers: list[Offer]  # the best for each number of relays that adds something
    exact: bool  # nothing better than the offers exists

    def masks(self) -> Ints:
        """Every set that the relays can serve, but for those within another."""
        return np.concatenate([self.table.labels[start:end, MASK] for start, end in self.table.first[1:, :2]])

    def best(self, tolerance: float, price: float = 0.0) -> Offer:
        """The offer worth the most after paying a price for each relay; of equals, the one with the fewest."""
        most = max(offer.worth - price * offer.relays for offer in self.offers)
        return next(offer for offer in self.offers if offer.worth - price * offer.relays >= most - tolerance)

    def sites(self, offer: Offer, dislike: Callable[[Ints], Floats]) -> list[int]:
        """The sites of a tree for an offer. A branch is left out if each choice for it is too near another site."""
        chosen: list[int] = []
        todo = [(ROOT, offer.mask, offer.relays + 1)]
        while todo:
            site, mask, level = todo.pop()
            masks = [self._masks(site, k) for k in range(level + 1)]
            mask &= ~masks[1][0]
            if not mask:
                continue
            level = next(k for k in range(2, level + 1) if any(not mask & ~known for known in masks[k]))
            if halves := _halves(masks, mask, level):
                todo += [(site, *half) for half in halves]
            elif (child := self._child(site, mask, level - 1, chosen, dislike)) is not None:
                chosen.append(child)
                todo.append((child, mask, level - 1))
        return list(dict.fromkeys(chosen))

    def _masks(self, site: int, level: int) -> list[int]:
        tile, bit = divmod(site, TILE)
        start, end = self.table.first[level, tile : tile + 2]
        return [mask for mask, word, _ in self.table.labels[start:end].tolist() if word >> bit & 1]

    def _child(
        self, site: int, mask: int, level: int, chosen: list[int], dislike: Callable[[Ints], Floats]
    ) -> int | None:
        graph, first = self.graph, self.table.first
        labels = self.table.labels[(mask & ~self.table.labels[: first[level, -1], MASK] == 0).nonzero()[0]]
        able = np.zeros_like(graph.present)
        np.bitwise_or.at(able, labels[:, PLACE], labels[:, WORD])
        able = able & self.table.rooted if site == ROOT else linked(graph, pack([site], len(able)), able)
        options = unpack(able)
        hops = (self.rings[:, options >> 6] >> (options & 63) & 1).argmax(axis=0)
        cost = dislike(options) + 1e3 * hops
        best = int(options[cost.argmin()])
        if all(math.dist(graph.points[best], graph.points[other]) ** 2 >= graph.apart_m2 for other in chosen):
            return best
        for other in chosen:
            gaps = graph.points[options] - graph.points[other]
            cost[((gaps * gaps).sum(axis=1) < graph.apart_m2) & (options != other)] = np.inf
        return int(options[cost.argmin()]) if np.isfinite(cost).any() else None


def _halves(masks: list[list[int]], mask: int, level: int) -> tuple[tuple[int, int], ...]:
    """Two trees under one site that serve the mask between them, if there are any."""
    for low in range(2, (level + 1) // 2 + 1):
        for a in masks[low]:
            for b in masks[level + 1 - low]:
                if not mask & ~(a | b):
                    return (mask & a, low), (mask & ~a, level + 1 - low)
    return ()


def recurse(
    graph: Graph,
    rings: Ints,
    cover: Ints,
    weights: Floats,
    relays: int,
    width: int,
    clock: Clock,
    *,
    inward: bool = False,
) -> Solution:
    """What up to `relays` relays can serve. `rings` holds the usable sites by their hops from the root.

    The answer is exact unless the clock runs out or a tile has more than `width` labels of a level, of which it then
    keeps the best. With `inward`, every link leads a hop nearer to the root.
    """
    tiles = len(graph.present)
    within = np.bitwise_or.accumulate(rings[:relays], axis=0)
    within[:, ROOT] = 1
    room = int(np.count_nonzero(within[-1])) * TILE + ROOT_WIDTHS * width
    first = np.zeros((relays + 2, tiles + 1), np.int64)
    zones = rings if inward else within[-1:]
    table = Table(np.empty((room, 3), np.int64), np.empty(room), first, cover, weights, rings[0], zones, width)
    kernels.first_level(table, within[-1])
    everything = int(((cover & within[-1]).any(axis=1) << np.arange(len(cover))).sum())
    offers, graph.counters[CUT] = [Offer(0, 0, 0.0)], 0
    for level in range(2, relays + 2):
        # The head of a tree of k relays lies within relays - k + 1 hops of the root.
        allowed = within[min(relays - level, len(within) - 1)] if level <= relays else pack([ROOT], tiles)
        groups, tile = _groups(graph, table, level - 1, inward), 0
        first[level], (near, bridged) = first[level - 1, -1], bridges_of(graph, groups)
        while tile < tiles:
            if first[level, tile] + ROOT_WIDTHS * width > len(table.labels):
                table = table._replace(labels=np.tile(table.labels, (2, 1)), worths=np.tile(table.worths, 2))
            until = graph.counters[WORK] + WORK_AT_A_TIME
            # The root goes first and alone: once it has everything, the rest of the level is of no use.
            start = tile
            tile = kernels.grow(near, table, groups, bridged, allowed[: tiles if tile else 1], level, tile, until)
            if start == 0:
                offers += _best_offer(table, level)
            done = offers[-1].mask == everything
            if done or clock.out:
                return Solution(graph, table, rings, offers, done)
    return Solution(graph, table, rings, offers, not graph.counters[CUT])


def _best_offer(table: Table, level: int) -> list[Offer]:
    start, end = table.first[level, :2]
    rows = [start + table.worths[start:end].argmax()] if end > start else []
    return [Offer(level - 1, int(table.labels[row, MASK]), float(table.worths[row])) for row in rows]


def _groups(graph: Graph, table: Table, level: int, inward: bool) -> Groups:
    """The labels of a level by mask, the best first. With `inward` also by ring, and bound for the ring before."""
    start, end = table.first[level, 1], table.first[level, -1]
    rows = start + table.labels[start:end, MASK].nonzero()[0]
    labels, worths = table.labels[rows], table.worths[rows]
    zones = np.zeros(len(labels), np.int64)
    if inward:
        words = table.zones[:, labels[:, PLACE]] & labels[:, WORD]
        ring, rows = words.nonzero()
        labels, worths, zones = labels[rows], worths[rows], ring - 1
        labels[:, WORD] = words[ring, rows]
    order = np.lexsort((zones, labels[:, MASK], -worths))
    labels, zones = labels[order], zones[order]
    new = np.ones(len(labels), np.bool_)
    new[1:] = (labels[1:, MASK] != labels[:-1, MASK]) | (zones[1:] != zones[:-1])
    return group(graph.points, labels, new.nonzero()[0])._replace(zones=zones[new])
