"""The one way to route: every node takes its cheapest way to a root."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from uav_relay_planner.arrays import Floats, Ints

NO_ROUTE = -1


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
    from uav_relay_planner.network import kernels  # not before it is needed, as Numba takes some 100 MB

    senders, receivers, roots = (np.array(nodes, np.int64).ravel() for nodes in (senders, receivers, roots))
    liking = np.zeros(len(senders)) if preference is None else np.array(preference, float)
    return Routes(*kernels.cheapest_ways(count, senders, receivers, np.array(costs, float), roots, liking))


def warm_up() -> None:
    none = np.zeros(0, np.int64)
    route(1, none, none, np.zeros(0), 0)


def components(count: int, firsts: Ints, lasts: Ints) -> Ints:
    """For each node, the lowest node that these two-way links join it to."""
    graph = csr_matrix((np.ones(len(firsts), np.bool_), (firsts, lasts)), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]
