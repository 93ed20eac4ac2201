"""The compiled walk over layouts, with a fast form of network/'s routing and sharing.

A place is a ground node or a site. A node is a ground node or a UAV, and the ground nodes come first in both.
Numba's cache does not notice a change in network/kernels.py, so edit this file whenever that one changes.
"""

# ruff: noqa: NPY002  (a kernel has only Numba's own generator)

import math
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.network.kernels import AIR, FRAME, SPARE, channel_use, fill
from uav_relay_planner.world.kernels import allocating_kernel, helper, kernel, subroutine

IDLE = -1
STEPS_PER_DB = 4  # of the table of rates
CONNECTED, DOUBT, CARRIED, LOSS, MISSING = range(5)  # the figures of a layout
_BROKEN = 1e9  # the cost of a link that lacks its whole reach again
_DOUBT_HOPS = 1e3
_THIN_DB = 0.5  # a relay never hovers exactly at its site


class Pool(NamedTuple):
    points: Floats  # of the places
    margin_db: Floats  # between each two, with the scenario's radio and no dipoles
    dipole_db: Floats
    doubt: Floats  # infinite for a link that may not be used
    shaky: Bools  # a little drift of the relay would break it
    reachable: Bools  # UAVs by places
    apart_m: float
    radios: Floats  # of the nodes
    forwards: Bools
    rates: Floats  # by margin: the cost of a hop, the air time of a megabit and of its frames, and the margin needed
    heard_db: float  # the least margin at which nodes hear each other; infinite on separate channels
    sources: Ints  # of the flows, which are ordered by target
    targets: Ints
    wanted_mbps: Floats
    priorities: Floats
    worths: Floats  # of connecting each, as a share of all
    relay_loss: float  # the share of the data that a further relay has to add
    shaky_loss: float  # what a shaky link takes off the worth of the data that crosses it


class Layout(NamedTuple):
    places: Ints  # of the nodes
    costs: Floats  # between nodes
    steps: Ints  # in the table of rates; negative where the link does not close
    margin_db: Floats
    figures: Floats
    totals: Floats  # the rest is room to work in
    parents: Ints
    settled: Bools
    link_of: Ints
    ends: Ints
    links: Floats
    takes: Floats
    crossings: Ints
    usage: Floats
    rates_mbps: Floats
    room: Floats


def most_links(nodes: int, forwarders: int, targets: Ints) -> int:
    """Each target has a tree of its own."""
    return min(len(targets) * (forwarders + 1), nodes * len(np.unique(targets)))


def new_layout(pool: Pool, places: Ints) -> Layout:
    """The nodes at these places, with their figures."""
    nodes, flows = len(places), len(pool.sources)
    hops = flows * (int(pool.forwards.sum()) + 1)
    links = most_links(nodes, int(pool.forwards.sum()), pool.targets)
    layout = Layout(
        places.copy(),
        np.empty((nodes, nodes)),
        np.empty((nodes, nodes), np.int64),
        np.empty((nodes, nodes)),
        np.empty(5),
        np.empty(nodes),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.bool_),
        np.empty(nodes, np.int64),
        np.empty((2, links), np.int64),
        np.empty((3, links)),
        np.zeros((links, 2 * links)),
        np.empty((hops, 2), np.int64),
        np.empty((flows, 2 * links)),
        np.empty(flows),
        np.empty((2, 2 * links)),
    )
    _settle(pool, layout)
    return layout


@subroutine
def _put(pool: Pool, layout: Layout, node: int, place: int) -> None:
    """Move a node, and work out its links."""
    radios, layout.places[node] = pool.radios, place
    for other in range(len(layout.places)):
        there, cost, step, margin_db = layout.places[other], math.inf, -1, 0.0
        if place != IDLE and there != IDLE and other != node:
            margin_db = pool.margin_db[place, there] + pool.dipole_db[place, there] * (
                radios[node, 2] + radios[other, 2]
            )
            margin_db += min(radios[node, 0] + radios[other, 1], radios[other, 0] + radios[node, 1])
            cost = _DOUBT_HOPS * pool.doubt[place, there]
            if margin_db >= 0:
                step = min(int(margin_db * STEPS_PER_DB), len(pool.rates) - 1)
                cost += pool.rates[step, 0] - 1e-6 * step
            else:
                cost += _BROKEN * (10 ** (-margin_db / 20) - 0.98)  # leads the walk towards links that nearly close
        layout.costs[node, other] = layout.costs[other, node] = cost
        layout.steps[node, other] = layout.steps[other, node] = step
        layout.margin_db[node, other] = layout.margin_db[other, node] = margin_db


