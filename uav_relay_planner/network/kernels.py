"""The compiled inner loops of routing and of sharing air time."""

import heapq
import math

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.world.kernels import allocating_kernel, kernel

# These were fitted to ns-3, on other trees than those of the benchmark.
CONTENDED = 0.95  # the share of the air time that is left where several nodes contend for it
_OVERHEARD = 0.6  # the share of a sender's air time that counts against a receiver who hears it
_ONE_WAY = 0.35  # the time that a receiver loses for each unit of it in which a hidden sender can spoil a frame
_BOTH_WAYS = 0.75  # the same where both lose their frames, and so collide again when they repeat them
_REPEATS = 5.0  # repeated frames spoil others: each receiver nearby also loses this many times their mean loss
_CAPTURE_DB = 4.0  # the range of a hidden sender's strength over which a frame goes from safe to lost

_TIE = 1e-9

AIR, FRAME, SPARE = range(3)  # the rows of the links' figures


def most_use(links: Floats) -> Floats:
    """A megabit on each link takes no more than this of any resource."""
    return links[AIR] / CONTENDED + (1 + _REPEATS) * _BOTH_WAYS * (links[FRAME] + links[FRAME].max())


@kernel
def channel_use(
    senders: Ints, receivers: Ints, links: Floats, margin_db: Floats, heard_db: float, takes: Floats
) -> None:
    """Fill in `takes[link, resource]`, the share of a resource that 1 Mbit/s on a link takes of a shared channel.

    The resources are what collisions leave to each link's receiver, and then the time at each link's sender. `links`
    holds the time that a megabit takes on each, the part of that in which its frames are on the air, and its margin
    beyond what its rate needs. Two nodes hear each other from a margin of `heard_db` on.
    """
    count, usable = len(senders), 1.0
    for link in range(count):
        usable = CONTENDED if senders[link] != senders[0] else usable
    for link in range(count):
        sender, receiver, air_s, lost_s, nearby = senders[link], receivers[link], links[AIR, link], 0.0, 0
        for other in range(count):
            strength_db, defers = margin_db[sender, receivers[other]], margin_db[sender, senders[other]] >= heard_db
            takes[link, other] = _OVERHEARD * air_s * (strength_db >= heard_db)
            takes[link, count + other] = air_s / usable * defers
            nearby += max(strength_db, margin_db[receiver, receivers[other]]) >= heard_db
            if strength_db >= heard_db and not defers:
                # A frame is lost if it starts during the hidden sender's, or if that starts during it and drowns it.
                drowns = min(max(0.5 + (strength_db - links[SPARE, other]) / _CAPTURE_DB, 0.0), 1.0)
                cost = _BOTH_WAYS if margin_db[senders[other], receiver] >= heard_db else _ONE_WAY
                loss_s = cost * (links[FRAME, link] + drowns * links[FRAME, other])
                takes[link, other], lost_s = takes[link, other] + loss_s, lost_s + loss_s
        for other in range(count if lost_s else 0):
            if max(margin_db[sender, receivers[other]], margin_db[receiver, receivers[other]]) >= heard_db:
                takes[link, other] += _REPEATS * lost_s / nearby


@kernel
def fill(usage: Floats, wanted: Floats, weights: Floats, rates: Floats, spare: Floats, growth: Floats) -> int:
    """Weighted max-min fairness: all rates rise with their weights until they are met or a resource is used up.

    `usage[flow, resource]` is the share of a resource that a unit of rate takes. `spare`, one for each
    resource, and `growth` are room to work in. Returns the resource that ran out first, or -1.
    """
    flows, resources = len(usage), len(spare)
    first, rising = -1, flows
    for flow in range(flows):
        rates[flow] = -1.0  # still rising
    for resource in range(resources):
        spare[resource] = 1.0
    while rising:
        # Summed anew, since subtracting would lose a small weight beside a large one.
        for resource in range(resources):
            growth[resource] = 0.0
        for flow in range(flows):
            for resource in range(resources if rates[flow] < 0 else 0):
                growth[resource] += weights[flow] * usage[flow, resource]
        level, full = math.inf, -1
        for resource in range(resources):
            if growth[resource] > 0 and spare[resource] < level * growth[resource]:
                level, full = spare[resource] / growth[resource], resource
        any_met = False
        for flow in range(flows):
            any_met |= rates[flow] < 0 and wanted[flow] <= level * weights[flow]
        if first < 0 and not any_met:
            first = full
        for flow in range(flows):
            if rates[flow] < 0 and (wanted[flow] <= level * weights[flow] if any_met else usage[flow, full] > 0):
                rates[flow] = min(wanted[flow], level * weights[flow])
                rising -= 1
                for resource in range(resources):
                    spare[resource] = max(spare[resource] - rates[flow] * usage[flow, resource], 0.0)
    return first


@allocating_kernel
def cheapest_ways(
    count: int, senders: Ints, receivers: Ints, costs: Floats, roots: Ints, liking: Floats
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The fields of `Routes`, by Dijkstra's method. A mission asks many times a second about a few dozen nodes, for
    which SciPy's takes fifty times as long."""
    last, earlier = np.full(count, -1), np.empty(len(senders), np.int64)  # the links into each node, as lists
    for link in range(len(senders)):
        earlier[link], last[receivers[link]] = last[receivers[link]], link
    totals, order, reached = np.full(count, np.inf), np.empty(count, np.int64), 0
    parents, links, hops = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    waiting = [(0.0, 0)][:0]
    for root in roots:
        if totals[root]:
            totals[root], parents[root] = 0.0, root
            heapq.heappush(waiting, (0.0, root))
    while waiting:
        total, node = heapq.heappop(waiting)
        if total > totals[node]:
            continue
        order[reached], reached, link = node, reached + 1, last[node]
        while link >= 0:
            if total + costs[link] < totals[senders[link]]:
                totals[senders[link]] = total + costs[link]
                heapq.heappush(waiting, (total + costs[link], senders[link]))
            link = earlier[link]
    equals, found = np.empty(len(senders), np.int64), 0
    for link in range(len(senders)):
        sender, receiver, onward = senders[link], receivers[link], totals[receivers[link]] + costs[link]
        if onward <= totals[sender] + _TIE and onward < np.inf:
            equals[found], found, best = link, found + 1, links[sender]
            if (
                best < 0
                or liking[link] > liking[best]
                or (liking[link] == liking[best] and receiver <= parents[sender])
            ):
                links[sender], parents[sender] = link, receiver
    for node in order[:reached]:
        hops[node] = hops[parents[node]] + 1
    return parents, links, hops, order[:reached], equals[:found]
