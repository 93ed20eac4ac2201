"""The best routing over relays that stay where they are: the LP (10), (11), solved over routes generated on demand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import highspy
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from uav_relay_planner.network.airtime import air_time_costs
from uav_relay_planner.network.routing import route
from uav_relay_planner.planners.flow.kernels import Commodities, route_greedily
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.traffic import Traffic
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import add_columns, add_rows, new_solver, solve_lp

_HOP_COST = 1e-6  # so that of two routings that carry as much, the shorter wins
_PRICE_TOLERANCE = 1e-5

Path = tuple[int, tuple[int, ...]]  # a commodity, and the nodes from its source to its target


@dataclass(frozen=True, eq=False)
class Routing:
    network: Network
    rates_mbps: dict[Path, float]
    worth: float

    @property
    def value(self) -> float:
        """The objective (17), negated and in units of traffic, less a constant."""
        return self.worth - self.network.problem.cost(self.network.sites)

    @property
    def busy_sites(self) -> list[int]:
        heads = self.network.heads
        return sorted({node - heads for _, nodes in self.rates_mbps for node in nodes if node >= heads})

    def without_idle_relays(self) -> "Routing":
        heads, busy = self.network.heads, self.busy_sites
        number = {heads + site: heads + index for index, site in enumerate(busy)}
        rates = {(k, tuple(number.get(n, n) for n in nodes)): rate for (k, nodes), rate in self.rates_mbps.items()}
        return Routing(self.network.only(busy), rates, self.worth)


def commodities(traffic: Traffic) -> Commodities:
    first = np.searchsorted(traffic.sources, np.arange(len(traffic.heads) + 1))
    return Commodities(first, traffic.sources, traffic.targets, traffic.rates_mbps, traffic.weights)


def quick_routing(network: Network) -> Routing:
    """Shortest routes first: valid, and mostly within a few percent of the best."""
    traffic, room = network.problem.traffic, network.capacity_mbps.copy()
    # Each route exhausts a commodity or a link.
    log = np.zeros((len(traffic.sources) + np.count_nonzero(room)) * (min(len(room), 60) + 3) + 1)
    route_greedily(room, commodities(traffic), np.empty(len(traffic.sources)), log)
    rates: dict[Path, float] = {}
    at = 0
    while at + 2 < len(log) and (count := int(log[at + 2])):
        path = int(log[at]), tuple(map(int, log[at + 3 : at + 3 + count].tolist()))
        rates[path] = rates.get(path, 0.0) + float(log[at + 1])
        at += 3 + count
    return Routing(network, rates, float(sum(traffic.weights[k] * rate for (k, _), rate in rates.items())))


def best_routing(network: Network, deadline: Deadline | None = None, to_beat: float = -math.inf) -> Routing:
    """Stops early, with a valid routing, at the deadline or once none can be worth more than `to_beat`."""
    traffic, routing = network.problem.traffic, quick_routing(network)
    deadline = deadline or Deadline()
    if routing.worth >= traffic.worth * (1 - 1e-12) or not routing.rates_mbps or deadline.expired:
        return routing
    count = len(traffic.sources)
    tails, tips = np.nonzero(network.capacity_mbps)
    row_of = {arc: count + index for index, arc in enumerate(zip(tails.tolist(), tips.tolist(), strict=True))}
    # In units of a typical route, so that the solver's tolerances suit any size of rate.
    unit_mbps = float(np.median(list(routing.rates_mbps.values())))
    limits = np.concatenate([traffic.rates_mbps, network.capacity_mbps[tails, tips]]) / unit_mbps
    solver = new_solver()
    solver.setOptionValue("simplex_strategy", highspy.simplex_constants.kSimplexStrategyPrimal)
    add_rows(solver, limits)
    graph = csr_array(network.capacity_mbps)  # its entries are in the order of `tails`
    senders, sender_of = np.unique(traffic.sources, return_inverse=True)
    paths: dict[Path, None] = {}
    fresh, rates = list(routing.rates_mbps), np.zeros(0)
    while fresh:
        paths |= dict.fromkeys(fresh)
        costs = [traffic.weights[k] * (_HOP_COST * (len(nodes) - 1) - 1) for k, nodes in fresh]
        add_columns(solver, costs, [[k, *map(row_of.__getitem__, pairwise(nodes))] for k, nodes in fresh])
        if not solve_lp(solver, deadline):
            break
        solution = solver.getSolution()
        rates, prices = np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0.0)
        graph.data = prices[count:] + _HOP_COST * traffic.weights.min()
        lengths, parents = dijkstra(graph, indices=senders, return_predecessors=True)
        profits = traffic.weights - lengths[sender_of, traffic.targets]
        bound = limits[count:] @ prices[count:] + limits[:count] @ np.maximum(profits, 0.0)
        if bound * unit_mbps <= to_beat:
            break
        gaining = np.flatnonzero(profits - prices[:count] > _PRICE_TOLERANCE * traffic.weights).tolist()
        trees = parents.tolist()
        found = ((k, way_to(trees[sender_of[k]], int(traffic.targets[k]))) for k in gaining)
        fresh = [path for path in found if path not in paths]
    solved = {path: rate * unit_mbps for path, rate in zip(paths, rates.tolist(), strict=False) if rate > 1e-9}
    worth = float(sum(traffic.weights[k] * rate for (k, _), rate in solved.items()))
    return Routing(network, solved, worth) if worth > routing.worth * (1 + 1e-9) else routing


def routing_in_use(network: Network) -> Routing:
    """The best routing, or on a shared channel each commodity whole on its way of least air time.

    A second route would take its air time from the first. The evaluator says how much of what is sent arrives.
    """
    traffic, radio = network.problem.traffic, network.problem.snapshot.radio
    if radio.channel != "shared":
        return best_routing(network)
    senders, receivers, goodputs_mbps = network.links
    costs, rates = air_time_costs(radio, goodputs_mbps), dict[Path, float]()
    trees = {
        root: route(len(network.capacity_mbps), senders, receivers, costs, root, goodputs_mbps)
        for root in set(traffic.sources.tolist())
    }
    for k, (source, target, sent_mbps) in enumerate(
        zip(traffic.sources, traffic.targets, traffic.sent_mbps, strict=True)
    ):
        if way := trees[source].way(int(target)):
            rates[k, tuple(way[::-1])] = float(sent_mbps)
    return Routing(network, rates, float(sum(traffic.weights[k] * traffic.rates_mbps[k] for k, _ in rates)))


def way_to(parents: Sequence[int], node: int) -> tuple[int, ...]:
    """The nodes from the root of a tree of shortest paths to this one."""
    way = [node]
    while (node := parents[node]) >= 0:
        way.append(node)
    return tuple(reversed(way))
