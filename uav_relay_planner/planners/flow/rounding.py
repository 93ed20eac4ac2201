"""DM-LP: Algorithm 1, and the part of its linear program that concerns only x."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import highspy
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import add_columns, add_rows, new_solver, sparse

_ZERO = 1e-9


class Relaxed(NamedTuple):
    x: Floats
    objective: float  # (21)
    bound: float  # no solution has a lower objective

    @property
    def gap(self) -> float:
        """The share of the objective that a better solution could save, at most."""
        return max(1 - self.bound / self.objective, 0.0) if self.objective > 0 else 0.0


class Relaxation(Protocol):
    def solve(self, fixed: list[int], deadline: Deadline) -> Relaxed:
        """UPR_LP_reduced(X), with x = 1 at these sites."""


def placement_lp(network: Network) -> highspy.Highs:
    """The columns x, then z, with (9), (18), (19), the separation and the matching. Costs count in relays."""
    problem, sites = network.problem, len(network.sites)
    solver, every = new_solver(), np.arange(sites)
    add_columns(solver, np.append(np.ones(sites), problem.relocation_cost / problem.relay_cost), upper=1.0)
    if network.must_move:
        solver.changeColBounds(sites, 1.0, 1.0)
    add_rows(solver, [problem.fleet], csr_array(np.ones((1, sites))))
    sign = np.where(network.was_held, -1.0, 1.0)
    add_rows(solver, np.minimum(sign, 0), sparse([every, every], [every, sites + 0 * every], [sign, -np.ones(sites)]))
    if pairs := len(network.conflicts):
        add_rows(
            solver, np.ones(pairs), sparse([np.arange(pairs)] * 2, list(network.conflicts.T), [np.ones(pairs)] * 2)
        )
    if not network.reachable.all():
        groups, uavs = np.unique(network.reachable, axis=0, return_counts=True)
        group, site = np.nonzero(groups)
        flies, ones = sites + 1 + np.arange(len(site)), np.ones(len(site))
        add_columns(solver, 0 * ones)
        limits = np.concatenate([np.zeros(sites), uavs])
        add_rows(
            solver,
            limits,
            sparse([every, site, sites + group], [every, flies, flies], [np.ones(sites), -ones, ones], len(limits)),
        )
    return solver


def fix(solver: highspy.Highs, fixed: list[int]) -> None:
    for site in fixed:
        solver.changeColBounds(site, 1.0, 1.0)


def paper_objective(network: Network, in_relays: float) -> float:
    """(21), from the same counted in relays."""
    weight = network.problem.snapshot.options.flow.relay_weight
    return in_relays * weight / network.problem.fleet


def round_relaxation(
    network: Network, relaxation: Relaxation, deadline: Deadline
) -> Iterator[tuple[list[int], Relaxed]]:
    """Algorithm 1. Yields X and the solution of its relaxation at each step; the last X is the placement.

    A step that runs out of its part of the time goes on with the best x that it has.
    """
    waiting = [uav for uav, site in enumerate(network.problem.held) if not np.isnan(site[0])]
    fixed: list[int] = []
    while True:
        steps_left = min(network.problem.fleet - len(fixed), 6)
        relaxed = relaxation.solve(fixed, deadline.share(2 / (steps_left + 2)))  # line 6
        yield fixed, relaxed
        x = np.where(_open_sites(network, fixed) & (relaxed.x > _ZERO), relaxed.x.round(9), 0.0)
        near = np.where(network.reachable[waiting], x, 0.0)  # line 7; a UAV with nothing of use in reach retires
        if near.any():
            uav, site = np.unravel_index(near.argmax(), near.shape)  # line 9
            del waiting[uav]
        elif x.any():
            site = x.argmax()  # line 11
        else:
            return  # line 16
        fixed = [*fixed, int(site)]


def _open_sites(network: Network, fixed: list[int]) -> Bools:
    """The sites that one more UAV can take. The relaxation gives others no x, but one that was cut short may."""
    reachable = network.reachable
    uavs, taken = linear_sum_assignment(reachable[:, fixed], maximize=True)
    free = np.ones(len(reachable), bool)
    free[uavs] = False
    for _ in fixed:  # a UAV whose site a free one reaches can be freed too
        free[uavs] |= np.any(reachable[free][:, fixed], axis=0)[taken]
    is_open = np.any(reachable[free], axis=0)
    is_open[fixed] = False
    is_open[network.conflicts[np.isin(network.conflicts, fixed).any(axis=1)]] = False
    return is_open
