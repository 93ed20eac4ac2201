"""UPR_LP_reduced as the paper writes it, with a variable for each flow on each link: the reference for `dm-lp`."""

import numpy as np

from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.rounding import Relaxed, fix, paper_objective, placement_lp
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import add_columns, add_rows, solve_lp, sparse


class LiteralRelaxation:
    """With `warm`, each step starts from the last one's basis; without, it is presolved and solved afresh."""

    def __init__(self, network: Network, warm: bool = False) -> None:
        self.network, self.warm = network, warm
        traffic, heads, nodes = network.problem.traffic, network.heads, len(network.capacity_mbps)
        (tails, tips, capacity_mbps), flows = network.links, len(traffic.sources)
        self.solver = solver = placement_lp(network)
        solver.setOptionValue("presolve", "choose")

        supported = solver.getNumCol() + np.arange(flows)  # TD - y
        add_columns(solver, -traffic.weights / network.problem.relay_cost, upper=traffic.rates_mbps)
        k, link = np.divmod(np.arange(flows * len(tails)), len(tails))
        f, ones = solver.getNumCol() + np.arange(len(k)), np.ones(len(k))
        add_columns(solver, 0 * ones)  # (12)

        for ends in (tails[link], tips[link]):  # (7), (8)
            at = np.flatnonzero(ends >= heads)
            row = np.arange(len(at))
            add_rows(
                solver, 0 * row, sparse([row, row], [f[at], ends[at] - heads], [ones[at], -capacity_mbps[link[at]]])
            )
        first = nodes * np.arange(flows)
        rows = [first[k] + tails[link], first[k] + tips[link], first + traffic.sources, first + traffic.targets]
        values = [ones, -ones, -np.ones(flows), np.ones(flows)]
        add_rows(
            solver, np.zeros(flows * nodes), sparse(rows, [f, f, supported, supported], values, flows * nodes), 0.0
        )  # (10)
        add_rows(solver, capacity_mbps, sparse([link], [f], [ones]))  # (11)

    def solve(self, fixed: list[int], deadline: Deadline) -> Relaxed:
        problem = self.network.problem
        fix(self.solver, fixed)
        if not self.warm:
            self.solver.clearSolver()
        solved = solve_lp(self.solver, deadline)
        x = np.array(self.solver.getSolution().col_value[: len(self.network.sites)])
        in_relays = self.solver.getObjectiveValue() + problem.traffic.worth / problem.relay_cost
        objective = paper_objective(self.network, in_relays)
        return Relaxed(x, objective, objective if solved else 0.0)
