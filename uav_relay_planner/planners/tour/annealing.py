"""Simulated annealing on the servers' string, the relays' shares of the stops, and the relay points.

Every move is priced in full, since a relay's time depends on the whole order. That takes a pass over all stops, so
most moves are first judged by the change of the servers' distance, which takes none.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.problem import Problem, Solution, copied
from uav_relay_planner.planners.tour.timing import Tables, Times, Tours, decode, price
from uav_relay_planner.world.kernels import helper, kernel

_NEIGHBOURS = 10
_STAGES = 200  # of the temperature
_PRICED_AT_ONCE = 100_000  # moves times stops, between two looks at the deadline
_PENALTIES = 0.5, 1000.0  # the range of the cost of a second beyond a limit


class Walk(NamedTuple):
    string: Ints
    trial: Ints
    index_of: Ints
    tours: Tours
    best: Tours
    undo: Ints
    figures: Floats  # the cost and the excess of the present tours, and of the best
    near: Ints  # [stop, rank]
    outer: Ints


@helper
def _draw(count: int) -> int:
    return int(np.random.random() * count)  # noqa: NPY002 (Numba's own generator)


@helper
def _gap_m(tables: Tables, string: Ints, a: int, b: int) -> float:
    """Between two places of the string, with the first gate standing for all."""
    gate = tables.gates[0]
    start = min(string[a], gate) if 0 <= a < len(string) else gate
    return tables.serve_m[start, min(string[b], gate) if 0 <= b < len(string) else gate]


@kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)  # noqa: NPY002


@kernel
def _reorder(tables: Tables, walk: Walk, most_m: float) -> bool:
    """Writes a changed string to `trial`, unless it is longer by more than `most_m`."""
    string, trial, size = walk.string, walk.trial, len(walk.string)
    low, other, kind = _draw(size), _draw(size), _draw(10)
    if string[low] < len(walk.near) and _draw(8):
        other = walk.index_of[walk.near[string[low], _draw(walk.near.shape[1])]]
    high, after, turned = low, other - _draw(2), _draw(2) == 1
    if kind < 3:  # 2-opt
        low, high = min(low, other), max(low, other)
        low, high = (low + 1, high) if turned else (low, high - _draw(2))
        after, turned = low - 1, True
    elif kind < 9:  # a piece moves, and may turn
        length = _draw(3) if kind < 7 else _draw(1 + _draw(size))
        low, high = (max(low - length, 0), low) if _draw(2) else (low, min(low + length, size - 1))
    if high < low or low <= after <= high or (kind == 9 and low == other):
        return False
    if kind == 9:  # a swap
        change_m = 0.0
        for side in (-1, 1):
            change_m += _gap_m(tables, string, low + side, other) + _gap_m(tables, string, other + side, low)
            change_m -= _gap_m(tables, string, low + side, low) + _gap_m(tables, string, other + side, other)
    else:
        head, tail, then = high if turned else low, low if turned else high, high + 1 if after == low - 1 else after + 1
        change_m = _gap_m(tables, string, after, head) + _gap_m(tables, string, tail, then)
        change_m += _gap_m(tables, string, low - 1, high + 1) - _gap_m(tables, string, after, then)
        change_m -= _gap_m(tables, string, low - 1, low) + _gap_m(tables, string, high, high + 1)
    if change_m > most_m:
        return False
    if kind == 9:
        for index in range(size):
            trial[index] = string[other if index == low else low if index == other else index]
        return True
    filled = 0
    for index in range(-1, size):
        if index >= 0 and not low <= index <= high:
            trial[filled], filled = string[index], filled + 1
        if index == after:
            for step in range(high - low + 1):
                trial[filled], filled = string[high - step if turned else low + step], filled + 1
    return True


@kernel
def _reassign(tables: Tables, walk: Walk, row: Ints, value: int) -> None:
    """Gives a run of outer stops along the string another relay or relay point."""
    left, step = 1 if _draw(2) else 1 + _draw(len(walk.outer)), 2 * _draw(2) - 1
    index = walk.index_of[walk.outer[_draw(len(walk.outer))]]
    while left and 0 <= index < len(walk.string) and walk.string[index] < len(row):
        stop = walk.string[index]
        if tables.first_point[stop] >= 0:
            row[stop], left = value, left - 1
        index += step


@kernel
def _copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _anneal(tables: Tables, walk: Walk, times: Times, priced: int, temperature: float, penalty: float) -> None:
    """Goes on until this many moves have been priced."""
    tours, figures, relays = walk.tours, walk.figures, len(tables.gates) - tables.servers
    for _ in range(priced):
        allowed, kind = -temperature * math.log(1 - np.random.random()), _draw(20)  # noqa: NPY002
        row = tours.choice if kind == 0 else tours.crew[1]
        _copy(row, walk.undo)
        if kind == 0 and relays and tables.choices > 1:
            _reassign(tables, walk, row, _draw(tables.choices))
            _copy(walk.string, walk.trial)
        elif kind < 3 and relays > 1 and kind:
            _reassign(tables, walk, row, tables.servers + _draw(relays))
            _copy(walk.string, walk.trial)
        else:
            most_m = np.inf if kind > (9 if figures[1] else 15) else allowed / tables.pace_spm[0]
            while not _reorder(tables, walk, most_m):
                most_m = np.inf if _draw(50) == 0 else most_m
            if relays > 1 and kind % 4 == 3:
                _hand_over(tables, walk)
        decode(tables, walk.trial, tours, times)
        cost, excess_s = price(tables, tours, times)
        if cost + penalty * excess_s > figures[0] + penalty * figures[1] + allowed:
            _copy(walk.undo, row)
            continue
        figures[0], figures[1] = cost, excess_s
        for index in range(len(walk.string)):
            walk.string[index], walk.index_of[walk.trial[index]] = walk.trial[index], index
        if excess_s < figures[3] or (excess_s == figures[3] and cost < figures[2] - 1e-9):
            figures[2], figures[3] = cost, excess_s
            _copy(tours.order, walk.best.order)
            _copy(tours.choice, walk.best.choice)
            _copy(tours.crew[0], walk.best.crew[0])
            _copy(tours.crew[1], walk.best.crew[1])


@helper
def _hand_over(tables: Tables, walk: Walk) -> None:
    """Each outer stop that follows another stop than it did takes the relay of the outer stop before it."""
    relays, relay = walk.tours.crew[1], -1
    for index in range(len(walk.trial)):
        stop = walk.trial[index]
        if stop >= len(relays):
            relay = -1
        elif tables.first_point[stop] >= 0:
            if relay >= 0 and abs(walk.index_of[walk.trial[index - 1]] - walk.index_of[stop]) != 1:
                relays[stop] = relay
            relay = relays[stop]


def string_of(tables: Tables, tours: Tours) -> Ints:
    stops, servers = len(tours.order), tours.crew[0, tours.order]
    pieces = [[stops + server - 1, *tours.order[servers == server]] for server in range(tables.servers)]
    return np.concatenate(pieces)[1:].astype(np.int64)


def annealed(
    problem: Problem, start: Solution, moves: int, heat: float, rng: np.random.Generator, deadline: Deadline
) -> Solution:
    """`heat` is the first temperature, in flights between neighbouring stops. It cools in time for the deadline."""
    tables, stops = problem.tables, len(problem.stops)
    string = string_of(tables, start.tours)
    between_m = tables.serve_m[:stops, :stops] + np.diag(np.full(stops, np.inf))
    near = np.ascontiguousarray(np.argsort(between_m, axis=1)[:, : max(min(_NEIGHBOURS, stops - 1), 1)])
    flight_s = max(float(tables.serve_m[np.arange(stops)[:, None], near[:, :3]].mean() * tables.pace_spm[0]), 1.0)
    figures = np.array([start.cost, start.excess_s] * 2)
    tours, best, undo = copied(start.tours), copied(start.tours), np.zeros(stops, np.int64)
    walk = Walk(string, string.copy(), np.argsort(string), tours, best, undo, figures, near, problem.outer)
    times, penalty, done, allowed_s = Times.of(tables), 2.0, 0, deadline.remaining_s
    at_once = max(min(moves // _STAGES, _PRICED_AT_ONCE // stops), 1)
    _seed(int(rng.integers(2**31)))
    while done < moves and not deadline.expired:
        progress = max(done / moves, 1 - deadline.remaining_s / allowed_s if math.isfinite(allowed_s) else 0.0)
        _anneal(tables, walk, times, at_once, flight_s * heat * (0.02 / heat) ** progress, penalty)
        penalty = min(max(penalty * (1.2 if figures[1] else 0.9), _PENALTIES[0]), _PENALTIES[1])
        done += at_once
    return problem.priced(best)
