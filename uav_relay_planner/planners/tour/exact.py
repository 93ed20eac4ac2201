"""The exact tours of one pair.

The relay is in the air from the first outer stop to the last, which the set of visited stops tells. So dynamic
programming over sets (Held and Karp) gives the least cost from any state on, as long as nobody waits. Where windows,
batteries or a slow relay spoil its tour, the same table is the bound of a branch and bound.
"""

from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.power import HOVER_POWER_W, RADIO_POWER_W
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.problem import Problem, Solution
from uav_relay_planner.planners.tour.timing import SLACK_S
from uav_relay_planner.world.kernels import helper, kernel

MAX_EXACT_STOPS = 18
_STEPS_AT_ONCE = 50_000
_MAX_STEPS = 200_000_000
_IDLE, _STARTING, _FLYING = range(3)  # what the relay does during a step

# The state of the search after a service:
_END = 0  # its end
_WAITED = 1  # the server's waiting so far
_LEEWAY = 2  # how much of that a later take-off could save
_FORCED = 3  # how much of it the relay's speed forces
_MET = 4  # the last outer stop
_PARTED = 5  # the end of the service there
_BUSY = 6  # the server's flying and serving since then
_VISITED = 7
_SUMS = 8  # from here on, each measure so far


class Pair(NamedTuple):
    """Times of flight between the stops, with the gate as one more stop."""

    server_s: Floats
    relay_s: Floats
    service_s: Floats
    opens_s: Floats
    closes_s: Floats
    outer: int  # as a set of bits


class Measure(NamedTuple):
    """A weighted sum of the pair's times, step by step. Each array has a leading axis where several are stacked."""

    steps: Floats  # [what the relay does, from, to]
    landing: Floats  # the relay's way home from each stop
    to_go: Floats  # [visited set, last stop]


@helper
def _phase(outer: int, visited: int, stop: int) -> int:
    if visited & outer == 0:
        return _STARTING if outer >> stop & 1 else _IDLE
    return _IDLE if visited & outer == outer else _FLYING


@helper
def _step(steps: Floats, landing: Floats, outer: int, visited: int, last: int, stop: int) -> float:
    lands = outer & ~visited == 1 << stop
    return steps[_phase(outer, visited, stop), last, stop] + (landing[stop] if lands else 0.0)


@kernel
def _fill(measure: Measure, outer: int, high: int, low: int) -> None:
    """The rows of `to_go` from one set down to another."""
    steps, to_go, count = measure.steps, measure.to_go, len(measure.landing)
    for visited in range(high, low, -1):
        for last in range(count + 1):
            to_go[visited, last] = np.inf
        for stop in range(count):
            if not visited >> stop & 1:
                phase, rest = _phase(outer, visited, stop), to_go[visited | 1 << stop, stop]
                rest += measure.landing[stop] if outer & ~visited == 1 << stop else 0.0
                for last in range(count + 1):
                    to_go[visited, last] = min(to_go[visited, last], steps[phase, last, stop] + rest)


@kernel
def _follow(measure: Measure, outer: int, order: Ints) -> None:
    visited, last = 0, len(order)
    for index in range(len(order)):
        least = np.inf
        for stop in range(len(order)):
            if not visited >> stop & 1:
                total = _step(measure.steps, measure.landing, outer, visited, last, stop)
                total += measure.to_go[visited | 1 << stop, stop]
                if total < least:
                    least, order[index] = total, stop
        visited, last = visited | 1 << order[index], order[index]


@kernel
def _branch(pair: Pair, measures: Measure, limits: Floats, waits: Floats, path: Ints, state: Floats) -> int:
    """Goes on with a depth-first search. Returns 1 at an order that may be within the limits, -1 at the end, else 0.

    `path` has the stop at each depth, and then the depth. `waits` has each measure's price of a second that the server
    waits in the air, that the relay does, and that the server waits anywhere.
    """
    count = len(pair.service_s)
    depth = path[count]
    for _ in range(_STEPS_AT_ONCE):
        path[depth] += 1
        stop, last, visited = path[depth], path[depth - 1] if depth else count, int(state[depth, _VISITED])
        if stop == count:
            depth -= 1
            if depth < 0:
                return -1
            continue
        if visited >> stop & 1:
            continue
        now, then, met = state[depth], state[depth + 1], int(state[depth, _MET])
        flight_s, is_outer = pair.server_s[last, stop], pair.outer >> stop & 1
        start_s = max(now[_END] + flight_s, pair.opens_s[stop])
        then[_FORCED], then[_MET], then[_PARTED] = now[_FORCED], met, now[_PARTED]
        then[_BUSY] = now[_BUSY] + flight_s + pair.service_s[stop]
        if is_outer:
            start_s = max(start_s, now[_PARTED] + pair.relay_s[met, stop])
            then[_FORCED] += max(pair.relay_s[met, stop] - now[_BUSY] - flight_s, 0.0) if met < count else 0.0
            then[_MET], then[_PARTED], then[_BUSY] = stop, start_s + pair.service_s[stop], 0.0
        then[_END], then[_WAITED] = start_s + pair.service_s[stop], now[_WAITED] + start_s - now[_END] - flight_s
        then[_LEEWAY] = min(now[_LEEWAY], pair.closes_s[stop] - start_s + then[_WAITED])
        then[_VISITED] = visited | 1 << stop
        fits = start_s <= pair.closes_s[stop] + SLACK_S
        for which in range(len(limits)):
            steps, landing = measures.steps[which], measures.landing[which]
            then[_SUMS + which] = now[_SUMS + which] + _step(steps, landing, pair.outer, visited, last, stop)
            waiting = waits[which, 0] * max(then[_WAITED] - then[_LEEWAY], then[_FORCED])
            waiting += waits[which, 1] * then[_FORCED] + waits[which, 2] * then[_WAITED]
            fits &= then[_SUMS + which] + waiting + measures.to_go[which, visited | 1 << stop, stop] < limits[which]
        for other in range(count if fits else 0):
            if not int(then[_VISITED]) >> other & 1:
                fits &= then[_END] + pair.server_s[stop, other] <= pair.closes_s[other] + SLACK_S
        if fits and depth == count - 1:
            path[count] = depth
            return 1
        if fits:
            depth += 1
            path[depth] = -1
    path[count] = depth
    return 0


