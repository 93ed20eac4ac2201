"""The exact model (6) to (15) of the tour paper, with the objectives P1, P2 and least energy.

A service has one start for its server and its relay, which is (8c). Beyond the paper, UAVs may wait, at the price of
the time in the air; a relay keeps to its speed; and batteries limit the tours.
"""

from itertools import permutations

import numpy as np
import pulp

from uav_relay_planner.errors import InputError
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.power import HOVER_POWER_W, RADIO_POWER_W
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.milp import Verdict, solve_milp
from uav_relay_planner.planners.tour.limits import check_each_stop
from uav_relay_planner.planners.tour.plans import for_searching, plan_of
from uav_relay_planner.planners.tour.problem import Problem, Solution, problem_of
from uav_relay_planner.planners.tour.search import best_tours

MAX_MILP_STOPS = 30
_GATE = -1
_BRIEF_S = 1.0  # a cycle of shorter steps could hide in the solver's tolerance

Arcs = dict[tuple[int, int], pulp.LpVariable]


def plan_milp(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    if (count := len(snapshot.robots)) > MAX_MILP_STOPS:
        raise InputError(
            f"tour-milp takes up to {MAX_MILP_STOPS} robots, and there are {count}; use the planner `tour`"
        )
    problem = problem_of(snapshot)
    if not problem.stops:
        return Plan(kind="tour", unserved=problem.unserved)
    check_each_stop(problem)
    solution, verdict = solved(problem, for_searching(problem, deadline))
    if solution:
        return plan_of(problem, solution, verdict.optimal and not solution.excess_s, deadline, gap=verdict.gap)
    fallback = best_tours(problem, np.random.default_rng(seed), deadline.share(0.7))[0]
    note = "the solver found nothing within the time limit; these are the tours of the planner `tour`"
    return plan_of(problem, fallback, verdict.infeasible and bool(fallback.excess_s), deadline, note=note)


def solved(problem: Problem, deadline: Deadline) -> tuple[Solution | None, Verdict]:
    tables, stops = problem.tables, range(len(problem.stops))
    longest_s = max(tables.serve_m.max(), tables.relay_m.max(initial=0.0)) * tables.pace_spm.max()
    horizon_s = min(tables.duration_s, tables.opens_s.max() + tables.service_s.sum() + len(stops) * longest_s)
    model = pulp.LpProblem("relay_tours")
    starts = [pulp.LpVariable(f"w_{i}", tables.opens_s[i], min(tables.closes_s[i], horizon_s)) for i in stops]  # (7f)
    ranks = [pulp.LpVariable(f"r_{i}", 0, len(stops)) for i in stops]
    arcs, costs = zip(*(_vehicle(model, problem, v, starts, ranks) for v in range(len(problem.uavs))), strict=True)
    for fleet, needed in ((arcs[: tables.servers], stops), (arcs[tables.servers :], problem.outer.tolist())):
        for stop in needed:  # (6a), (8a)
            model += pulp.lpSum(arc for own in fleet for (_, j), arc in own.items() if j == stop) == 1
    model.setObjective(pulp.lpSum(costs))  # (9), (15)
    verdict = solve_milp(model, deadline)
    if not verdict.found:
        return None, verdict
    start_s = np.array([start.value() for start in starts])
    tours = problem.tours(np.lexsort((np.array([rank.value() or 0 for rank in ranks]), start_s.round(4))))
    for vehicle, own in enumerate(arcs):
        served = [j for (_, j), arc in own.items() if j != _GATE and arc.value() > 0.5]
        tours.crew[int(vehicle >= tables.servers), served] = vehicle
    # The solver's own times can save waiting between several servers; elsewhere they are arbitrary.
    plain, timed = problem.priced(tours), problem.times(tours, start_s - 1e-5)[0]
    return timed if timed.beats(plain) else plain, verdict


def _vehicle(
    model: pulp.LpProblem, problem: Problem, vehicle: int, starts: list, ranks: list
) -> tuple[Arcs, pulp.LpAffineExpression]:
    """Adds one tour to the model, and returns its arcs and its cost."""
    tables = problem.tables
    if vehicle < tables.servers:
        lengths_m, places = tables.serve_m, {stop: stop for stop in range(len(starts))}
    else:
        lengths_m, places = tables.relay_m, {stop: tables.first_point[stop] for stop in problem.outer.tolist()}
    places[_GATE] = tables.gates[vehicle]
    arcs = {(i, j): pulp.LpVariable(f"x_{vehicle}_{i + 1}_{j + 1}", cat="Binary") for i, j in permutations(places, 2)}
    flights_s = {(i, j): lengths_m[places[i], places[j]] * tables.pace_spm[vehicle] for i, j in arcs}
    waits = {stop: pulp.LpVariable(f"z_{vehicle}_{stop}", 0) for stop in places if stop != _GATE}
    model += pulp.lpSum(arcs[_GATE, stop] for stop in waits) <= 1
    for i in places:  # (6b), (8b)
        model += pulp.lpSum(arcs[i, j] - arcs[j, i] for j in places if j != i) == 0
    for (i, j), arc in arcs.items():
        if i == _GATE:  # (7a), (8f)
            model += starts[j] >= flights_s[i, j] * arc
            continue
        step_s = tables.service_s[i] + flights_s[i, j]
        if j == _GATE:  # (7c), (8g)
            if np.isfinite(tables.duration_s):
                model += starts[i] + step_s * arc <= tables.duration_s
            continue
        idle = starts[j] - starts[i] - step_s
        model += idle >= min(starts[j].lowBound - starts[i].upBound - step_s, 0.0) * (1 - arc)  # (7b), (8d)
        model += idle <= waits[j] + max(starts[j].upBound - starts[i].lowBound - step_s, 0.0) * (1 - arc)  # (7e), (8e)
        if step_s < _BRIEF_S:
            model += ranks[j] >= ranks[i] + 1 - (len(ranks) + 1) * (1 - arc)
    flying = pulp.lpSum(flights_s[pair] * arc for pair, arc in arcs.items())
    serving = pulp.lpSum(tables.service_s[j] * arc for (_, j), arc in arcs.items() if j != _GATE)
    in_air = flying + serving + pulp.lpSum(waits.values())
    if np.isfinite(tables.battery_j[vehicle]):
        used_j = HOVER_POWER_W * in_air + tables.flying_w[vehicle] * flying + RADIO_POWER_W * serving
        model += used_j <= tables.battery_j[vehicle]
    air_weight, flying_weight, serving_weight = tables.weights[vehicle].tolist()
    return arcs, air_weight * in_air + flying_weight * flying + serving_weight * serving
