"""UPR_LP_reduced, solved by generating its variables f along the routes that pay.

A variable that is left out is zero, so its rows (7) and (8) hold. The optimum is that of the literal program once no
route has a negative reduced cost, or once `Proof` finds no lower objective possible, which is mostly far sooner.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from uav_relay_planner.arrays import Floats
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.proof import Proof
from uav_relay_planner.planners.flow.restricted import Optimum, Restricted, Use
from uav_relay_planner.planners.flow.rounding import Relaxed, paper_objective
from uav_relay_planner.planners.flow.routing import best_routing, way_to
from uav_relay_planner.planners.interface import Deadline

_TOLERANCE = 1e-6  # in relays for a megabit per second
_ROUTES_AT_ONCE = 64  # over all the commodities, and at least two for each
_STALLED_ROUNDS = 3  # without a gain, before a proof is tried


class RouteRelaxation:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._loaded: list[Use] = []
        self._last = Relaxed(np.zeros(len(network.sites)), 1.0, False)

    def solve(self, fixed: list[int], deadline: Deadline) -> Relaxed:
        network = self.network
        if len(fixed) == network.problem.fleet:
            return self._routed(fixed, deadline)
        # Most variables of the last step are zero, and the program is quicker without them than with its old basis.
        program, proof = Restricted(network, fixed), None
        program.add(self._loaded)
        objectives: list[float] = []
        while optimum := program.solve(deadline):
            x, self._loaded = optimum.placement[: len(network.sites)], optimum.loaded
            self._last = Relaxed(x, paper_objective(network, optimum.objective), False)
            if not program.add(_paying_uses(network, optimum, deadline)):
                return self._last._replace(solved=not deadline.expired)
            objectives.append(optimum.objective)
            if len(objectives) > _STALLED_ROUNDS and objectives[-1 - _STALLED_ROUNDS] - objectives[-1] < 1e-5:
                del objectives[:-1]
                if proof is None or not np.allclose(proof.tolls, optimum.tolls, 1e-9, 1e-12):
                    proof = Proof(network, fixed, optimum.tolls)
                proven, hints = proof.attempt(optimum, deadline)
                if proven:
                    return self._last._replace(solved=True)
                program.add(hints)
        return self._last

    def _routed(self, fixed: list[int], deadline: Deadline) -> Relaxed:
        """With the whole fleet placed, (9) leaves only the routing to solve."""
        network, problem = self.network, self.network.problem
        x = np.isin(np.arange(len(network.sites)), fixed).astype(float)
        objective = problem.traffic.worth - best_routing(network.only(fixed), deadline).value
        return Relaxed(x, paper_objective(network, objective / problem.relay_cost), not deadline.expired)


def _paying_uses(network: Network, optimum: Optimum, deadline: Deadline) -> Iterator[Use]:
    """The links of routes that cost less than their commodity's price.

    Links that the program lacks have no duals, so countless routes over empty sites look free. But such a site has a
    reduced cost to spare, which may as well be spread over the duals of its missing rows: the solution stays optimal,
    and most of those routes stop paying.
    """
    traffic, heads, size = network.problem.traffic, network.heads, len(network.capacity_mbps)
    tails, tips, capacity_mbps = network.links
    graph = csr_array(
        (capacity_mbps, tips.astype(np.int32), np.searchsorted(tails, np.arange(size + 1)).astype(np.int32)),
        (size, size),
    )
    keys, tolls = tails * size + tips, optimum.tolls[tails, tips]
    x = np.concatenate([np.ones(heads), optimum.placement[: len(network.sites)]])
    slack = np.where(x < 1e-9, np.concatenate([np.zeros(heads), optimum.slack]), 0.0)
    spread_mbps = np.bincount(tails, capacity_mbps, size) + 1e-300
    narrow = 1e-10 / (np.minimum(x[tails], x[tips]) + 0.01)  # among equal routes, that over the larger x wins
    owners, bounded = optimum.bounded[:, 0], np.searchsorted(keys, optimum.bounded[:, 1] * size + optimum.bounded[:, 2])
    priced = [k for k in np.argsort(optimum.prices, kind="stable").tolist() if optimum.prices[k] > _TOLERANCE]
    for k in priced:
        if deadline.expired:
            return
        price, target = optimum.prices[k], int(traffic.targets[k])
        paid = tolls + np.bincount(bounded[owners == k], optimum.duals[owners == k], len(keys))
        offer = slack / spread_mbps
        offered = offer[tails] + offer[tips]
        graph.data = paid + offered + narrow
        for attempt in range(min(max(_ROUTES_AT_ONCE // len(priced), 2), 12)):
            lengths, parents = dijkstra(graph, indices=traffic.sources[k], return_predecessors=True, limit=price)
            if lengths[target] >= price - _TOLERANCE:
                if attempt == 0:
                    level = np.minimum(lengths, price)
                    needed = _share(level[tips] - level[tails] - paid, offered) * capacity_mbps
                    slack = np.maximum(
                        slack - offer * (np.bincount(tails, needed, size) + np.bincount(tips, needed, size)), 0
                    )
                break
            hops = list(pairwise(way_to(parents.tolist(), target)))
            yield from ((k, tail, tip) for tail, tip in hops)
            way = np.searchsorted(keys, [tail * size + tip for tail, tip in hops])
            graph.data[way[narrow[way] == narrow[way].max()]] += price  # the next route avoids this one's bottleneck


def _share(part: Floats, whole: Floats) -> Floats:
    return np.clip(part, 0.0, whole) / (whole + 1e-300)
