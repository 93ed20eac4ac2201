"""Compiled moves on a hub network. `sites[k]` is the site of hub k, and `hubs[i]` the hub of user i.

Flows to everyone are summed by hub, so that moving one user costs O(p) to price and not O(n). The hottest
loops index with unsigned numbers, which spares Numba its test for negative ones.
"""

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.hub.problem import Costs
from uav_relay_planner.world.kernels import cached

_NEAREST = 12  # the sites that a descent tries for each hub
_GAIN = 1 - 1e-12  # a move must beat rounding, or two equal ones would alternate for ever


@cached()
def _exchanged(costs: Costs, hubs: Ints, count: int) -> Floats:
    """The traffic between each two hubs, both ways together."""
    exchanged, sent, members = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    for user in range(len(hubs)):
        sent[hubs[user]] += costs.to_all[user]
        members[hubs[user]] += 1
        for item in range(costs.first_peer[user], costs.first_peer[user + 1]):
            exchanged[hubs[user], hubs[costs.peers[item]]] += costs.amounts[item]
    for a in range(count):
        for b in range(count):
            exchanged[a, b] += sent[a] * members[b] + sent[b] * members[a]
    return exchanged


@cached()
def total_cost(costs: Costs, sites: Ints, hubs: Ints) -> float:
    """Equation (9a)."""
    exchanged, total = _exchanged(costs, hubs, len(sites)), 0.0
    for user in range(len(hubs)):
        total += costs.access[user, sites[hubs[user]]]
    for a in range(len(sites)):
        for b in range(a):
            total += exchanged[a, b] * costs.transfer[sites[a], sites[b]]
    return total


@cached()
def reassign(costs: Costs, sites: Ints, hubs: Ints) -> None:
    """Move users to their best hub, one at a time, until none gains."""
    access, to_all, first_peer, peers, amounts = (
        costs.access,
        costs.to_all,
        costs.first_peer,
        costs.peers,
        costs.amounts,
    )
    count, users = len(sites), len(hubs)
    hop, pinned = np.empty((count, count)), np.zeros(users, np.bool_)
    for a in range(count):
        if costs.owner[sites[a]] >= 0:
            hubs[costs.owner[sites[a]]], pinned[costs.owner[sites[a]]] = a, True
        for b in range(count):
            hop[a, b] = costs.transfer[sites[a], sites[b]]
    members, sent = np.zeros(count), np.zeros(count)
    outward, inward = np.zeros(count), np.zeros(count)  # of one unit to every user, and of all flows to one user
    for user in range(users):
        members[hubs[user]] += 1
        sent[hubs[user]] += to_all[user]
    for a in range(count):
        for k in range(count):
            outward[k] += hop[a, k] * members[a]
            inward[k] += hop[a, k] * sent[a]
    price, with_hub = np.empty(count), np.zeros(count)
    user, calm = -1, 0
    while calm < users:
        user, calm = user + 1 if user + 1 < users else 0, calm + 1
        if pinned[user]:
            continue
        row, old, own = np.uint64(user), np.uint64(hubs[user]), to_all[user]
        for k in range(count):
            price[k] = access[row, np.uint64(sites[k])] + own * (outward[k] - 2 * hop[old, k]) + inward[k]
        if first_peer[user] < first_peer[user + 1]:
            for item in range(first_peer[user], first_peer[user + 1]):
                if peers[item] != user:
                    with_hub[hubs[peers[item]]] += amounts[item]
            for other in range(count):
                if with_hub[other] > 0:
                    for k in range(count):
                        price[k] += with_hub[other] * hop[other, k]
                    with_hub[other] = 0.0
        new, least = hubs[user], price[old] - abs(price[old]) * 1e-9
        for k in range(count):
            if price[k] < least:
                new, least = k, price[k]
        if new != hubs[user]:
            hubs[user], calm = new, 0
            for k in range(count):
                outward[k] += hop[new, k] - hop[old, k]
                inward[k] += (hop[new, k] - hop[old, k]) * own


