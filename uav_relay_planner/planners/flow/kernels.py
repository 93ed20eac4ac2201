"""The compiled loops of `flow`: a quick routing, and simulated annealing over sets of sites that is scored by it.

They share a file as Numba's cache does not notice a change in a kernel of another module.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints
from uav_relay_planner.world.kernels import cached

IDLE = -1
_NOTHING_MBPS = 1e-12


class Commodities(NamedTuple):
    first: Ints  # where those of each head start, and one entry more
    sources: Ints
    targets: Ints
    rates_mbps: Floats
    weights: Floats


class Pool(NamedTuple):
    """The network graph. A fleet's state is the node of each UAV, or IDLE."""

    heads: int
    points: Floats
    capacity_mbps: Floats
    linked: Bools
    reachable: Bools  # by UAV and node
    separation_m: float
    work: Ints  # one counter of the inner loops' turns, which measures effort the same way on every machine


@cached()
def route_greedily(room: Floats, wanted: Commodities, left: Floats, log: Floats) -> tuple[float, int]:
    """Fill the routes with the fewest hops for their weight first, and return the worth carried and the work done.

    `room` goes in as the capacities and comes out as what is left of them; `left` comes out as the unsupported
    traffic. While `log` has space it gets, for each route: the commodity, the rate, the count of nodes, and the nodes.
    """
    count, heads = len(room), len(wanted.first) - 1
    starts, others = np.zeros(count + 1, np.int64), np.empty(count * count, np.int64)
    for u in range(count):
        at = starts[u]
        for v in range(count):
            if room[u, v] > 0:
                others[at] = v
                at += 1
        starts[u + 1] = at
    for k in range(len(left)):
        left[k] = wanted.rates_mbps[k]
    hops, parent, queue = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    width, cheapest = np.empty(count), np.zeros(heads)
    worth, work, logged, level = 0.0, count * count, 0, 2.0
    while level < math.inf:
        coming = math.inf
        for source in range(heads):
            while cheapest[source] <= level and wanted.first[source] < wanted.first[source + 1]:
                # Breadth first, and among routes of equal hops the widest.
                for v in range(count):
                    hops[v] = -1
                hops[source], width[source], queue[0], taken, queued = 0, math.inf, source, 0, 1
                while taken < queued:
                    u = queue[taken]
                    taken += 1
                    work += 3 + starts[u + 1] - starts[u]
                    for at in range(starts[u], starts[u + 1]):
                        v = others[at]
                        through = min(width[u], room[u, v])
                        if through <= _NOTHING_MBPS:
                            continue
                        if hops[v] < 0:
                            hops[v], parent[v], width[v], queue[queued] = hops[u] + 1, u, through, v
                            queued += 1
                        elif hops[v] == hops[u] + 1 and through > width[v]:
                            parent[v], width[v] = u, through
                cheapest[source] = math.inf
                work += count + 2 * (wanted.first[source + 1] - wanted.first[source])
                for k in range(wanted.first[source], wanted.first[source + 1]):
                    target = wanted.targets[k]
                    if left[k] <= _NOTHING_MBPS or hops[target] < 0:
                        continue
                    price = hops[target] / wanted.weights[k]
                    if price <= level:
                        rate, v = left[k], target
                        while v != source:
                            rate, v = min(rate, room[parent[v], v]), parent[v]
                        v = target
                        while v != source:
                            room[parent[v], v] -= rate
                            v = parent[v]
                        left[k] -= rate
                        worth += rate * wanted.weights[k]
                        if rate > 0 and logged + hops[target] + 5 <= len(log):
                            log[logged], log[logged + 1], log[logged + 2] = k, rate, hops[target] + 1
                            v = target
                            for at in range(hops[target], -1, -1):
                                log[logged + 3 + at], v = v, parent[v]
                            logged += hops[target] + 4
                    if left[k] > _NOTHING_MBPS:
                        cheapest[source] = min(cheapest[source], price)
            if wanted.first[source] < wanted.first[source + 1]:
                coming = min(coming, cheapest[source])
        level = coming
    return worth, work


@cached()
def _carry(pool: Pool, wanted: Commodities, state: Ints, left: Floats) -> tuple[float, Ints, Floats]:
    """Route over a state's relays, and retire those that carry nothing. Returns the worth, nodes and room left."""
    nodes, count = np.empty(pool.heads + len(state), np.int64), pool.heads
    for head in range(count):
        nodes[head] = head
    for node in state:
        if node != IDLE:
            nodes[count] = node
            count += 1
    room = np.empty((count, count))
    for i in range(count):
        for j in range(count):
            room[i, j] = pool.capacity_mbps[nodes[i], nodes[j]]
    worth, work = route_greedily(room, wanted, left, left[:0])
    pool.work[0] += work + len(pool.points)
    i = pool.heads
    for uav in range(len(state)):
        if state[uav] != IDLE:
            busy = False
            for j in range(count):
                busy |= room[i, j] < pool.capacity_mbps[nodes[i], nodes[j]]
            if not busy:
                state[uav] = IDLE
                for j in range(count):
                    room[i, j] = room[j, i] = 0.0
            i += 1
    return worth, nodes[:count], room