@helper
def _route(pool: Pool, layout: Layout, target: int) -> None:
    totals, settled, node = layout.totals, layout.settled, target
    for other in range(len(totals)):
        totals[other], settled[other], layout.link_of[other] = math.inf, False, -1
    totals[target] = 0.0
    while node >= 0:
        settled[node], nearest, least = True, -1, math.inf
        for other in range(len(totals)):
            if totals[node] + layout.costs[node, other] < totals[other]:
                totals[other], layout.parents[other] = totals[node] + layout.costs[node, other], node
            if pool.forwards[other] and not settled[other] and totals[other] < least:
                nearest, least = other, totals[other]
        node = nearest


@subroutine
def _judge(pool: Pool, layout: Layout) -> None:
    figures, places, links, hops = layout.figures, layout.places, 0, 0
    for figure in range(len(figures)):
        figures[figure] = 0.0
    for flow in range(len(pool.sources)):
        node, target, worth = pool.sources[flow], pool.targets[flow], pool.worths[flow]
        if flow == 0 or target != pool.targets[flow - 1]:
            _route(pool, layout, target)
        if layout.totals[node] > 0.01 * _BROKEN:
            figures[MISSING] += worth * (1 - 0.7 / (1 + 2 * layout.totals[node] / _BROKEN))
            continue
        figures[CONNECTED] += worth
        while node != target:
            parent = layout.parents[node]
            step = layout.steps[node, parent]
            if layout.link_of[node] < 0:
                layout.link_of[node], layout.ends[0, links], layout.ends[1, links] = links, node, parent
                layout.links[AIR, links], layout.links[FRAME, links] = pool.rates[step, 1], pool.rates[step, 2]
                layout.links[SPARE, links] = layout.margin_db[node, parent] - pool.rates[step, 3]
                links += 1
            layout.crossings[hops, 0], layout.crossings[hops, 1] = flow, layout.link_of[node]
            shaky = pool.shaky[places[node], places[parent]] or step < _THIN_DB * STEPS_PER_DB
            figures[DOUBT] += worth * pool.doubt[places[node], places[parent]]
            figures[LOSS] += worth * pool.shaky_loss * shaky
            hops, node = hops + 1, parent
    for uav in range(len(places) - len(pool.reachable), len(places)):
        figures[LOSS] += pool.relay_loss * (places[uav] != IDLE)
    _share(pool, layout, links, hops)


@helper
def _share(pool: Pool, layout: Layout, links: int, hops: int) -> None:
    usage, takes, shared = layout.usage, layout.takes, pool.heard_db < math.inf
    if shared:
        senders, receivers = layout.ends[0][:links], layout.ends[1][:links]
        channel_use(senders, receivers, layout.links, layout.margin_db, pool.heard_db, takes)
    for flow in range(len(usage)):
        for resource in range(2 * links):
            usage[flow, resource] = 0.0
    for hop in range(hops):
        flow, link = layout.crossings[hop, 0], layout.crossings[hop, 1]
        if shared:
            for resource in range(2 * links):
                usage[flow, resource] += takes[link, resource]
        else:
            usage[flow, link] = layout.links[AIR, link]
    spare, growth = layout.room[0][: 2 * links], layout.room[1]
    fill(usage, pool.wanted_mbps, pool.priorities, layout.rates_mbps, spare, growth)
    for hop in range(hops):
        flow = layout.crossings[hop, 0]
        if hop == 0 or flow != layout.crossings[hop - 1, 0]:
            layout.figures[CARRIED] += pool.priorities[flow] * layout.rates_mbps[flow]


