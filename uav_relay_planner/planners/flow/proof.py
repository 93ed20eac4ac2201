"""A lower bound on UPR_LP_reduced that proves a solution optimal long before all the links have been priced.

With the rows (11) replaced by tolls, the program falls apart into one cheapest flow for each commodity, whose cost is
convex in x. Cutting planes then bound the sum from below in a program with a column for each site and commodity.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.restricted import Optimum, Use
from uav_relay_planner.planners.flow.rounding import fix, placement_lp
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import add_columns, add_rows, solve_lp
from uav_relay_planner.world.kernels import cached

_STEP = 0.2  # from the solution towards the bound's own x, since the cuts that prove a solution lie near it
_ROUNDS = 15  # of one attempt
_NOTHING_MBPS = 1e-11


class Proof:
    def __init__(self, network: Network, fixed: list[int], tolls: Floats) -> None:
        self.network, self.traffic, self.tolls = network, network.problem.traffic, tolls
        self._solver = placement_lp(network)
        fix(self._solver, fixed)
        self._placement_costs = np.array(self._solver.getLp().col_cost_)
        add_columns(self._solver, np.ones(len(self.traffic.sources)))  # the cost of each commodity
        self._rebate = float((tolls * network.capacity_mbps).sum())
        self.bound = -math.inf  # in relays

    def attempt(self, optimum: Optimum, gap: float, deadline: Deadline) -> list[Use]:
        """Raise `bound` to within `gap` of the solution, or find the links of one that is better under these tolls."""
        sites, claimed = len(self.network.sites), optimum.objective + self._rebate
        for _ in range(_ROUNDS):
            if not solve_lp(self._solver, deadline):
                break
            self.bound = self._solver.getObjectiveValue() - self._rebate
            if self.bound >= optimum.objective - gap:
                break
            placement, costs = np.split(np.array(self._solver.getSolution().col_value), [len(optimum.placement)])
            probe = optimum.placement + _STEP * (placement - optimum.placement)
            cost, uses = self._cut(_Probe.at(self.network, self.tolls, probe[:sites]), placement, costs, deadline)
            if cost + self._placement_costs @ probe < claimed - gap * _STEP / 2:
                return uses
        return []

    def _cut(self, probe: "_Probe", placement: Floats, costs: Floats, deadline: Deadline) -> tuple[float, list[Use]]:
        """Add the planes at the probe that the bound's solution lies under. Returns the probe's cost and flows."""
        traffic, heads, sites = self.traffic, self.network.heads, len(self.network.sites)
        total, planes, limits = 0.0, [], []
        uses: list[Use] = []
        for k, (source, target) in enumerate(zip(traffic.sources.tolist(), traffic.targets.tolist(), strict=True)):
            if deadline.expired:
                return math.inf, []
            rate, worth = traffic.rates_mbps[k], traffic.weights[k] / self.network.problem.relay_cost
            # Seen from its target, a flow has the same cost but mostly another plane.
            for side, (start, end) in enumerate([(source, target), (target, source)]):
                flow, levels = cheapest_flow(probe.room_mbps, probe.tolls[side], start, end, rate, worth)
                if side == 0:
                    total += (flow * probe.tolls[0]).sum() + worth * (rate - flow[source].sum() + flow[:, source].sum())
                    uses += [(k, u, v) for u, v in probe.nodes[np.argwhere(flow > _NOTHING_MBPS)].tolist()]
                if levels[end] <= 0:
                    break
                slopes = probe.slopes(levels, levels[end], self.tolls.T if side else self.tolls)
                height = rate * levels[end] - slopes[:heads].sum()
                if height - slopes[heads:] @ placement[:sites] <= costs[k] + 1e-9:
                    break
                plane = np.zeros(len(placement) + len(costs))
                plane[:sites], plane[len(placement) + k] = -slopes[heads:], -1.0
                planes.append(plane)
                limits.append(-height)
        if planes:
            add_rows(self._solver, limits, csr_array(np.array(planes)))
        return total, uses


class _Probe(NamedTuple):
    """The network as one x leaves it to a single commodity, cut down to the nodes that have any x."""

    nodes: Ints
    room_mbps: Floats  # (7), (8)
    tolls: tuple[Floats, Floats]  # forwards and backwards
    capacity_mbps: Floats  # from these nodes to all
    tail_share: Floats  # of the same links: the end with the smaller x is the one that bounds a link

    @classmethod
    def at(cls, network: Network, tolls: Floats, x: Floats) -> "_Probe":
        x = np.concatenate([np.full(network.heads, 2.0), np.where(x > 1e-10, x, 0.0)])
        nodes = np.flatnonzero(x)
        within = np.ix_(nodes, nodes)
        room_mbps = network.capacity_mbps[within] * np.minimum.outer(x[nodes], x[nodes]).clip(max=1.0)
        both_ways = tolls[within], tolls[within].T.copy()
        return cls(nodes, room_mbps, both_ways, network.capacity_mbps[nodes], (1 + np.sign(x - x[nodes, None])) / 2)

    def slopes(self, levels: Floats, top: float, tolls: Floats) -> Floats:
        """How much a unit of x at each node lowers the cost of the flow with these levels, at most."""
        everywhere = np.full(len(tolls), top)
        everywhere[self.nodes] = levels
        gains = np.maximum(everywhere - levels[:, None] - tolls[self.nodes], 0.0) * self.capacity_mbps
        slopes = (gains * (1 - self.tail_share)).sum(axis=0)
        slopes[self.nodes] += (gains * self.tail_share).sum(axis=1)
        return slopes


@cached()
def cheapest_flow(
    room: Floats, tolls: Floats, source: int, target: int, rate: float, worth: float
) -> tuple[Floats, Floats]:
    """Send up to `rate` while a route costs less than `worth`, by successive shortest paths.

    Returns the flow on each link, and the level of each node, which is the dual of its row (10).
    """
    count = len(room)
    flow, levels = np.zeros((count, count)), np.zeros(count)
    lengths, widths, parent = np.empty(count), np.zeros(count), np.zeros(count, np.int64)
    done = np.empty(count, np.bool_)
    while rate > _NOTHING_MBPS:
        for v in range(count):
            lengths[v], done[v] = math.inf, False
        lengths[source], widths[source], u = 0.0, rate, source
        while u >= 0 and u != target:  # Dijkstra, and among equal routes the widest
            done[u], nearest, least, widest = True, -1, math.inf, math.inf
            for v in range(count):
                if done[v]:
                    continue
                undoes = flow[v, u] > _NOTHING_MBPS
                width = min(widths[u], flow[v, u] if undoes else room[u, v] - flow[u, v])
                if width > _NOTHING_MBPS:
                    cost = (-tolls[v, u] if undoes else tolls[u, v]) + levels[u] - levels[v]
                    length = lengths[u] + (cost if cost > 1e-12 else 0.0)
                    if length < lengths[v] or (length == lengths[v] and width > widths[v]):
                        lengths[v], widths[v], parent[v] = length, width, u
                if lengths[v] < least or (lengths[v] == least and widths[v] > widest):
                    nearest, least, widest = v, lengths[v], widths[v]
            u = nearest
        step = min(lengths[target], worth - levels[target])
        for v in range(count):
            levels[v] += min(lengths[v], step)
        if step < lengths[target]:
            break
        sent, v = widths[target], target
        rate -= sent
        while v != source:
            u = parent[v]
            if flow[v, u] > _NOTHING_MBPS:
                flow[v, u] -= sent
            else:
                flow[u, v] += sent
            v = u
    return flow, levels
