"""Choose sites on one graph, exactly where that is affordable, and say what no choice can beat."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import rings
from uav_relay_planner.planners.tree.greedy import extend
from uav_relay_planner.planners.tree.layouts import Layouts
from uav_relay_planner.planners.tree.problem import Problem
from uav_relay_planner.planners.tree.recursion import MAX_TERMINALS, Solution, recurse
from uav_relay_planner.planners.tree.search import improve
from uav_relay_planner.planners.tree.tuning import TUNING


@dataclass(frozen=True)
class Choice:
    options: list[list[int]]  # sets of sites, for the true links to decide between
    bound: float  # on the worth of the robots that relays can serve
    bound_mbps: float


def choose(
    problem: Problem,
    start: list[int],
    spanning: list[int],
    rng: np.random.Generator,
    clock: Clock,
    effort: float,
    *,
    sticky: bool,
) -> Choice:
    """`start` holds sites to begin with, which a `sticky` search leaves only for a gain. `effort` scales its work.

    `spanning` are sites that may join everyone by themselves.
    """
    task, terminals, graph = problem.task, problem.terminals, problem.graph
    few = len(task.needy) <= TUNING.few_robots or len(np.unique(terminals.robots)) <= TUNING.few_robots
    early = clock.part(0.3).budget(graph, TUNING.exact_work)
    by_hops = np.array(list(islice(rings(graph, problem.rooted, graph.present, early), task.relays)))
    rushed = early.out
    if not len(by_hops) or not len(terminals.weights):
        return Choice([], 0.0, 0.0)
    reachable = np.flatnonzero(terminals.among(graph.present if rushed else np.bitwise_or.reduce(by_hops)))
    plain = reachable[terminals.grades[reachable] == 1]
    values = np.column_stack([terminals.weights[plain], terminals.rates_mbps[plain]])
    held = start if sticky else []
    options, proof, settled = _at_once(problem, by_hops, reachable, held, clock.part(0.7)) if few else ([], None, False)
    if proof is None or rushed:
        bounds = [_bound(problem, plain, column) for column in values.T]
    else:
        served = proof.masks()[:, None] >> np.arange(len(plain)) & 1
        bounds = (served @ values).max(axis=0).tolist()
    if not settled or rushed:
        work = effort * TUNING.work_for_a_relay * min(task.relays, 100)
        if spanning:
            options.insert(0, sorted(Layouts(problem).adopt(spanning)))
        if not few and len(plain) <= MAX_TERMINALS and task.relays <= TUNING.beam_relays:
            width, work = TUNING.beam_width if len(graph.owners) == 1 else TUNING.beam_width // 3, work / 3
            beam = _whole(problem, by_hops, plain, width, clock.part(0.6).budget(graph, TUNING.exact_work * effort))
            options.append(beam.sites(beam.best(terminals.tolerance), problem.dislike))
        options.insert(0, _searched(problem, start, options or [[]], rng, clock, work, sticky))
    return Choice(options, *bounds)


def _searched(
    problem: Problem,
    start: list[int],
    others: list[list[int]],
    rng: np.random.Generator,
    clock: Clock,
    work: float,
    sticky: bool,
) -> list[int]:
    layouts, worth = Layouts(problem), problem.terminals.worth
    starts = [extend(layouts, sites, clock) for sites in ([start, *others] if start else others)]
    best = max(starts, key=worth)
    stays = sticky and worth(best) <= TUNING.worth_a_new_start * worth(starts[0])
    # Without a limit the budget alone ends the search, so that a seed always gives the same plan.
    clock = clock.budget(problem.graph, work) if clock.remaining_s == math.inf else clock
    return sorted(improve(layouts, starts[0] if stays else best, rng, clock, roam=not stays))


def _at_once(
    problem: Problem, by_hops: Ints, wanted: Ints, held: list[int], clock: Clock
) -> tuple[list[list[int]], Solution | None, bool]:
    """Sets of sites, the proof for the robots alone if there is one, and whether no search could add anything."""
    graph, terminals, tolerance = problem.graph, problem.terminals, problem.terminals.tolerance
    plain = wanted[terminals.grades[wanted] == 1]
    exact = _whole(problem, by_hops, plain, TUNING.exact_width, clock.part(0.6).budget(graph, TUNING.exact_work))
    best = exact.best(tolerance)
    if exact.exact and 0 < len(held) <= best.relays:
        held = sorted(Layouts(problem).adopt(held))
        if terminals.worth(held) >= best.worth + terminals.weights[wanted[len(plain) :]].sum() - tolerance:
            return [held], exact, True
    solutions, wanted = [exact], wanted[:MAX_TERMINALS]
    if len(plain) < len(wanted):
        solutions.append(_whole(problem, by_hops, wanted, TUNING.beam_width, clock.budget(graph, TUNING.beam_work)))
    if len(by_hops) > 1:
        solutions.append(
            _whole(problem, by_hops, wanted, 4 * TUNING.beam_width, clock.budget(graph, TUNING.beam_work), inward=True)
        )
    offers = [solution.best(tolerance) for solution in solutions]
    promised = max(offer.worth for offer in offers)
    options = [
        solution.sites(offer, problem.dislike)
        for solution, offer in zip(solutions, offers, strict=True)
        if offer.worth >= (offers[0].worth if exact.exact else 0.0) - tolerance
    ]
    # The recursion keeps linked relays apart, but not the others, so a tree can fall short of its offer.
    settled = exact.exact and max(map(terminals.worth, options)) >= promised - tolerance
    return options, exact if exact.exact else None, settled


def _whole(problem: Problem, by_hops: Ints, wanted: Ints, width: int, clock: Clock, inward: bool = False) -> Solution:
    """With `inward`, each terminal is served over the fewest hops that it can have, or not at all."""
    terminals, weights = problem.terminals, problem.terminals.weights[wanted]
    cover = np.array([terminals.cover(row) for row in wanted.tolist()], np.int64).reshape(len(wanted), by_hops.shape[1])
    if inward:
        cover &= by_hops[(cover[:, None] & by_hops).any(axis=2).argmax(axis=1)]
    relays = min(problem.task.relays, max(len(wanted), 1) * len(by_hops))
    return recurse(problem.graph, by_hops, cover, weights, relays, width, clock, inward=inward)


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
