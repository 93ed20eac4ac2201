"""The one way to route: every node takes its cheapest way to a root."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from uav_relay_planner.arrays import Floats, Ints

NO_ROUTE = -1
_TIE = 1e-9


class Routes(NamedTuple):
    parents: Ints  # the next node of each; a root's is itself; NO_ROUTE where there is no way
    links: Ints  # the number of the link to the parent; NO_ROUTE for a root too
    hops: Ints  # NO_ROUTE where there is no way
    order: Ints  # the nodes that have a way, each after its parent
    equals: Ints  # every link over which its sender has a cheapest way

    def way(self, node: int) -> list[int]:
        """From a node to its root; empty where there is none."""
        way = [node] if self.hops[node] != NO_ROUTE else []
        for _ in range(self.hops[node]):
            way.append(int(self.parents[way[-1]]))
        return way

    def summed(self, values: Floats) -> Floats:
        """For each node, the sum of a value of each link along its way."""
        own, sums, above = np.append(values, 0.0)[self.links], np.zeros(len(self.links)), np.arange(len(self.links))
        parents = np.where(self.parents == NO_ROUTE, above, self.parents)
        while (self.links[above] != NO_ROUTE).any():
            sums, above = sums + own[above], parents[above]
        return sums


def route(
    count: int, senders: Ints, receivers: Ints, costs: Floats, roots: ArrayLike, preference: Floats | None = None
) -> Routes:
    """Routes over one-way links between numbered nodes, each to its nearest root. Costs are above 1e-8.

    Of equally cheap next hops, a node takes the link with the highest preference, and then the lowest node.
    """
    numbers = (np.asarray(nodes, np.int32).tobytes() for nodes in (senders, receivers, roots))
    totals = _totals(count, *numbers, np.asarray(costs, float).tobytes())
    onward = totals[receivers] + costs
    best = equals = np.flatnonzero((onward <= totals[senders] + _TIE) & (onward < np.inf))
    best = best[np.lexsort((-receivers[best],) if preference is None else (-receivers[best], preference[best]))]
    links, parents = np.full((2, count), NO_ROUTE)
    links[senders[best]], parents[senders[best]] = best, receivers[best]  # of several, the last one stays
    parents[roots] = roots
    order = np.argsort(totals, kind="stable")[: np.count_nonzero(totals < np.inf)]
    hops = [NO_ROUTE] * count
    for node, parent in zip(order.tolist(), parents[order].tolist(), strict=True):
        hops[node] = hops[parent] + 1
    return Routes(parents, links, np.array(hops, np.int64), order, equals)


@lru_cache(maxsize=8)
def _totals(count: int, senders: bytes, receivers: bytes, roots: bytes, costs: bytes) -> Floats:
    """Each node's cost to its nearest root. A mission asks many times a second, and mostly of the same links."""
    sources, targets, ends = (np.frombuffer(nodes, np.int32) for nodes in (senders, receivers, roots))
    order = np.argsort(targets, kind="stable")
    first = np.searchsorted(targets[order], np.arange(count + 1)).astype(np.int32)
    graph = csr_matrix((np.frombuffer(costs)[order], sources[order], first), shape=(count, count))
    return dijkstra(graph, indices=ends.copy(), min_only=True)


def components(count: int, firsts: Ints, lasts: Ints) -> Ints:
    """For each node, the lowest node that these two-way links join it to."""
    graph = csr_matrix((np.ones(len(firsts), np.bool_), (firsts, lasts)), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]
