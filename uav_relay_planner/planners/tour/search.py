"""The planner `tour`: exact for one pair and few stops, and annealing beyond."""

import numpy as np

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.annealing import annealed
from uav_relay_planner.planners.tour.crews import crews_annealed
from uav_relay_planner.planners.tour.exact import MAX_EXACT_STOPS, Exact
from uav_relay_planner.planners.tour.limits import check_each_stop
from uav_relay_planner.planners.tour.plans import for_searching, plan_of
from uav_relay_planner.planners.tour.problem import Problem, Solution, best_of, problem_of
from uav_relay_planner.planners.tour.retiming import retimed_descent
from uav_relay_planner.planners.tour.sites import MIDPOINT, NEAREST
from uav_relay_planner.planners.tour.timing import SLACK_S

_WORK = 90_000_000  # priced moves times stops, at most
_STARTS = 6  # for several servers and few stops


def plan_tour(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, free=snapshot.options.tour.relay_points == "free")
    if not problem.stops:
        return Plan(kind="tour", unserved=problem.unserved)
    check_each_stop(problem)
    solution, proven = best_tours(problem, np.random.default_rng(seed), for_searching(problem, deadline))
    return plan_of(problem, solution, proven, deadline)


def best_tours(problem: Problem, rng: np.random.Generator, deadline: Deadline) -> tuple[Solution, bool]:
    """The best tours found, and whether it is proven that none is better or, if they pass a limit, that all do."""
    tables, best = problem.tables, _swept(problem)
    if len(problem.stops) > MAX_EXACT_STOPS:
        return local_search(problem, best, rng, deadline), False
    one_pair, one_point = tables.servers == 1 and len(problem.relays) <= 1, tables.choices == 1 or not problem.relays
    exact = Exact(problem, NEAREST)
    if relaxed := exact.relaxed(deadline.share(0.7)):
        best = best_of(best, relaxed[0])
        if (
            one_pair
            and not best.excess_s
            and best.cost <= relaxed[1] + SLACK_S
            and (one_point or _ends_decide(problem))
        ):
            return best, True
    if tables.servers > 1 and problem.relays:
        start = local_search(problem, best, rng, deadline.share(0.5))
        return _for_several_servers(problem, start, rng, deadline), False
    if not (one_pair and relaxed):
        return local_search(problem, best, rng, deadline), False
    if best.excess_s:
        best = local_search(problem, best, rng, deadline.share(0.5), runs=1)
    best, proven = exact.improved(best, deadline.share(0.5))
    if proven and one_point:
        return best, True
    if not one_point and (exact := Exact(problem, MIDPOINT)).relaxed(deadline.share(0.5)):
        best = exact.improved(best, deadline.share(0.5))[0]
    return local_search(problem, best, rng, deadline), False


def _for_several_servers(problem: Problem, start: Solution, rng: np.random.Generator, deadline: Deadline) -> Solution:
    best = retimed_descent(problem, start, deadline.share(1 / (_STARTS + 1)))
    for left in range(_STARTS, 0, -1):
        part = deadline.share(1 / left)
        shuffled = problem.priced(start.tours._replace(order=rng.permutation(start.tours.order)))
        found = retimed_descent(problem, crews_annealed(problem, shuffled, rng, part.share(0.7)), part)
        best = found if found.beats(best) else best
    return best


def _ends_decide(problem: Problem) -> bool:
    """Whether no choice of relay points beats the nearest ones, as long as nobody waits for the relay."""
    tables = problem.tables
    from_gate_m = tables.relay_m[-1, :-1].reshape(-1, tables.choices)
    return not tables.weights[-1, 1] and bool((from_gate_m[:, NEAREST] <= from_gate_m.min(axis=1)).all())


def _swept(problem: Problem) -> Solution:
    """A first tour for one pair: by windows, and else out through inner stops, across the outer ones, and back."""
    tables = problem.tables
    places = np.array([complex(*(stop.point - problem.ways[0].points[tables.gates[0]])[:2]) for stop in problem.stops])
    bearings = np.angle(places * np.exp(-1j * np.angle(places.sum())))
    parts = np.where(tables.first_point >= 0, 1, 2 * (bearings > 0))
    order = np.lexsort((np.where(parts == 1, bearings, -bearings), parts, tables.opens_s, tables.closes_s))
    return problem.priced(problem.tours(order))


def local_search(
    problem: Problem, best: Solution, rng: np.random.Generator, deadline: Deadline, runs: int = 4
) -> Solution:
    """Some runs of annealing from the same start, and one more from the best of them."""
    stops, start = len(problem.stops), best
    runs = runs if stops <= 60 else 1
    work = (stops + 30) * (1 if problem.tables.servers == 1 else 1.6)  # of pricing one move
    moves = int(min(max(600 * stops, 60 * stops**2), _WORK / work / (runs + 1)))
    for run in range(runs):
        best = best_of(best, annealed(problem, start, moves, 2.0, rng, deadline.share(1 / (runs + 1 - run))))
    best = best_of(best, annealed(problem, best, moves, 0.4, rng, deadline))
    # Annealing leaves a relay point that costs nothing wherever it happens to be.
    tidy = problem.priced(best.tours._replace(choice=np.full(stops, NEAREST)))
    return tidy if tidy.rank <= (best.excess_s, best.cost + SLACK_S) else best
