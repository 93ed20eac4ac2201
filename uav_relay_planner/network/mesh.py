"""Named nodes at one moment: the links between them, and their routes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Point
from uav_relay_planner.network.airtime import hop_costs
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.network.routing import NO_ROUTE, Routes, route

Pair = tuple[str, str]


class Mesh:
    """Nodes are numbered as in `ids`: the relays, and then the ground nodes.

    A link is of use, and is worked out, if it ends at the base or at a node that forwards, or is named in `direct`.
    """

    def __init__(
        self, medium: Medium, ground: Mapping[str, Point], relays: Mapping[str, Point], direct: Iterable[Pair] = ()
    ) -> None:
        self.medium, self.nodes = medium, medium.nodes(ground, relays)
        self.ids = self.nodes.ids
        self.number = {name: i for i, name in enumerate(self.ids)}
        wanted = np.repeat(self.nodes.forwards[:, None], len(self.ids), axis=1)
        if BASE in self.number:
            wanted[self.number[BASE]] = True
        for source, target in direct:
            wanted[self.number[source], self.number[target]] = True
        a, b = np.tril(wanted | wanted.T, -1).nonzero()
        self.margin_db: Floats = np.full(wanted.shape, -np.inf)  # of each pair; minus infinity for one of no use
        self.margin_db[a, b] = self.margin_db[b, a] = medium.between(self.nodes, a, b)

    @cached_property
    def rate_mbps(self) -> Floats:
        """Of each pair; zero where the link does not close."""
        return self.medium.radio.rate_mbps(self.margin_db)

    def routes(self, *roots: str, usable: Bools | None = None) -> Routes:
        """To the nearest root by the fewest hops, or on a shared channel by the least air time.

        Of equal routes, a node takes that with the widest first link. `usable` is by sender and receiver.
        """
        numbers = [self.number[root] for root in roots]
        receives = self.nodes.forwards.copy()
        receives[numbers] = True
        closed = (self.margin_db >= 0) & receives
        a, b = (closed if usable is None else closed & usable).nonzero()
        margins_db = self.margin_db[a, b]
        return route(len(self.ids), a, b, hop_costs(self.medium.radio, margins_db), numbers, margins_db)

    def parents(self, *roots: str, usable: Bools | None = None) -> dict[str, str]:
        """The next hop of all who reach a root, the nearest first. A root's is itself."""
        routes = self.routes(*roots, usable=usable)
        return {self.ids[node]: self.ids[routes.parents[node]] for node in routes.order.tolist()}

    def hops(self, *roots: str) -> dict[str, int]:
        """Of all who reach a root."""
        hops = self.routes(*roots).hops.tolist()
        return {name: count for name, count in zip(self.ids, hops, strict=True) if count != NO_ROUTE}


def way_to_root(parents: Mapping[str, str], node: str, root: str | None = None) -> list[str]:
    """To `root`, or else to whoever is its own parent. Empty where the parents break off or run in a circle."""
    way = [node]
    while way[-1] != (root or parents.get(way[-1])):
        if way[-1] not in parents or len(way) > len(parents):
            return []
        way.append(parents[way[-1]])
    return way


def upstream(links: Sequence[Pair], nodes: Collection[str]) -> set[str]:
    """All who reach one of these nodes over at least one of these one-way links."""
    last_senders = [sender for sender, receiver in links if receiver in nodes]
    if not last_senders:
        return set()
    ids, numbers = np.unique(links, return_inverse=True)
    senders, receivers = np.unique(numbers.reshape(-1, 2), axis=0).T
    routes = route(len(ids), senders, receivers, np.ones(len(senders)), np.searchsorted(ids, last_senders))
    return set(ids[routes.order].tolist())
