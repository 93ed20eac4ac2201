"""BR-ILS: Algorithm 1 of the hub paper."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from uav_relay_planner.arrays import Ints
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.hub.kernels import reassign, total_cost
from uav_relay_planner.planners.hub.problem import Problem, Solution, above_users
from uav_relay_planner.planners.interface import Deadline

_PARAMETER_RANGE = (0.1, 0.3)  # of both the geometric distribution and the share of hubs that is replaced
_MAX_ITERATIONS = 30_000


def plan_br_ils(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem, best = above_users(snapshot), None
    budget = snapshot.options.hub.iterations or min(30 * len(problem.sites) * problem.count, _MAX_ITERATIONS)
    for best in islice(iterations(problem, np.random.default_rng(seed)), budget if problem.count else 0):  # noqa: B007
        if deadline.expired:
            break
    return problem.plan(best, previous)


def iterations(problem: Problem, rng: np.random.Generator) -> Iterator[Solution]:
    """The best solution so far, after each turn of the loop."""
    current = best = _assigned(problem, problem.filled(rng.permutation(len(problem.sites))), rng)
    credit = 0.0
    while True:
        promising = _searched(problem, _perturbed(problem, current, rng))
        delta = current.cost - promising.cost
        if delta > 0:
            credit, current = delta, promising
            if promising.cost < best.cost:
                best = promising
        elif -delta < credit:
            credit, current = 0.0, promising
        yield best


def _assigned(problem: Problem, sites: Ints, rng: np.random.Generator) -> Solution:
    """Biased randomisation: each user ranks the hubs by link cost and draws a rank from a geometric distribution."""
    ranking = problem.costs.access[:, sites].argsort(axis=1)
    ranks = (rng.geometric(rng.uniform(*_PARAMETER_RANGE), len(ranking)) - 1) % len(sites)
    hubs = ranking[np.arange(len(ranking)), ranks]
    owners = problem.costs.owner[sites]
    hubs[owners[owners >= 0]] = np.flatnonzero(owners >= 0)
    return Solution(total_cost(problem.costs, sites, hubs), sites, hubs)


def _perturbed(problem: Problem, solution: Solution, rng: np.random.Generator) -> Solution:
    replaced = max(round(rng.uniform(*_PARAMETER_RANGE) * problem.count), 1)
    kept = rng.permutation(solution.sites)[replaced:]
    return _assigned(problem, problem.filled(np.concatenate([kept, rng.permutation(len(problem.sites))])), rng)


def _searched(problem: Problem, solution: Solution) -> Solution:
    """The local search changes each user's hub while that pays."""
    reassign(problem.costs, solution.sites, solution.hubs)
    return solution._replace(cost=total_cost(problem.costs, solution.sites, solution.hubs))
