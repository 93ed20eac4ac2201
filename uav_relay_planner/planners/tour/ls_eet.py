"""LS-EET, Algorithm 1 of the tour paper: random moves on a random string, kept where they lower the cost."""

import numpy as np

from uav_relay_planner.arrays import Ints
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.limits import check_each_stop
from uav_relay_planner.planners.tour.plans import for_searching, plan_of
from uav_relay_planner.planners.tour.problem import Problem, Solution, copied, problem_of
from uav_relay_planner.planners.tour.timing import Times, decode, price

ITERATIONS = 1500  # Table I
_DRAWS = 500  # moves a stop that may go into a first string that meets the limits


def plan_ls_eet(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot)
    if not problem.stops:
        return Plan(kind="tour", unserved=problem.unserved)
    check_each_stop(problem)
    solution = ls_eet(problem, np.random.default_rng(seed), for_searching(problem, deadline))
    return plan_of(problem, solution, None, deadline)


def ls_eet(problem: Problem, rng: np.random.Generator, deadline: Deadline) -> Solution:
    tables, outer, times = problem.tables, problem.outer, Times.of(problem.tables)

    def solution_of(string: Ints, relays: Ints) -> Solution:  # steps 4, 5, 9 and 10
        tours.crew[1] = relays
        decode(tables, string, tours, times)
        cost, excess_s = price(tables, tours, times)
        return Solution(excess_s, cost, copied(tours))

    string = rng.permutation(len(problem.stops) + tables.servers - 1)  # step 3
    tours = problem.tours(np.arange(len(problem.stops)))
    tours.crew[1, outer] = rng.choice(problem.relays, len(outer))
    best, left = solution_of(string, tours.crew[1]), ITERATIONS
    for _ in range(ITERATIONS + _DRAWS * min(len(string), 100)):
        if not left or deadline.expired:
            break
        left -= not best.excess_s
        trial, relays = _moved(string, rng), best.tours.crew[1].copy()  # steps 7 and 8
        if len(problem.relays) > 1 and rng.random() < 0.5:
            relays[rng.choice(outer)] = rng.choice(problem.relays)
            trial = trial if rng.random() < 0.5 else string
        found = solution_of(trial, relays)
        if found.rank < best.rank or found.excess_s == best.excess_s > 0:  # step 11
            string, best = trial, found
    return best


def _moved(string: Ints, rng: np.random.Generator) -> Ints:
    """The string after a 2-opt, a relocation or a swap."""
    trial, (a, b), technique = string.tolist(), rng.integers(len(string), size=2).tolist(), rng.integers(3)
    if technique == 0:
        piece = slice(min(a, b), max(a, b) + 1)
        trial[piece] = trial[piece][::-1]
    elif technique == 1:
        trial.insert(b, trial.pop(a))
    else:
        trial[a], trial[b] = trial[b], trial[a]
    return np.array(trial, np.int64)
