"""Named nodes at one moment: the links between them, and their routes."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Point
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
        _, points, airborne, forwards, radios = self.nodes
        wanted = np.repeat(forwards[:, None], len(points), axis=1)
        if BASE in self.number:
            wanted[self.number[BASE]] = True
        for source, target in direct:
            wanted[self.number[source], self.number[target]] = True
        a, b = np.tril(wanted | wanted.T, -1).nonzero()
        self.margin_db: Floats = np.full(wanted.shape, -np.inf)  # of each pair; minus infinity for one of no use
        if len(a):
            in_air = airborne[a].astype(int) + airborne[b]
            margins_db, _ = medium.quality(points[a], points[b], in_air, radios[a], radios[b])
            self.margin_db[a, b] = self.margin_db[b, a] = margins_db

    @cached_property
    def rate_mbps(self) -> Floats:
        """Of each pair; zero where the link does not close."""
        rates_mbps, closed = np.zeros(self.margin_db.shape), self.margin_db >= 0
        rates_mbps[closed] = self.medium.radio.rate_mbps(self.margin_db[closed])
        return rates_mbps

    def routes(self, *roots: str, usable: Bools | None = None) -> Routes:
        """To the nearest root by the fewest hops, and then by the widest first link. `usable` is by sender."""
        numbers = [self.number[root] for root in roots]
        receives = self.nodes.forwards.copy()
        receives[numbers] = True
        closed = (self.margin_db >= 0) & receives
        a, b = (closed if usable is None else closed & usable).nonzero()
        return route(len(self.ids), a, b, np.ones(len(a)), numbers, self.margin_db[a, b])

    def parents(self, *roots: str, usable: Bools | None = None) -> dict[str, str]:
        """The next hop of all who reach a root, the nearest first. A root's is itself."""
        routes = self.routes(*roots, usable=usable)
        return {self.ids[node]: self.ids[routes.parents[node]] for node in routes.order.tolist()}

    def hops(self, *roots: str) -> dict[str, int]:
        """Of all who reach a root."""
        hops = self.routes(*roots).hops.tolist()
        return {name: count for name, count in zip(self.ids, hops, strict=True) if count != NO_ROUTE}


def way_to_root(parents: Mapping[str, str], node: str) -> list[str]:
    way = [node]
    while parents[way[-1]] != way[-1]:
        way.append(parents[way[-1]])
    return way