@cached()
def _is_free(costs: Costs, sites: Ints, hub: int, site: int) -> bool:
    for other in range(len(sites)):
        if other != hub and (sites[other] == site or costs.transfer[site, sites[other]] == np.inf):
            return False
    return True


@cached()
def _relocate(costs: Costs, sites: Ints, hubs: Ints) -> bool:
    """Move each hub, with its users, to the best site near it. Says whether any moved."""
    near, access = costs.near, costs.access
    ranks = min(near.shape[1], _NEAREST)
    exchanged, price = _exchanged(costs, hubs, len(sites)), np.zeros((len(sites), ranks + 1))
    for user in range(len(hubs)):
        own = np.uint64(hubs[user])
        here = np.uint64(sites[own])
        price[own, ranks] += access[user, here]
        for rank in range(ranks):
            price[own, rank] += access[user, np.uint64(near[here, rank])]
    moved = False
    for hub in range(len(sites)):
        start, least = sites[hub], np.inf
        for rank in range(-1, ranks):
            site = near[start, rank] if rank >= 0 else start
            total = price[hub, rank]
            for other in range(len(sites)):
                if other != hub:
                    total += exchanged[hub, other] * costs.transfer[site, sites[other]]
            owner = costs.owner[site]
            if total < least * _GAIN and (owner < 0 or hubs[owner] == hub) and _is_free(costs, sites, hub, site):
                sites[hub], least = site, total
        moved |= sites[hub] != start
    return moved


@cached()
def descend(costs: Costs, sites: Ints, hubs: Ints) -> float:
    """Move users and hubs in turn to a local optimum, and return its cost."""
    reassign(costs, sites, hubs)
    while _relocate(costs, sites, hubs):
        reassign(costs, sites, hubs)
    return total_cost(costs, sites, hubs)


@cached()
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):  # a slice assignment takes seconds to compile
        target[i] = source[i]


@cached()
def _kick(costs: Costs, sites: Ints, hubs: Ints, dice: Floats) -> None:
    """Send one hub to a site near it or anywhere. Its users follow it, or all users start from their nearest hub."""
    hub = int(dice[0] * len(sites))
    site = int(dice[1] * len(costs.owner))
    if dice[2] < 0.75:
        site = costs.near[sites[hub], int(dice[1] * costs.near.shape[1])]
    if _is_free(costs, sites, hub, site):
        sites[hub] = site
    if dice[3] < 0.5:
        for user in range(len(hubs)):
            if hubs[user] == hub or dice[3] < 0.1:
                for k in range(len(sites)):
                    if costs.access[user, sites[k]] < costs.access[user, sites[hubs[user]]]:
                        hubs[user] = k
            elif costs.access[user, sites[hub]] < costs.access[user, sites[hubs[user]]]:
                hubs[user] = hub


@cached()
def anneal(costs: Costs, sites: Ints, hubs: Ints, best_sites: Ints, best_hubs: Ints, dice: Floats, heat: float) -> None:
    """A kick and a descent for each row of five dice. A worse optimum is taken by Metropolis' rule at this heat."""
    cost, best_cost = total_cost(costs, sites, hubs), total_cost(costs, best_sites, best_hubs)
    new_sites, new_hubs = sites.copy(), hubs.copy()
    for row in range(len(dice)):
        _copy(sites, new_sites)
        _copy(hubs, new_hubs)
        _kick(costs, new_sites, new_hubs, dice[row])
        new_cost = descend(costs, new_sites, new_hubs)
        if new_cost < cost - heat * np.log(1 - dice[row, 4]):
            cost = new_cost
            _copy(new_sites, sites)
            _copy(new_hubs, hubs)
        if new_cost < best_cost * _GAIN:
            best_cost = new_cost
            _copy(new_sites, best_sites)
            _copy(new_hubs, best_hubs)