@kernel
def _settle(pool: Pool, layout: Layout) -> None:
    for node in range(len(layout.places)):
        _put(pool, layout, node, layout.places[node])
    _judge(pool, layout)


@helper
def _merit(figures: Floats) -> float:
    """The logarithm of the data that arrives, less the losses."""
    return math.log(figures[CARRIED] + 1e-30) - figures[LOSS]


@kernel
def beats(mine: Floats, theirs: Floats, least_gain: float) -> bool:
    """Connecting comes first, then firm links, then a gain in the share of the data that arrives."""
    if abs(mine[CONNECTED] - theirs[CONNECTED]) > 1e-12:
        return mine[CONNECTED] > theirs[CONNECTED]
    if abs(mine[DOUBT] - theirs[DOUBT]) > 1e-9:
        return mine[DOUBT] < theirs[DOUBT]
    return _merit(mine) > _merit(theirs) + least_gain + 1e-9


@helper
def _gap_m2(points: Floats, a: int, b: int) -> float:
    return (points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2 + (points[a, 2] - points[b, 2]) ** 2


@helper
def _allowed(pool: Pool, places: Ints, ground: int) -> bool:
    for uav in range(ground, len(places)):
        if places[uav] != IDLE:
            if not pool.reachable[uav - ground, places[uav]]:
                return False
            for other in range(ground, uav):
                if places[other] != IDLE and _gap_m2(pool.points, places[uav], places[other]) < pool.apart_m**2:
                    return False
    return True


@helper
def _propose(pool: Pool, places: Ints, ground: int) -> None:
    """One UAV lands, swaps with another, or goes to a site that is mostly near some node."""
    uav, draw = np.random.randint(ground, len(places)), np.random.random()
    other = np.random.randint(ground, len(places))
    if draw < 0.06 and places[uav] != IDLE:
        places[uav] = IDLE
    elif draw < 0.2 and _gap_m2(pool.radios, uav, other) > 0:
        places[uav], places[other] = places[other], places[uav]
    else:
        near = places[uav] if draw > 0.45 and places[uav] != IDLE else places[np.random.randint(0, len(places))]
        best = np.random.randint(ground, len(pool.points))
        for _ in range(int(2 ** (6 * np.random.random())) if near != IDLE else 0):
            site = np.random.randint(ground, len(pool.points))
            if site != near and _gap_m2(pool.points, site, near) < _gap_m2(pool.points, best, near):
                best = site
        places[uav] = best


@allocating_kernel
def walk(pool: Pool, layout: Layout, best: Ints, figures: Floats, heat: float, steps: int, seed: int) -> None:
    """Anneal at one temperature. `best` and `figures` keep the best layout that is met."""
    np.random.seed(seed)
    ground, now, tried = len(best) - len(pool.reachable), -math.inf, layout.places.copy()
    held, strict = layout.places.copy(), 1 / max(pool.worths.min(), 0.02)
    for step in range(steps + 1):
        for uav in range(ground, len(best)):
            tried[uav] = held[uav]
        for _ in range(0 if step == 0 else 1 if np.random.random() < 0.8 else 2):
            _propose(pool, tried, ground)
        if step and not _allowed(pool, tried, ground):
            continue
        for uav in range(ground, len(best)):
            if tried[uav] != layout.places[uav]:
                _put(pool, layout, uav, tried[uav])
        _judge(pool, layout)
        if beats(layout.figures, figures, 0.0):
            for node in range(len(best)):
                best[node] = tried[node]
            for figure in range(len(figures)):
                figures[figure] = layout.figures[figure]
        found = layout.figures
        score = max(_merit(found), _merit(figures) - 2) - strict * (3 * found[MISSING] + found[DOUBT])
        if score - now > heat * math.log(np.random.random() + 1e-300):
            now, held, tried = score, tried, held
    for uav in range(ground, len(best)):
        _put(pool, layout, uav, held[uav])
