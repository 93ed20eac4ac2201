"""Who is really cut off, and what arrives."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

from uav_relay_planner.model.options.fleet import BASE, Demand
from uav_relay_planner.model.plan import Flow
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.mesh import Mesh as Links
from uav_relay_planner.network.mesh import Pair, way_to_root

_NOTHING_MBPS = 1e-9


class Service(NamedTuple):
    links: tuple[Pair, ...]  # in use
    outages: dict[str, str]
    delivered_mbps: float


def why_cut_off(mesh: Links, name: str, target: str) -> str:
    if not mesh.nodes.airborne.any():
        return "no relay is in the air"
    if not (mesh.margin_db[mesh.number[name], mesh.nodes.forwards] >= 0).any():
        return "no link to a relay closes"
    return f"its relay does not reach {'the base' if target == BASE else target}"


def serve(mesh: Links, demands: Sequence[Demand], flows: Sequence[Flow] | None) -> Service:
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
                outages[end] = why_cut_off(mesh, end, other)
    if flows is not None:
        return Service(tuple(pair for pair, load in load_mbps.items() if load > 0), outages, sum(carried_mbps.values()))
    hops = (hop for demand in connected for hop in pairwise(way_to_root(trees[demand.target], demand.source)))
    return Service(tuple(dict.fromkeys(hops)), outages, sum(demand.rate_mbps for demand in connected))


def serve_everyone(mesh: Links, rates_mbps: dict[str, float]) -> Service:
    """Each robot sends to all others alike, and is connected if it is in the largest group that relays join."""
    groups: list[dict[str, str]] = []
    for relay in compress(mesh.ids, mesh.nodes.forwards):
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
    return Service(links, {name: why_cut_off(mesh, name, "the other robots") for name in cut_off}, delivered_mbps)


def _carry(
    mesh: Links, demands: Sequence[Demand], flows: Sequence[Flow], load_mbps: dict[Pair, float]
) -> dict[Pair, float]:
    """What arrives of each demand: the given routes as far as they hold, then the shortest ways with room."""
    left_mbps: dict[Pair, float] = defaultdict(float)
    for demand in demands:
        left_mbps[demand.source, demand.target] += demand.rate_mbps
    wanted_mbps, number, room_mbps = dict(left_mbps), mesh.number, mesh.rate_mbps.copy()

    def send(way: Sequence[str], most_mbps: float) -> None:
        if not number.keys() >= set(way):
            return
        nodes = [number[name] for name in way]
        rate_mbps = max(
            float(room_mbps[nodes[:-1], nodes[1:]].min(initial=min(most_mbps, left_mbps[way[0], way[-1]]))), 0.0
        )
        room_mbps[nodes[:-1], nodes[1:]] -= rate_mbps
        left_mbps[way[0], way[-1]] -= rate_mbps
        for hop in pairwise(way):
            load_mbps[hop] += rate_mbps

    for route in (route for flow in flows for route in flow.routes if len(route.nodes) > 1):
        send(route.nodes, route.rate_mbps)
    for source, target in wanted_mbps:
        while left_mbps[source, target] > _NOTHING_MBPS:
            if source not in (parents := mesh.parents(target, usable=room_mbps > _NOTHING_MBPS)):
                break
            send(way_to_root(parents, source), left_mbps[source, target])
    return {ends: rate_mbps - left_mbps[ends] for ends, rate_mbps in wanted_mbps.items()}


def Mesh(world, radio, *nodes):  # type: ignore[no-untyped-def]
    return Links(Medium(world, radio), *nodes)
