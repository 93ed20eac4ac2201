"""MUPR_MILP, the exact model of sections 3.1 and 3.2, in PuLP.

Two changes leave its solutions as they are and make it far smaller and tighter. The flows of one source are merged, as
they can be split again afterwards, and (7), (8) and (11) bound the sum of the flows, which is the same for a binary x.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pulp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from uav_relay_planner.arrays import Bools, Ints
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.milp import solve_milp

MAX_FLOW_VARIABLES = 400_000  # PuLP keeps an object for each
Variables = dict[int, pulp.LpVariable]
Terms = dict[int, list[pulp.LpAffineExpression]]  # by node


class Solution(NamedTuple):
    chosen: Ints  # the sites
    optimal: bool
    bound: float  # no plan on these sites has a lower objective, in units of traffic


def flow_variables(network: Network) -> int:
    return len(set(network.problem.traffic.sources.tolist())) * int(np.count_nonzero(network.capacity_mbps))


def solve_placement(network: Network, start: Bools, deadline: Deadline) -> Solution:
    """The best sites found by the deadline, beginning with those of `start`."""
    problem, traffic, heads = network.problem, network.problem.traffic, network.heads
    model = pulp.LpProblem("MUPR", pulp.LpMinimize)
    x = {heads + u: pulp.LpVariable(f"x_{u}", cat=pulp.LpBinary) for u in range(len(network.sites))}  # (14)
    y = {k: pulp.LpVariable(f"y_{k}", 0, rate) for k, rate in enumerate(traffic.rates_mbps.tolist())}  # (13)
    z = pulp.LpVariable("z", int(network.was_held.sum() < len(problem.held_sites)), 1)

    # (17), in units of one relay's cost, which the solver's tolerances then resolve.
    unsupported = pulp.lpDot(traffic.weights.tolist(), list(y.values()))
    model += pulp.lpSum(x.values()) + (unsupported + problem.relocation_cost * z) / problem.relay_cost
    building = deadline.share(0.3)  # PuLP then takes as long again to hand the model over, and cannot be stopped
    for part in (_placement(network, x, z), _routing(network, x, y), _rings(network, x, y)):
        for constraint in part:
            if building.expired:
                return Solution(np.flatnonzero(start), False, 0.0)
            model += constraint
    for variable, chosen in zip(x.values(), start.tolist(), strict=True):
        variable.setInitialValue(int(chosen))

    verdict = solve_milp(model, deadline, gap=1e-9)
    chosen = np.array([(variable.value() or 0.0) > 0.5 for variable in x.values()]) if verdict.found else start
    return Solution(np.flatnonzero(chosen), verdict.optimal, max(verdict.bound or 0.0, 0.0) * problem.relay_cost)


def _placement(network: Network, x: Variables, z: pulp.LpVariable) -> Iterator[pulp.LpConstraint]:
    heads = network.heads
    yield pulp.lpSum(x.values()) <= network.problem.fleet  # (9)
    for u, before in enumerate(network.was_held.tolist(), heads):
        yield (1 - x[u] if before else x[u]) <= z  # (18), (19)
    for u, v in (heads + network.conflicts).tolist():
        yield x[u] + x[v] <= 1
    if network.reachable.all():
        return
    # In place of (15): each site gets a UAV of its own that reaches it. Such a matching needs no integer variables.
    arrivals = defaultdict(list)
    for group, (reachable, uavs) in enumerate(
        zip(*np.unique(network.reachable, axis=0, return_counts=True), strict=True)
    ):
        flies = {u: pulp.LpVariable(f"flies_{group}_{u}", 0) for u in (heads + np.flatnonzero(reachable)).tolist()}
        if flies:
            yield pulp.lpSum(flies.values()) <= int(uavs)
        for u, variable in flies.items():
            arrivals[u].append(variable)
    for u in x:
        yield x[u] <= pulp.lpSum(arrivals[u])


def _routing(network: Network, x: Variables, y: Variables) -> Iterator[pulp.LpConstraint]:
    traffic, capacity_mbps = network.problem.traffic, network.capacity_mbps
    links = [(u, v) for u, v in np.argwhere(capacity_mbps).tolist()]
    on_link = defaultdict(list)
    for i in np.unique(traffic.sources).tolist():
        leaving: Terms = defaultdict(list)
        entering: Terms = defaultdict(list)
        supplied: Terms = defaultdict(list)
        for u, v in links:
            if v != i:
                f = pulp.LpVariable(f"f_{i}_{u}_{v}", 0)  # (12)
                leaving[u].append(f)
                entering[v].append(f)
                on_link[u, v].append(f)
        for k in np.flatnonzero(traffic.sources == i).tolist():
            supported = float(traffic.rates_mbps[k]) - y[k]
            supplied[i].append(supported)
            supplied[int(traffic.targets[k])].append(-supported)
        for u in range(len(capacity_mbps)):
            if leaving[u] or entering[u] or supplied[u]:
                yield pulp.lpSum(leaving[u]) - pulp.lpSum(entering[u]) == pulp.lpSum(supplied[u])  # (10)
        sent_mbps = float(traffic.rates_mbps[traffic.sources == i].sum())
        for u in x:
            yield pulp.lpSum(entering[u]) <= sent_mbps * x[u]  # only tightens the relaxation
    for (u, v), flows in on_link.items():
        for deployed in [x[end] for end in (u, v) if end in x] or [1]:
            yield pulp.lpSum(flows) <= float(capacity_mbps[u, v]) * deployed  # (7), (8), (11)


def _rings(network: Network, x: Variables, y: Variables) -> Iterator[pulp.LpConstraint]:
    """A flow needs a relay at each count of hops from either end, unless a head is there. These only tighten too."""
    traffic, heads = network.problem.traffic, network.heads
    hops = shortest_path(csr_array(network.capacity_mbps), unweighted=True, indices=np.arange(heads))
    for k, (i, j) in enumerate(zip(traffic.sources, traffic.targets, strict=True)):
        rate_mbps = float(traffic.rates_mbps[k])
        for end in (i, j) if np.isfinite(hops[i, j]) else ():
            for count in sorted(set(range(1, int(hops[i, j]))) - set(hops[end, :heads].tolist())):
                ring = np.flatnonzero(hops[end] == count).tolist()
                yield rate_mbps - y[k] <= rate_mbps * pulp.lpSum(x[u] for u in ring)
