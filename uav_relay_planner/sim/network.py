"""Who can really reach whom. UAVs that fly and are not lost pass data on; robots only on a flow's routes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.model.options.fleet import BASE, Demand
from uav_relay_planner.model.plan import Flow
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.radio.models import Radio
from uav_relay_planner.world.world import World

Pair = tuple[str, str]
_NOTHING_MBPS = 1e-9


class Service(NamedTuple):
    links: tuple[Pair, ...]  # in use
    outages: dict[str, str]
    delivered_mbps: float


class Mesh:
    """All the links that close: those with a relay at one end, and the given direct ones."""

    def __init__(
        self, world: World, radio: Radio, ground: dict[str, Point], relays: dict[str, Point], direct: Iterable[Pair]
    ) -> None:
        self.relays = relays
        self.capacity_mbps: dict[str, dict[str, float]] = defaultdict(dict)
        names = [*relays, *ground]
        number = {name: i for i, name in enumerate(names)}
        pairs = [(i, j) for i in range(len(relays)) for j in range(i + 1, len(names))]
        pairs += [(number[a], number[b]) for a, b in direct]
        if not pairs:
            return
        points, (a, b) = as_points([*relays.values(), *ground.values()]), np.array(pairs).T
        margins_db, _ = link_quality(world, radio, points[a], points[b], (a < len(relays)) & (b < len(relays)))
        # Strongest first, so that of two ways with as many hops the search takes the better one.
        closing = np.argsort(-margins_db, kind="stable")[: np.count_nonzero(margins_db >= 0)]
        for k, rate_mbps in zip(closing.tolist(), radio.rate_mbps(margins_db[closing]).tolist(), strict=True):
            source, target = names[pairs[k][0]], names[pairs[k][1]]
            self.capacity_mbps[source][target] = self.capacity_mbps[target][source] = rate_mbps

    def parents(self, root: str, load_mbps: dict[Pair, float] | None = None) -> dict[str, str]:
        """The next hop towards the root of all who reach it, by the fewest hops over links with room left."""
        parents, queue = {root: root}, [root]
        for node in queue:
            for other, capacity_mbps in self.capacity_mbps[node].items():
                if other in parents or (load_mbps and capacity_mbps - load_mbps[other, node] <= _NOTHING_MBPS):
                    continue
                parents[other] = node
                if other in self.relays:
                    queue.append(other)
        return parents

    def why_cut_off(self, name: str, target: str) -> str:
        if not self.relays:
            return "no relay is in the air"
        if not any(other in self.relays for other in self.capacity_mbps[name]):
            return "no link to a relay closes"
        return f"its relay does not reach {'the base' if target == BASE else target}"


def serve(mesh: Mesh, demands: Sequence[Demand], flows: Sequence[Flow] | None) -> Service:
    """Who is cut off and what arrives. With `flows`, the routes in use, links carry no more than their capacity."""
    trees = {target: mesh.parents(target) for target in {demand.target for demand in demands}}
    load_mbps: dict[Pair, float] = defaultdict(float)
    carried_mbps = _carry(mesh, demands, flows, load_mbps) if flows is not None else {}
    outages: dict[str, str] = {}
    connected = []
    for demand in demands:
        if demand.source in trees[demand.target] or carried_mbps.get((demand.source, demand.target)):
            connected.append(demand)
            continue
        for end, other in ((demand.source, demand.target), (demand.target, demand.source)):
            if end != BASE and end not in outages:
                outages[end] = mesh.why_cut_off(end, other)
    if flows is not None:
        return Service(tuple(pair for pair, load in load_mbps.items() if load > 0), outages, sum(carried_mbps.values()))
    hops = (hop for demand in connected for hop in pairwise(_way(trees[demand.target], demand.source)))
    return Service(tuple(dict.fromkeys(hops)), outages, sum(demand.rate_mbps for demand in connected))


def serve_everyone(mesh: Mesh, rates_mbps: dict[str, float]) -> Service:
    """Each robot sends to all others alike, and is connected if it is in the largest group that relays join."""
    groups: list[dict[str, str]] = []
    for relay in mesh.relays:
        if not any(relay in group for group in groups):
            groups.append(mesh.parents(relay))
    members = [{name for name in group if name in rates_mbps} for group in groups]
    largest = max(members, key=len, default=set())
    cut_off = [name for name in rates_mbps if name not in largest or len(largest) < 2]
    delivered_mbps = 0.0
    for name, rate_mbps in rates_mbps.items():
        reached = set().union(*(group for group in members if name in group)) - {name}
        delivered_mbps += rate_mbps * len(reached) / (len(rates_mbps) - 1)
    links = tuple((child, parent) for group in groups for child, parent in group.items() if child != parent)
    return Service(links, {name: mesh.why_cut_off(name, "the other robots") for name in cut_off}, delivered_mbps)


def _way(parents: dict[str, str], node: str) -> list[str]:
    way = [node]
    while parents[way[-1]] != way[-1]:
        way.append(parents[way[-1]])
    return way


def _carry(
    mesh: Mesh, demands: Sequence[Demand], flows: Sequence[Flow], load_mbps: dict[Pair, float]
) -> dict[Pair, float]:
    """What arrives of each demand: the given routes as far as they hold, then the shortest ways with room."""
    left_mbps: dict[Pair, float] = defaultdict(float)
    for demand in demands:
        left_mbps[demand.source, demand.target] += demand.rate_mbps
    wanted_mbps = dict(left_mbps)

    def send(way: Sequence[str], most_mbps: float) -> None:
        rooms_mbps = (mesh.capacity_mbps[a].get(b, 0.0) - load_mbps[a, b] for a, b in pairwise(way))
        rate_mbps = max(min(most_mbps, left_mbps[way[0], way[-1]], *rooms_mbps), 0.0)
        left_mbps[way[0], way[-1]] -= rate_mbps
        for hop in pairwise(way):
            load_mbps[hop] += rate_mbps

    for route in (route for flow in flows for route in flow.routes if len(route.nodes) > 1):
        send(route.nodes, route.rate_mbps)
    for source, target in wanted_mbps:
        while left_mbps[source, target] > _NOTHING_MBPS and source in (parents := mesh.parents(target, load_mbps)):
            send(_way(parents, source), left_mbps[source, target])
    return {ends: rate_mbps - left_mbps[ends] for ends, rate_mbps in wanted_mbps.items()}