class Exact:
    """One server and one relay of a problem, with the same choice of relay point at every stop."""

    def __init__(self, problem: Problem, choice: int) -> None:
        tables, outer, count = problem.tables, problem.outer, len(problem.stops)
        self._problem, self._choice, self._relay = problem, choice, min(tables.servers, len(problem.uavs) - 1)
        places, relay_s = [*range(count), tables.gates[0]], np.zeros((count + 1, count + 1))
        if len(outer):
            points = [*(tables.first_point[outer] + choice), tables.gates[self._relay]]
            relay_s[np.ix_([*outer, count], [*outer, count])] = tables.relay_m[np.ix_(points, points)]
        self._pair = Pair(
            tables.serve_m[np.ix_(places, places)] * tables.pace_spm[0],
            relay_s * tables.pace_spm[self._relay],
            tables.service_s,
            tables.opens_s,
            tables.closes_s,
            sum(1 << stop for stop in outer.tolist()),
        )
        self._weights = tables.weights[[0, self._relay]]
        self._cost: Measure | None = None

    def _measure(self, weights: Floats, deadline: Deadline) -> Measure | None:
        """`weights` has a row for the server and one for the relay, as in `Tables`."""
        pair, count, outer = self._pair, len(self._pair.service_s), self._problem.outer
        (air, flying, serving), (relay_air, relay_flying, relaying) = weights
        flight_s, is_outer = pair.server_s[:, :count], np.isin(np.arange(count + 1), outer)
        server = (air + flying) * flight_s + (air + serving) * pair.service_s
        # After an inner stop the set does not tell where the relay comes from, so its cheapest flight stands in.
        flights = relay_flying * pair.relay_s[:, :count]
        flights[~is_outer] = flights[outer].min(axis=0, initial=0.0)
        service = (relay_air + relaying * is_outer[:count]) * pair.service_s
        landing = (relay_air + relay_flying) * pair.relay_s[count, :count]
        steps = np.array([server, server + landing + service, server + relay_air * flight_s + flights + service])
        measure = Measure(np.ascontiguousarray(steps), landing, np.empty((1 << count, count + 1)))
        measure.to_go[-1] = (air + flying) * pair.server_s[:, count]
        for high in range((1 << count) - 2, -1, -_STEPS_AT_ONCE // 10):
            if deadline.expired:
                return None
            _fill(measure, pair.outer, high, max(high - _STEPS_AT_ONCE // 10, -1))
        return measure

    def relaxed(self, deadline: Deadline) -> tuple[Solution, float] | None:
        """The best tour if limits are ignored and nobody waits, and its cost then, which no tour is below."""
        self._cost = cost = self._measure(self._weights, deadline)
        if cost is None:
            return None
        order = np.zeros(len(self._pair.service_s), np.int64)
        _follow(cost, self._pair.outer, order)
        return self._solution(order), float(cost.to_go[0, -1])

    def _solution(self, order: Ints) -> Solution:
        return self._problem.priced(self._problem.tours(order, choice=self._choice))

    def improved(self, best: Solution, deadline: Deadline) -> tuple[Solution, bool]:
        """The best solution, and whether the search ended, which proves that none is better."""
        tables, count = self._problem.tables, len(self._pair.service_s)
        rows = [(self._cost, np.inf if best.excess_s else best.cost - SLACK_S, (*self._weights[:, 0], 0.0))]
        for row, vehicle in enumerate((0, *self._problem.relays[:1])):
            if np.isfinite(tables.battery_j[vehicle]):
                weights = np.zeros((2, 3))
                weights[row] = HOVER_POWER_W, tables.flying_w[vehicle], RADIO_POWER_W
                limit_j = tables.battery_j[vehicle] + HOVER_POWER_W * SLACK_S
                rows.append((self._measure(weights, deadline), limit_j, (*weights[:, 0], 0.0)))
        if np.isfinite(tables.duration_s):
            rows.append((self._measure(np.diag([1.0, 0, 0])[:2], deadline), tables.duration_s + SLACK_S, (0, 0, 1.0)))
        if deadline.expired:
            return best, False
        each, limits, waits = zip(*rows, strict=True)
        measures = Measure(*(np.array(arrays) for arrays in zip(*each, strict=True)))
        bounds, weights = np.array(limits, float), np.array(waits, float)
        path, state = np.zeros(count + 1, np.int64), np.zeros((count + 1, _SUMS + len(rows)))
        path[0], state[0, _LEEWAY], state[0, _MET], steps = -1, np.inf, count, 0
        while steps < _MAX_STEPS and not deadline.expired:
            outcome = _branch(self._pair, measures, bounds, weights, path, state)
            if outcome < 0:
                return best, True
            steps += _STEPS_AT_ONCE // (20 if outcome else 1)
            if outcome and not (found := self._solution(path[:count])).excess_s and found.rank < best.rank:
                best, bounds[0] = found, found.cost - SLACK_S
        return best, False
