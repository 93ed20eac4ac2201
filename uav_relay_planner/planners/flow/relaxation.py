"""UPR_LP_reduced, solved by generating its variables f along the routes that pay.

A variable that is left out is zero, so its rows (7) and (8) hold. The optimum is that of the literal program once no
route has a negative reduced cost. Mostly a Lagrangian bound shows far sooner that little is left to gain: that of
`Proof` where few sites have any x, and that of `Multipliers` where many have.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from uav_relay_planner.arrays import Floats
from uav_relay_planner.planners.flow.multipliers import MAX_FLOWS, Multipliers
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.proof import Proof
from uav_relay_planner.planners.flow.restricted import Optimum, Restricted, Use
from uav_relay_planner.planners.flow.rounding import Relaxed, paper_objective
from uav_relay_planner.planners.flow.routing import best_routing, way_to
from uav_relay_planner.planners.interface import Deadline

_TOLERANCE = 1e-6  # in relays for a megabit per second
_ROUTES_AT_ONCE = 64  # over all the commodities, and at least two for each
_STALLED_ROUNDS = 3  # without a gain, before a proof is tried
_PLAIN_ROUNDS = 15  # most programs are solved in these, and need no first-order method
_ROUNDS_BETWEEN, _ITERATIONS = 4, 300  # of that method, which waits longer each time that it gains little
# A step ends within this share of the objective, or of the part of it that is still open, whichever is more.
_GAP, SOLVED_GAP = 1e-4, 3e-3


class RouteRelaxation:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._loaded: list[Use] = []
        self._x = np.zeros(len(network.sites))
        self._fits = len(network.links[0]) * len(network.problem.traffic.sources) <= MAX_FLOWS

    @cached_property
    def _multipliers(self) -> Multipliers:
        return Multipliers(self.network)

    def solve(self, fixed: list[int], deadline: Deadline) -> Relaxed:
        """At the deadline, x is the last one known."""
        network, problem = self.network, self.network.problem
        relocation = problem.relocation_cost / problem.relay_cost
        settled = len(fixed) + relocation * network.must_move
        if len(fixed) == problem.fleet:  # (9) leaves only the routing to solve
            self._x = np.isin(np.arange(len(network.sites)), fixed).astype(float)
            objective = (problem.traffic.worth - best_routing(network.only(fixed), deadline).value) / problem.relay_cost
            bound = settled if deadline.expired else objective
        else:
            objective, bound = self._narrow(fixed, settled, deadline)
            objective = min(objective, problem.traffic.worth / problem.relay_cost + len(fixed) + relocation)
        return Relaxed(
            self._x, *(float(paper_objective(network, value)) for value in (objective, min(bound, objective)))
        )

    def _narrow(self, fixed: list[int], settled: float, deadline: Deadline) -> tuple[float, float]:
        """Lower the objective and raise the bound until they meet. Both count in relays, and are at least `settled`."""
        network = self.network
        # Most variables of the last step are zero, and the program is quicker without them than with its old basis.
        program, proof = Restricted(network, fixed), None
        program.add(self._loaded)
        objective, bound, stalled = math.inf, settled, 0
        wait, pause = _PLAIN_ROUNDS, _ROUNDS_BETWEEN
        while optimum := program.solve(deadline):
            stalled = stalled + 1 if objective - optimum.objective < 1e-5 else 0
            objective, self._x, self._loaded = (
                optimum.objective,
                optimum.placement[: len(network.sites)],
                optimum.loaded,
            )
            gap = max(_GAP * objective, SOLVED_GAP * (objective - settled))
            if not program.add(_paying_uses(network, optimum, deadline)):
                return objective, bound if deadline.expired else objective
            if stalled and stalled % _STALLED_ROUNDS == 0:
                if proof is None or not np.allclose(proof.tolls, optimum.tolls, 1e-9, 1e-12):
                    proof = Proof(network, fixed, optimum.tolls)
                program.add(proof.attempt(optimum, gap, deadline))
                bound = max(bound, proof.bound)
            if (wait := wait - 1) < 0 and self._fits and objective - bound > gap:
                multipliers = self._multipliers
                multipliers.restrict(fixed)
                multipliers.improve(_ITERATIONS, objective - settled, deadline)
                before, bound = bound, max(bound, multipliers.bound(deadline))
                wait = pause = _ROUNDS_BETWEEN if bound - before > gap / 4 else 2 * pause
            if objective - bound <= gap:
                break
        return objective, bound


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