@cached()
def _below(count: int) -> int:
    return int(np.random.random() * count)  # noqa: NPY002 (Numba's own generator)


@cached()
def _chance(share: float) -> bool:
    return np.random.random() < share  # noqa: NPY002


@cached()
def _any_uav(state: Ints, deployed: bool) -> int:
    """A random UAV that is deployed, or one that is idle; IDLE if there is none."""
    found, seen = IDLE, 0
    for uav in range(len(state)):
        if (state[uav] != IDLE) == deployed:
            seen += 1
            if _below(seen) == 0:
                found = uav
    return found


@cached()
def _deployed(state: Ints) -> int:
    count = 0
    for node in state:
        count += node != IDLE
    return count


@cached()
def _squared_m2(points: Floats, a: int, b: int) -> float:
    return (points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2 + (points[a, 2] - points[b, 2]) ** 2


@cached()
def _narrow(mask: Bools, allowed: Bools) -> bool:
    """Keep only what is allowed, unless that would leave nothing."""
    common = False
    for i in range(len(mask)):
        common |= mask[i] & allowed[i]
    if common:
        for i in range(len(mask)):
            mask[i] &= allowed[i]
    return common


@cached()
def _place(pool: Pool, state: Ints, uav: int, mask: Bools, nodes: Ints, near: int) -> bool:
    """Send a UAV to a site of the mask: one that links to as many as it can of some random nodes, or one of those
    nearer to the node `near`."""
    if not _narrow(mask, pool.reachable[uav]):
        return False
    if near == IDLE:
        for _ in range(_below(2 * len(nodes))):
            _narrow(mask, pool.linked[nodes[_below(len(nodes))]])
    sites, count = np.empty(len(mask), np.int64), 0
    for node in range(len(mask)):
        sites[count] = node
        count += mask[node]
    best, best_m2 = IDLE, math.inf
    for _ in range(3 if near == IDLE else 2 << _below(6)):
        site = sites[_below(count)]
        gap_m2 = 0.0 if near == IDLE else _squared_m2(pool.points, site, near)
        if gap_m2 < best_m2 and site != near:
            apart = True
            for node in state:
                if node != IDLE and (node == site or _squared_m2(pool.points, site, node) < pool.separation_m**2):
                    apart = False
            if apart:
                best, best_m2 = site, gap_m2
    state[uav] = best
    return best != IDLE


@cached()
def _shift(pool: Pool, state: Ints, nodes: Ints, room: Floats) -> bool:
    """Move a relay so that it keeps most of its loaded links, and perhaps gains another."""
    uav = _any_uav(state, True)
    if uav == IDLE:
        return False
    old, state[uav] = state[uav], IDLE
    mask, own = pool.reachable[uav].copy(), pool.heads
    while nodes[own] != old:
        own += 1
    if _chance(0.4):
        for _ in range(8):
            other = _below(len(nodes))
            if other != own and not pool.linked[old, nodes[other]] and _narrow(mask, pool.linked[nodes[other]]):
                break
    kept, start = 1.0 if _chance(0.7) else 0.7, _below(len(nodes))
    for step in range(len(nodes)):
        other = (start + step) % len(nodes)
        if min(room[own, other], room[other, own]) < pool.capacity_mbps[old, nodes[other]] and _chance(kept):
            _narrow(mask, pool.linked[nodes[other]])
    return _place(pool, state, uav, mask, nodes, old if _chance(0.3) else IDLE)


@cached()
def _side(nodes: Ints, room: Floats, end: int, outward: bool, size: int) -> Bools:
    """The nodes that an end of a commodity still exchanges traffic with, as a mask over the pool."""
    side, queue, taken, queued = np.zeros(size, np.bool_), np.empty(len(nodes), np.int64), 0, 1
    side[end], queue[0] = True, end
    while taken < queued:
        u = queue[taken]
        taken += 1
        for v in range(len(nodes)):
            if not side[nodes[v]] and (room[u, v] if outward else room[v, u]) > _NOTHING_MBPS:
                side[nodes[v]], queue[queued] = True, v
                queued += 1
    return side


@cached()
def _bridge(pool: Pool, wanted: Commodities, state: Ints, most: int, nodes: Ints, room: Floats, left: Floats) -> bool:
    """Add a shortest chain of relays across the cut that holds up a random unsupported commodity."""
    chosen, total, size = IDLE, 0.0, len(pool.points)
    for k in range(len(left)):
        if left[k] > _NOTHING_MBPS:
            total += left[k] * wanted.weights[k]
            if _chance(left[k] * wanted.weights[k] / total):
                chosen = k
    spare = most - _deployed(state)
    if chosen == IDLE or spare <= 0:
        return False
    outward = _chance(0.5)
    start, end = wanted.sources[chosen], wanted.targets[chosen]
    front = _side(nodes, room, start if outward else end, outward, size)
    goal = _side(nodes, room, end if outward else start, not outward, size)
    fresh, near_goal, rings = np.ones(size, np.bool_), np.zeros(size, np.bool_), np.zeros((spare, size), np.bool_)
    for node in nodes:
        fresh[node] = False
        if goal[node]:
            _widen(near_goal, pool.linked[node])
    for length in range(spare):
        for node in range(size):
            if front[node]:
                pool.work[0] += size // 64
                _widen(rings[length], pool.linked[node])
        front = rings[length]
        for node in range(size):
            front[node] &= fresh[node]
            fresh[node] &= not front[node]
        if _narrow(front, near_goal):
            for ring in range(length, -1, -1):
                uav = _any_uav(state, False)
                for _ in range(4):
                    if _narrow(rings[ring], pool.reachable[uav]):
                        break
                    uav = _any_uav(state, False)
                if not _place(pool, state, uav, rings[ring], nodes, np.int64(IDLE)):
                    return False
                if ring:
                    _narrow(rings[ring - 1], pool.linked[state[uav]])
            return True
    return False


@cached()
def _widen(mask: Bools, more: Bools) -> None:
    for i in range(len(mask)):
        mask[i] |= more[i]


@cached()
def _swap_uavs(pool: Pool, state: Ints) -> None:
    """The same sites with other UAVs, which may then go on to where the first could not."""
    a, b = _below(len(state)), _below(len(state))
    if (state[a] == IDLE or pool.reachable[b, state[a]]) and (state[b] == IDLE or pool.reachable[a, state[b]]):
        state[a], state[b] = state[b], state[a]


@cached()
def anneal(
    pool: Pool,
    wanted: Commodities,
    state: Ints,
    most: int,
    relay_cost: float,
    enough: float,
    heat: float,
    work: int,
    seed: int,
) -> tuple[float, Ints]:
    """Walk `state` at one temperature, with at most `most` relays, until the work is done or it carries `enough`.

    Returns the best state on the way, with its worth.
    """
    np.random.seed(seed)  # noqa: NPY002
    left, trial_left = np.empty(len(wanted.targets)), np.empty(len(wanted.targets))
    worth, nodes, room = _carry(pool, wanted, state, left)
    value = worth - relay_cost * _deployed(state)
    best, best_worth, best_value = state.copy(), worth, value
    until = pool.work[0] + work
    while best_worth < enough and pool.work[0] < until:
        pool.work[0] += 200 + len(pool.points) // 2
        _swap_uavs(pool, state)
        trial = state.copy()
        if _chance(0.25):
            trial = _rebuilt(pool, wanted, state, most, trial_left)
        elif _chance(0.3) and _deployed(state) < most:
            if not _bridge(pool, wanted, trial, most, nodes, room, left):
                continue
        elif not _shift(pool, trial, nodes, room):
            continue
        trial_worth, trial_nodes, trial_room = _carry(pool, wanted, trial, trial_left)
        trial_value = trial_worth - relay_cost * _deployed(trial)
        if trial_value >= value or _chance(math.exp((trial_value - value) / heat)):
            for uav in range(len(state)):
                state[uav] = trial[uav]
            value, nodes, room, left, trial_left = trial_value, trial_nodes, trial_room, trial_left, left
            if value > best_value:
                best, best_worth, best_value = trial.copy(), trial_worth, value
    return best_worth, best


@cached()
def _rebuilt(pool: Pool, wanted: Commodities, state: Ints, most: int, left: Floats) -> Ints:
    """The state with a few relays taken out, and chains added while there are UAVs for them."""
    trial = state.copy()
    for _ in range(_deployed(state)):
        trial[_any_uav(trial, True)] = IDLE
        if _chance(0.6):
            break
    for _ in range(6):
        nodes, room = _carry(pool, wanted, trial, left)[1:]
        if not _bridge(pool, wanted, trial, most, nodes, room, left) or _deployed(trial) >= most:
            break
    return trial
