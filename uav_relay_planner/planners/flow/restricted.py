"""UPR_LP_reduced with only some of its variables f, each with the rows that it appears in."""

from collections.abc import Iterable
from typing import NamedTuple

import highspy
import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.rounding import fix, placement_lp
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import add_columns, add_rows, solve_lp, sparse

Use = tuple[int, int, int]  # a commodity, and the tail and tip of a link that it may take


class Optimum(NamedTuple):
    objective: float  # in relays
    placement: Floats  # the columns of `placement_lp`
    slack: Floats  # the reduced cost of each x
    prices: Floats  # what one more megabit per second of each commodity would cost
    tolls: Floats  # the duals of (11), by tail and tip
    bounded: Ints  # the uses whose (7) or (8) has a dual
    duals: Floats  # of each of those
    loaded: list[Use]


class Restricted:
    def __init__(self, network: Network, fixed: list[int]) -> None:
        self.network, self.traffic = network, network.problem.traffic
        self.uses: dict[Use, None] = {}
        self._solver = solver = placement_lp(network)
        fix(solver, fixed)
        self._free = np.arange(len(network.capacity_mbps)) >= network.heads
        self._free[[network.heads + site for site in fixed]] = False  # at a fixed site, (11) implies (7) and (8)
        self._worth = self.traffic.weights / network.problem.relay_cost
        count, first_row = len(self._worth), solver.getNumRow()
        self._supported = slice(solver.getNumCol(), solver.getNumCol() + count)  # TD - y
        add_rows(solver, np.zeros(count), lower=0.0)
        add_columns(solver, -self._worth, [[first_row + k] for k in range(count)], self.traffic.rates_mbps)
        self._conserving = {(k, source): first_row + k for k, source in enumerate(self.traffic.sources.tolist())}
        self._sharing: dict[tuple[int, int], int] = {}
        self._bounding = np.zeros((0, 4), np.int64)  # a row, and its use

    def add(self, uses: Iterable[Use]) -> bool:
        """Whether any of them was new."""
        fresh = [use for use in dict.fromkeys(uses) if use not in self.uses]
        if not fresh:
            return False
        self.uses |= dict.fromkeys(fresh)
        solver, capacity_mbps, table = self._solver, self.network.capacity_mbps, np.array(fresh)
        k, tails, tips = table.T
        rows: list[Ints] = []
        columns: list[Ints] = []
        values: list[Floats] = []

        def enter(row: Ints, column: Ints, value: float) -> None:
            rows.append(row)
            columns.append(column)
            values.append(np.full(len(row), value))

        for ends, sign in ((tails, -1.0), (tips, 1.0)):
            at = np.flatnonzero(ends != self.traffic.targets[k])  # (10) at the target follows from the other rows
            row, new = self._number(self._conserving, k[at], ends[at])
            add_rows(solver, np.zeros(len(new)), lower=0.0)
            enter(row, at, sign)

            at = np.flatnonzero(self._free[ends])  # (7), (8)
            first, row = solver.getNumRow(), np.arange(len(at))
            terms = sparse([row], [ends[at] - self.network.heads], [-capacity_mbps[tails[at], tips[at]]])
            add_rows(solver, np.zeros(len(at)), terms)
            enter(first + row, at, 1.0)
            self._bounding = np.vstack([self._bounding, np.column_stack([first + row, table[at]])])
        row, new = self._number(self._sharing, tails, tips)  # (11)
        add_rows(solver, [capacity_mbps[link] for link in new])
        enter(row, np.arange(len(fresh)), 1.0)

        matrix, zeros = sparse(columns, rows, values), np.zeros(len(fresh))
        solver.addCols(
            len(fresh), zeros, zeros, zeros + np.inf, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        return True

    def _number(
        self, rows: dict[tuple[int, int], int], first: Ints, second: Ints
    ) -> tuple[Ints, list[tuple[int, int]]]:
        """The row of each pair, and the pairs whose rows must be added next."""
        keys = list(zip(first.tolist(), second.tolist(), strict=True))
        new = [key for key in dict.fromkeys(keys) if key not in rows]
        rows.update({key: row for row, key in enumerate(new, self._solver.getNumRow())})
        return np.array([rows[key] for key in keys], np.int64), new

    def solve(self, deadline: Deadline) -> Optimum | None:
        solver = self._solver
        if not solve_lp(solver, deadline):
            return None
        # New columns leave the basis feasible.
        solver.setOptionValue("simplex_strategy", highspy.simplex_constants.kSimplexStrategyPrimal)
        solution = solver.getSolution()
        values, reduced = np.array(solution.col_value), np.array(solution.col_dual)
        duals = np.maximum(-np.array(solution.row_dual), 0.0)
        tolls = np.zeros_like(self.network.capacity_mbps)
        tolls[tuple(np.array(list(self._sharing), np.int64).reshape(-1, 2).T)] = duals[list(self._sharing.values())]
        bounding, uses = self._bounding[duals[self._bounding[:, 0]] > 0], list(self.uses)
        return Optimum(
            solver.getObjectiveValue() + float(self._worth @ self.traffic.rates_mbps),
            values[: self._supported.start],
            np.maximum(reduced[: len(self.network.sites)], 0.0),
            self._worth + np.minimum(reduced[self._supported], 0.0),
            tolls,
            bounding[:, 1:],
            duals[bounding[:, 0]],
            [uses[i] for i in np.flatnonzero(values[self._supported.stop :] > 1e-9).tolist()],
        )
