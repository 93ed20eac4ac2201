"""Exact times for several servers, where the rule of the kernels can leave a shared relay waiting too long."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

from uav_relay_planner.model.power import HOVER_POWER_W, RADIO_POWER_W
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.problem import SOLVER_NOISE_S, Problem, Solution, best_of, copied
from uav_relay_planner.planners.tour.timing import SLACK_S, Times, Tours, measure_legs

_MOST_PROGRAMS = 150
_EARLY_S = 1e-5  # the solver's times are a little off, which must not make a service late


def retimed_descent(problem: Problem, best: Solution, deadline: Deadline) -> Solution:
    """Changes the tours while that gains at exact times. Only those that would gain without waiting are timed."""
    times, timed = Times.of(problem.tables), set[bytes]()
    improved = True
    while improved:
        improved = False
        for tours in _neighbours(problem, best.tours):
            if deadline.expired or len(timed) >= _MOST_PROGRAMS:
                return best
            measure_legs(problem.tables, tours, times)
            key = times.before.tobytes() + tours.crew.tobytes()
            if key in timed or (not best.excess_s and _unhindered_cost(problem, times) > best.cost - SOLVER_NOISE_S):
                continue
            timed.add(key)
            if found := _retimed(problem, tours, times):
                improved |= found.beats(best)
                best = best_of(best, found) if improved else best
    return best


def _neighbours(problem: Problem, tours: Tours) -> Iterator[Tours]:
    """The tours themselves; two UAVs of a kind trading all from some stop on; each stop anywhere, with each crew."""
    yield tours
    for row, fleet in enumerate((range(problem.tables.servers), problem.relays)):
        for (one, another), index in product(combinations(fleet, 2), range(len(tours.order))):
            other, tail = copied(tours), tours.order[index:]
            other.crew[row, tail[tours.crew[row, tail] == one]] = another
            other.crew[row, tail[tours.crew[row, tail] == another]] = one
            yield other
    for index, stop in enumerate(tours.order):
        relays = problem.relays if tours.crew[1, stop] >= 0 else [-1]
        rest = np.delete(tours.order, index)
        for place, server, relay in product(range(len(tours.order)), range(problem.tables.servers), relays):
            other = copied(tours)._replace(order=np.insert(rest, place, stop))
            other.crew[:, stop] = server, relay
            yield other


def _unhindered_cost(problem: Problem, times: Times) -> float:
    weights, busy_s = problem.tables.weights, times.spent_s[:, 1:]
    return float(((weights[:, :1] + weights[:, 1:]) * busy_s).sum())


def _retimed(problem: Problem, tours: Tours, times: Times) -> Solution | None:
    """The starts of the services by a linear program, (7) and (8) with the arcs fixed. None if no times fit."""
    tables = problem.tables
    unit, cost = np.eye(len(tours.order)), np.zeros(len(tours.order))
    rows, limits = [], []
    for row, stop in np.argwhere(tours.crew >= 0):
        before = times.before[row, stop]
        rows.append(unit[before] - unit[stop] if before >= 0 else -unit[stop])
        limits.append(-times.leg_s[row, stop] - (tables.service_s[before] if before >= 0 else 0.0))
    for vehicle in np.flatnonzero(times.first >= 0):
        first, last, (_, flying_s, serving_s) = times.first[vehicle], times.last[vehicle], times.spent_s[vehicle]
        out_s, back_s = (
            times.leg_s[int(vehicle >= tables.servers), first],
            tables.service_s[last] + times.home_s[vehicle],
        )
        spare_j = tables.battery_j[vehicle] - tables.flying_w[vehicle] * flying_s - RADIO_POWER_W * serving_s
        rows += [unit[last], unit[last] - unit[first]]
        limits += [tables.duration_s - back_s, spare_j / HOVER_POWER_W - out_s - back_s - SLACK_S]
        cost += tables.weights[vehicle, 0] * (unit[last] - unit[first])
    bound = np.isfinite(limits)
    windows = np.column_stack([tables.opens_s, tables.closes_s])
    result = linprog(cost, np.array(rows)[bound], np.array(limits)[bound], bounds=windows)
    return problem.times(tours, result.x - _EARLY_S)[0] if result.success else None
