"""The exact model (9a) to (9e) of the hub paper.

Its quadratic term is made linear with a flow for each origin and pair of sites. Both ends of a flow are fixed, so
that the model stays exact where costs break the triangle inequality, as times per bit do.
"""

import time
from itertools import product

import numpy as np
import pulp

from uav_relay_planner.errors import InputError
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.hub.kernels import total_cost
from uav_relay_planner.planners.hub.problem import Problem, Solution, above_users
from uav_relay_planner.planners.hub.search import settled
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.milp import solve_milp

MAX_USERS = 60
_OVERRUN = 3.0  # in the times that building a model takes: for so long HiGHS may not look at its clock


def plan_milp(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    if (users := len(snapshot.ground_nodes)) > MAX_USERS:
        raise InputError(f"hub-milp takes up to {MAX_USERS} users, and there are {users}; use the planner `hub`")
    problem = above_users(snapshot)
    if not problem.count:
        return problem.plan(None, previous)
    fallback = settled(problem, problem.filled(range(len(problem.sites))))
    started = time.perf_counter()
    built = _model(problem, deadline)
    solving = deadline.within(deadline.remaining_s - _OVERRUN * (time.perf_counter() - started))
    if not built or solving.expired or not (verdict := solve_milp(built[0], solving)).found:
        note = "the solver found nothing within the time limit; this is a local optimum"
        return problem.plan(fallback, previous, optimal=False, details={"note": note})
    _, is_hub, on = built
    sites = np.flatnonzero([variable.value() > 0.5 for variable in is_hub])
    hubs = np.array([[row[site].value() for site in sites] for row in on]).argmax(axis=1)
    found = Solution(total_cost(problem.costs, sites, hubs), sites, hubs)
    best = min(found, fallback, key=lambda solution: solution.cost)
    return problem.plan(best, previous, optimal=verdict.optimal, details={"gap": verdict.gap})


def _model(problem: Problem, deadline: Deadline) -> tuple[pulp.LpProblem, list, list] | None:
    costs, traffic = problem.costs, problem.traffic
    users, sites = range(len(traffic.names)), range(len(problem.sites))
    weights = traffic.between(users, len(users)).tolist()
    apart = np.isfinite(costs.transfer)
    model = pulp.LpProblem("p_hub_median")
    on = [[pulp.LpVariable(f"x_{i}_{k}", cat="Binary") for k in sites] for i in users]
    is_hub = [on[i][k] if i >= 0 else pulp.LpVariable(f"h_{k}", cat="Binary") for k, i in enumerate(costs.owner)]
    terms = [(on[i][k], costs.access[i, k]) for i, k in product(users, sites)]
    model += pulp.lpSum(is_hub) == problem.count  # (9b)
    for k, m in np.argwhere(np.triu(~apart)):
        model += is_hub[k] + is_hub[m] <= 1
    for i in users:
        # Handing the model to the solver takes about as long again as building it.
        if deadline.remaining_s < (1 - 1 / (2 + _OVERRUN)) * deadline.limit_s:
            return None
        model += pulp.lpSum(on[i]) == 1  # (9c)
        flow = {(k, m): pulp.LpVariable(f"y_{i}_{k}_{m}", 0) for k, m in np.argwhere(apart).tolist()}
        terms += [(variable, costs.transfer[pair]) for pair, variable in flow.items()]
        for k in sites:
            if costs.owner[k] != i:
                model += on[i][k] <= is_hub[k]  # (9d)
            leaving = [(flow[k, m], 1) for m in sites if apart[k, m]]
            arriving = [(flow[m, k], 1) for m in sites if apart[k, m]]
            model += pulp.LpAffineExpression([*leaving, (on[i][k], -sum(weights[i]))]) == 0
            model += pulp.LpAffineExpression(arriving + [(on[j][k], -weights[i][j]) for j in users]) == 0
    model.setObjective(pulp.LpAffineExpression(terms))  # (9a)
    return model, is_hub, on
