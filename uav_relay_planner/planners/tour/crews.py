"""Annealing on the common order and the crews, for few stops.

The string of `annealing` leaves the order of a relay's stops to a rule. This walk is slower, but can reach every one.
"""

import math

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.problem import Problem, Solution, copied
from uav_relay_planner.planners.tour.timing import Tables, Times, Tours, price
from uav_relay_planner.world.kernels import helper, kernel

_STAGES, _MOVES_OF_A_STAGE = 60, 100  # the moves are for each stop
_DRAWS = 6


def crews_annealed(problem: Problem, start: Solution, rng: np.random.Generator, deadline: Deadline) -> Solution:
    tables, stops = problem.tables, len(problem.stops)
    flight_s = max(float(tables.serve_m.mean() * tables.pace_spm[: tables.servers].mean()), 1.0)
    tours, trial, best, times = copied(start.tours), copied(start.tours), copied(start.tours), Times.of(tables)
    figures, penalty = np.array([start.cost, start.excess_s] * 2), 2.0
    for heat in np.geomspace(1.0, 0.01, _STAGES).tolist():
        if deadline.expired:
            break
        draws = rng.random((_MOVES_OF_A_STAGE * stops, _DRAWS))
        _walk(tables, tours, trial, best, times, figures, draws, heat * flight_s, penalty)
        penalty = min(max(penalty * (1.3 if figures[1] else 0.9), 0.5), 1000.0)
    return problem.priced(best)


@helper
def _assign(source: Tours, target: Tours) -> None:
    for stop in range(len(source.order)):
        target.order[stop] = source.order[stop]
        target.crew[0, stop], target.crew[1, stop] = source.crew[0, stop], source.crew[1, stop]


@helper
def _change(tables: Tables, tours: Tours, draws: Floats) -> None:
    """Moves a stop in the order or turns a piece of it, gives stops another server or relay, or does both."""
    order, stops, kind = tours.order, len(tours.order), int(draws[0] * 12)
    here, there = int(draws[1] * stops), int(draws[2] * stops)
    step, last = 1 if there > here else -1, here
    if kind < 6:
        for index in range(here, there, step):
            order[index], order[index + step] = order[index + step], order[index]
        here = last = there
    elif kind < 8:
        for offset in range((abs(there - here) + 1) // 2):
            a, b = here + step * offset, there - step * offset
            order[a], order[b] = order[b], order[a]
    elif kind >= 10:
        here, last = min(here, there), max(here, there)
    if 3 <= kind < 6 or kind >= 8:
        row = int(draws[3] < 0.4)
        lowest, count = (tables.servers, len(tables.gates) - tables.servers) if row else (0, tables.servers)
        old, new = tours.crew[row, order[here]], lowest + int(draws[4] * count)
        for stop in order[here : last + 1]:
            if old >= 0 and tours.crew[row, stop] in (old, new):
                tours.crew[row, stop] = old + new - tours.crew[row, stop]


@kernel
def _walk(
    tables: Tables,
    tours: Tours,
    trial: Tours,
    best: Tours,
    times: Times,
    figures: Floats,
    draws: Floats,
    temperature: float,
    penalty: float,
) -> None:
    """`figures` holds the cost and the excess of `tours`, and of `best`."""
    for move in range(len(draws)):
        _assign(tours, trial)
        _change(tables, trial, draws[move])
        cost, excess_s = price(tables, trial, times)
        allowed = -temperature * math.log(1 - draws[move, _DRAWS - 1])
        if cost + penalty * excess_s <= figures[0] + penalty * figures[1] + allowed:
            _assign(trial, tours)
            figures[0], figures[1] = cost, excess_s
            if excess_s < figures[3] or (excess_s == figures[3] and cost < figures[2] - 1e-9):
                _assign(trial, best)
                figures[2], figures[3] = cost, excess_s
