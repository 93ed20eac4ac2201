"""Choose sites on one graph, exactly where that is affordable, and say what no choice can beat."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.candidates import FEW_ROBOTS
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import rings
from uav_relay_planner.planners.tree.problem import Problem
from uav_relay_planner.planners.tree.recursion import MAX_TERMINALS, Solution, recurse
from uav_relay_planner.planners.tree.search import Search

_EXACT_WIDTH, _BEAM_WIDTH = 1024, 12
_EXACT_WORK, _BEAM_WORK = 1.5e8, 6e7
_WORK_FOR_A_RELAY = 1e7


@dataclass(frozen=True)
class Choice:
    options: list[list[int]]  # sets of sites, for the true links to decide between
    bound: float  # on the worth of the robots that relays can serve
    bound_mbps: float


def choose(problem: Problem, start: list[int], rng: np.random.Generator, clock: Clock, effort: float) -> Choice:
    """`start` holds the sites that the relays have now. `effort` scales the work of the search."""
    task, terminals, graph = problem.task, problem.terminals, problem.graph
    plain = np.flatnonzero(terminals.grades == 1)
    rates_mbps = np.array([task.snapshot.robots[robot].rate_mbps for robot in terminals.robots[plain]])
    early = clock.part(0.3)
    by_hops = np.array(list(islice(rings(graph, problem.rooted, graph.present, early), task.relays)))
    if not len(by_hops) or not len(terminals.weights):
        return Choice([], 0.0, 0.0)
    reachable = terminals.among(graph.present if early.out else np.bitwise_or.reduce(by_hops))
    options, exact, settled = [], None, False
    if len(np.unique(terminals.robots)) <= FEW_ROBOTS:
        options, exact, settled = _at_once(problem, by_hops, reachable.nonzero()[0], clock.part(0.7), early.out)
    if exact is None:
        bounds = [
            _bound(problem, plain, values * reachable[plain]) for values in (terminals.weights[plain], rates_mbps)
        ]
    else:
        served = np.array([offer.mask for offer in exact.offers])[:, None] >> np.arange(reachable[plain].sum()) & 1
        bounds = [float((served @ values[reachable[plain]]).max()) for values in (terminals.weights[plain], rates_mbps)]
    if not settled:
        search = Search(problem, rng, clock)
        if len(np.unique(terminals.robots)) > FEW_ROBOTS and reachable.sum() <= MAX_TERMINALS and task.relays <= 16:
            beam = _whole(problem, by_hops, reachable.nonzero()[0], _BEAM_WIDTH, _BEAM_WORK * effort, clock.part(0.4))
            options.append(beam.sites(beam.best(terminals.tolerance), problem.dislike))
        kept = search.extend(search.adopt(start))
        fresh = (
            max([search.extend(search.adopt(sites)) for sites in options or [[]]], key=terminals.worth)
            if start or options
            else kept
        )
        roam = not start or terminals.worth(fresh) > 1.02 * terminals.worth(kept)
        best = search.improve(fresh if roam else kept, effort * _WORK_FOR_A_RELAY * min(task.relays, 200), roam=roam)
        options = [sorted(best), *options]
    return Choice(options, *bounds)


def _at_once(
    problem: Problem, by_hops: Ints, wanted: Ints, clock: Clock, rushed: bool
) -> tuple[list[list[int]], Solution | None, bool]:
    """Sets of sites, the proof for the robots alone if there is one, and whether a search could add anything."""
    terminals, tolerance = problem.terminals, problem.terminals.tolerance
    plain = wanted[terminals.grades[wanted] == 1]
    exact = _whole(problem, by_hops, plain, _EXACT_WIDTH, _EXACT_WORK, clock.part(0.6))
    solutions, wanted = [exact], wanted[:MAX_TERMINALS]
    if len(plain) < len(wanted):
        solutions.append(_whole(problem, by_hops, wanted, _BEAM_WIDTH, _BEAM_WORK, clock))
    if len(by_hops) > 1:
        solutions.append(_whole(problem, by_hops, wanted, 4 * _BEAM_WIDTH, _BEAM_WORK, clock, inward=True))
    offers = [solution.best(tolerance) for solution in solutions]
    options = [solution.sites(offer, problem.dislike) for solution, offer in zip(solutions, offers, strict=True)]
    # The recursion keeps linked relays apart, but not the others, so a tree can fall short of its offer.
    promised = max(offer.worth for offer in offers)
    proven = exact.exact and not rushed
    settled = proven and max(map(terminals.worth, options)) >= promised - tolerance
    return options, exact if proven else None, settled


def _whole(
    problem: Problem, by_hops: Ints, wanted: Ints, width: int, work: float, clock: Clock, inward: bool = False
) -> Solution:
    """With `inward`, each terminal is served over the fewest hops that it can have, or not at all."""
    cover, weights = problem.terminals.cover(wanted), problem.terminals.weights[wanted]
    if inward:
        cover &= by_hops[(cover[:, None] & by_hops).any(axis=2).argmax(axis=1)]
    relays = min(problem.task.relays, max(len(wanted), 1) * len(by_hops))
    return recurse(problem.graph, by_hops, cover, weights, relays, width=width, work=work, clock=clock, inward=inward)


def _bound(problem: Problem, rows: Ints, values: Floats) -> float:
    """A Lagrangian bound that ignores routes: for any prices, what they leave plus what the best sites collect."""
    table, relays = problem.terminals.sites[rows].T.astype(float), problem.task.relays
    prices, best = values.copy(), float(values.sum())
    for step in range(12):
        collected = table @ prices
        best = min(best, float((values - prices).sum() + relays * collected.max(initial=0.0)))
        crowded = table.T @ (collected > 0.8 * collected.max(initial=0.0)) > 0
        prices = np.minimum(prices * np.where(crowded, 0.85, 1.0 + 0.1 / (1 + step)), values)
    return best
