"""UPR_LP_reduced, solved over routes that are generated on demand.

A route is a column. The rows (7), (8) and (11) of a link are added with the first route that uses it, since before that
they cannot bind. Once no route has a negative reduced cost, the optimum is that of the literal program.
"""

from collections.abc import Iterator
from itertools import pairwise

import highspy
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from uav_relay_planner.arrays import Floats
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.rounding import Relaxed, fix, paper_objective, placement_lp, sparse
from uav_relay_planner.planners.flow.routing import way_to
from uav_relay_planner.planners.flow.solver import add_columns, add_rows, solve_lp
from uav_relay_planner.planners.interface import Deadline

_ALL = -1  # in place of a commodity, for a row (11)
_TOLERANCE = 1e-6  # in relays for a megabit per second
_ROUTES_AT_ONCE = 4  # for each commodity

Route = tuple[int, tuple[int, ...]]  # a commodity and its links


class RouteRelaxation:
    def __init__(self, network: Network) -> None:
        self.network, self.traffic = network, network.problem.traffic
        self.solver = placement_lp(network)
        self.solver.setOptionValue("simplex_strategy", highspy.simplex_constants.kSimplexStrategyPrimal)
        self._first_demand = self.solver.getNumRow()
        add_rows(self.solver, self.traffic.rates_mbps)  # (10), as routes conserve flow
        self._worth = self.traffic.weights / network.problem.relay_cost
        self._tails, self._tips = np.nonzero(network.capacity_mbps)
        self._graph = csr_array(network.capacity_mbps)  # its entries are in the order of the links
        self._capacity_mbps = self._graph.data.copy()
        self._rows: dict[tuple[int, int], list[int]] = {}  # by commodity and link
        self._keys: list[tuple[int, int]] = []  # the same, of each row after the demands
        self._routes: set[Route] = set()
        self._last = Relaxed(np.zeros(len(network.sites)), 1.0, False)

    def solve(self, fixed: list[int], deadline: Deadline) -> Relaxed:
        fix(self.solver, fixed)
        while solve_lp(self.solver, deadline):
            solution = self.solver.getSolution()
            x = np.array(solution.col_value[: len(self.network.sites)])
            self._last = Relaxed(x, paper_objective(self.network, self.solver.getObjectiveValue()), False)
            fresh = [route for route in self._price(solution, x, deadline) if route not in self._routes]
            if not fresh:
                return self._last._replace(solved=not deadline.expired)
            self._add(fresh, fixed)
        return self._last

    def _price(self, solution: highspy.HighsSolution, x: Floats, deadline: Deadline) -> Iterator[Route]:
        heads, tails, tips, graph = self.network.heads, self._tails, self._tips, self._graph
        duals = np.maximum(-np.array(solution.row_dual[self._first_demand :]), 0.0)
        prices, duals = self._worth - duals[: len(self._worth)], duals[len(self._worth) :]
        owners, links = np.array(self._keys, np.int64).reshape(-1, 2)[duals > 0].T
        duals = duals[duals > 0]
        deployed = np.concatenate([np.ones(heads), x])
        tie = 1e-9 / (np.minimum(deployed[tails], deployed[tips]) + 0.01)
        slack = np.concatenate([np.zeros(heads), np.where(x < 1e-9, np.maximum(solution.col_dual[: len(x)], 0), 0)])
        spread = self.network.capacity_mbps.sum(axis=1) + 1e-300
        for k in sorted(np.flatnonzero(prices > _TOLERANCE).tolist(), key=prices.__getitem__):
            if deadline.expired:
                return
            own = (owners == k) | (owners == _ALL)
            paid = np.bincount(links[own], duals[own], len(tails))
            toll = slack / spread
            extra = toll[tails] + toll[tips]
            graph.data = paid + extra + tie
            for attempt in range(_ROUTES_AT_ONCE):
                lengths, parents = dijkstra(graph, indices=self.traffic.sources[k], return_predecessors=True)
                if lengths[self.traffic.targets[k]] >= prices[k] - _TOLERANCE:
                    if attempt == 0:
                        level = np.minimum(lengths, prices[k])
                        used = (
                            np.clip((level[tips] - level[tails] - paid) / (extra + 1e-300), 0, 1) * self._capacity_mbps
                        )
                        slack = np.maximum(
                            slack - toll * (np.bincount(tails, used, len(toll)) + np.bincount(tips, used, len(toll))), 0
                        )
                    break
                way = self._links(way_to(parents.tolist(), int(self.traffic.targets[k])))
                yield k, tuple(way.tolist())
                graph.data[way[tie[way] >= tie[way].max()]] += prices[k]

    def _links(self, nodes: tuple[int, ...]) -> np.ndarray:
        starts, tips = self._graph.indptr, self._tips
        return np.array([starts[u] + np.searchsorted(tips[starts[u] : starts[u + 1]], v) for u, v in pairwise(nodes)])

    def _add(self, routes: list[Route], fixed: list[int]) -> None:
        self._routes.update(routes)
        first_row, heads = self.solver.getNumRow(), self.network.heads
        limits: list[float] = []
        rows, sites, values = [], [], []  # the terms in x
        for key in dict.fromkeys((owner, link) for k, links in routes for link in links for owner in (_ALL, k)):
            if key in self._rows:
                continue
            owner, link = key
            before, capacity_mbps = len(limits), self._capacity_mbps[link]
            if owner == _ALL:
                limits.append(capacity_mbps)  # (11)
            else:
                for site in (self._tails[link] - heads, self._tips[link] - heads):
                    if site >= 0 and site not in fixed:  # (7), (8); at a fixed site (11) implies them
                        rows.append(len(limits))
                        sites.append(site)
                        values.append(-capacity_mbps)
                        limits.append(0.0)
            self._rows[key] = list(range(first_row + before, first_row + len(limits)))
            self._keys += [key] * (len(limits) - before)
        if limits:
            add_rows(self.solver, limits, sparse([np.array(rows, int)], [np.array(sites, int)], [values], len(limits)))
        columns = [
            [self._first_demand + k, *(row for link in links for owner in (_ALL, k) for row in self._rows[owner, link])]
            for k, links in routes
        ]
        add_columns(self.solver, [-self._worth[k] for k, _ in routes], columns)
