"""Who is really cut off, and what arrives."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from uav_relay_planner.model.options.fleet import BASE, Demand
from uav_relay_planner.model.plan import Flow
from uav_relay_planner.model.scoring.sharing import robot_of
from uav_relay_planner.network.airtime import Bottleneck, carry, goodput_mbps, limits_traffic, share_that_fits
from uav_relay_planner.network.mesh import Mesh, Pair, way_to_root
from uav_relay_planner.network.obstruction import why_no_link

_NOTHING_MBPS = 1e-9


class Service(NamedTuple):
    links: tuple[Pair, ...]  # in use
    outages: dict[str, str]
    delivered_mbps: float
    short: frozenset[str] = frozenset()  # robots that are connected, but of whose rate only a part arrives
    bottleneck: Bottleneck | None = None
    margins_db: Mapping[Pair, float] = {}


def why_cut_off(mesh: Mesh, name: str, target: str) -> str:
    if not mesh.nodes.airborne.any():
        return "no relay is in the air"
    if not (mesh.margin_db[mesh.number[name], mesh.nodes.forwards] >= 0).any():
        return why_no_link(mesh, name)
    return f"its relay does not reach {'the base' if target == BASE else target}"


def serve(
    mesh: Mesh, demands: Sequence[Demand], flows: Sequence[Flow] | None, priorities: Mapping[str, float] | None = None
) -> Service:
    """Who is cut off and what arrives. `flows` are the routes of a flow plan, which are used as far as they hold."""
    wanted_mbps: dict[Pair, float] = defaultdict(float)
    for demand in demands:
        wanted_mbps[demand.source, demand.target] += demand.rate_mbps
    trees = {target: mesh.parents(target) for target in {target for _, target in wanted_mbps}}
    ways = {(a, b): way_to_root(trees[b], a) for a, b in wanted_mbps if a in trees[b]}
    bottleneck = None
    if flows is not None and mesh.medium.radio.channel == "separate":
        carried_mbps, links = _split(mesh, wanted_mbps, flows)
    else:
        planned = (route.nodes for flow in flows or () for route in flow.routes[::-1] if _holds(mesh, route.nodes))
        ways |= {(way[0], way[-1]): list(way) for way in planned if (way[0], way[-1]) in wanted_mbps}
        rates_mbps, bottleneck = carry(
            mesh.medium,
            mesh.nodes,
            [[mesh.number[name] for name in way] for way in ways.values()],
            [wanted_mbps[ends] for ends in ways],
            [(priorities or {}).get(robot_of(ends), 1.0) for ends in ways],
        )
        carried_mbps = dict(zip(ways, rates_mbps.tolist(), strict=True))
        links = tuple(dict.fromkeys(hop for way in ways.values() for hop in pairwise(way)))
    outages: dict[str, str] = {}
    for ends in wanted_mbps:
        for end, other in () if ends in ways or carried_mbps.get(ends) else (ends, ends[::-1]):
            if end != BASE and end not in outages:
                outages[end] = why_cut_off(mesh, end, other)
    short = {robot_of(ends) for ends, rate in carried_mbps.items() if rate < wanted_mbps[ends] * (1 - 1e-6)}
    delivered_mbps = sum(carried_mbps.values())
    return Service(
        links, outages, delivered_mbps, frozenset(short - outages.keys()), bottleneck, _margins_db(mesh, links)
    )


def serve_everyone(mesh: Mesh, rates_mbps: dict[str, float]) -> Service:
    """Each robot sends to all others alike, and is connected if it is in the largest group that relays join."""
    groups: list[dict[str, str]] = []
    for relay in compress(mesh.ids, mesh.nodes.forwards):
        if not any(relay in group for group in groups):
            groups.append(mesh.parents(relay))
    members = [{name for name in group if name in rates_mbps} for group in groups]
    largest = max(members, key=len, default=set())
    cut_off = [name for name in rates_mbps if name not in largest or len(largest) < 2]
    links = tuple((child, parent) for group in groups for child, parent in group.items() if child != parent)
    outages = {name: why_cut_off(mesh, name, "the other robots") for name in cut_off}
    each_mbps = {name: rate_mbps / max(len(rates_mbps) - 1, 1) for name, rate_mbps in rates_mbps.items()}
    sent_mbps, loads_mbps = 0.0, defaultdict[Pair, float](float)
    for target in rates_mbps:
        sources = set().union(*(group for group in members if target in group)) - {target}
        sent_mbps += math.fsum(each_mbps[source] for source in sources)
        if sources and limits_traffic(mesh.medium.radio):
            parents = mesh.parents(target)
            for source in sorted(sources):
                for hop in pairwise(way_to_root(parents, source)):
                    loads_mbps[hop] += each_mbps[source]
    share, bottleneck = share_that_fits(mesh.medium, mesh.nodes, loads_mbps)
    short = frozenset(rates_mbps.keys() - outages.keys() if bottleneck else ())
    return Service(links, outages, share * sent_mbps, short, bottleneck, _margins_db(mesh, links))


def _margins_db(mesh: Mesh, links: Sequence[Pair]) -> dict[Pair, float]:
    return {(a, b): round(mesh.margin_db.item(mesh.number[a], mesh.number[b]), 1) for a, b in links}


def _holds(mesh: Mesh, way: Sequence[str]) -> bool:
    if len(way) < 2 or not mesh.number.keys() >= set(way):
        return False
    return all(mesh.margin_db[mesh.number[a], mesh.number[b]] >= 0 for a, b in pairwise(way))


def _split(
    mesh: Mesh, wanted_mbps: dict[Pair, float], flows: Sequence[Flow]
) -> tuple[dict[Pair, float], tuple[Pair, ...]]:
    """What arrives of each demand, and the links in use: the given routes, then the shortest ways with room."""
    left_mbps, links = defaultdict(float, wanted_mbps), dict[Pair, None]()
    room_mbps, trees = goodput_mbps(mesh.medium.radio, mesh.margin_db), dict[tuple[str, int], dict[str, str]]()

    def send(way: Sequence[str], most_mbps: float) -> None:
        nodes = [mesh.number[name] for name in way]
        rate_mbps = min(most_mbps, left_mbps[way[0], way[-1]], float(room_mbps[nodes[:-1], nodes[1:]].min()))
        if rate_mbps > 0:
            room_mbps[nodes[:-1], nodes[1:]] -= rate_mbps
            left_mbps[way[0], way[-1]] -= rate_mbps
            links.update(dict.fromkeys(pairwise(way)))

    for route in (route for flow in flows for route in flow.routes if _holds(mesh, route.nodes)):
        send(route.nodes, route.rate_mbps)
    for source, target in wanted_mbps:
        while left_mbps[source, target] > _NOTHING_MBPS:
            usable = room_mbps > _NOTHING_MBPS
            if (key := (target, int(np.count_nonzero(usable)))) not in trees:  # links only ever fill up
                trees[key] = mesh.parents(target, usable=usable)
            if source not in trees[key]:
                break
            send(way_to_root(trees[key], source), left_mbps[source, target])
    return {ends: rate_mbps - left_mbps[ends] for ends, rate_mbps in wanted_mbps.items()}, tuple(links)
