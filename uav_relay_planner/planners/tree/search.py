"""The anytime search for many robots: take out a few relays, and let the recursion put back the best it can."""

from itertools import islice

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import around, clear_of, linked, rings
from uav_relay_planner.planners.tree.kernels import WORK
from uav_relay_planner.planners.tree.layouts import Layouts
from uav_relay_planner.planners.tree.problem import Problem
from uav_relay_planner.planners.tree.recursion import MAX_TERMINALS, recurse
from uav_relay_planner.planners.tree.tuning import TUNING


def improve(layouts: Layouts, sites: set[int], rng: np.random.Generator, clock: Clock, *, roam: bool) -> set[int]:
    """The best layout found before the clock or its patience runs out. Without `roam`, relays move only for a gain."""
    problem, terminals = layouts.problem, layouts.problem.terminals
    tolerance, everything = terminals.tolerance, terminals.weights.sum() - terminals.tolerance
    best, worth = sites, terminals.worth(sites)
    best_worth, fruitless, least = worth, 0, layouts.cheapest(sites)[0]
    while not clock.out:
        patience = 2 * len(sites) if best_worth >= everything else 40 + (30 if roam else 3) * len(sites)
        if fruitless > patience:
            break
        fruitless += 1
        problem.graph.counters[WORK] += TUNING.work_of_a_step
        # With the fleet in full use, a relay costs about what the least useful one serves.
        scarce = problem.task.relays - len(sites) <= roam and worth < everything
        price = scarce * least * rng.uniform(0.6, 1.1)
        found = _repaired(layouts, sites, price, rng, clock)
        found_worth = terminals.worth(found)
        gain = found_worth - worth + (price * roam + 2 * tolerance) * (len(sites) - len(found))
        if gain > (-tolerance if roam else tolerance):
            sites, worth = found, found_worth
            if len(sites) == problem.task.relays:
                least = layouts.cheapest(sites)[0]
            if worth > best_worth + tolerance or (worth >= best_worth - tolerance and len(sites) < len(best)):
                best, best_worth, fruitless = sites, worth, 0
    return best


def _repaired(layouts: Layouts, sites: set[int], price: float, rng: np.random.Generator, clock: Clock) -> set[int]:
    """One step. It may use a relay more than there is, in place of the least useful one elsewhere."""
    problem, graph, terminals = layouts.problem, layouts.problem.graph, layouts.problem.terminals
    counts, reach_m, relays = terminals.counts(sites), problem.task.reach.air_m, problem.task.relays
    centre, removed = _neighbourhood(problem, sites, counts, rng)
    spread_m = np.linalg.norm(graph.points[list(removed)] - centre, axis=1).max(initial=0.0)
    radius_m, kept = max(TUNING.window_links * reach_m, spread_m + reach_m / 2), sites - removed
    attached = layouts.attached(kept)
    window = clear_of(graph, layouts.pack(kept), around(graph, centre, radius_m))
    budget = min(relays - len(kept) + (price > 0), TUNING.most_added, relays)
    first = linked(graph, layouts.pack(attached), window, clock) | problem.rooted
    by_hops = np.array(list(islice(rings(graph, first, window, clock), budget)))
    if not len(by_hops):
        return sites

    counts -= terminals.counts(removed)
    cover, weights = _branches(layouts, kept - attached, counts, window)
    waiting = np.flatnonzero(counts == 0)
    away_m = np.linalg.norm(problem.task.robots[terminals.robots[waiting], :2] - centre[:2], axis=1)
    near = waiting[np.argsort(away_m)[: np.count_nonzero(away_m < radius_m + problem.task.reach.ground_m)]]
    near = near[: MAX_TERMINALS - len(cover)]
    table = np.array([*cover, *map(terminals.cover, near.tolist())], np.int64).reshape(-1, len(window))
    worths = np.concatenate([weights, terminals.weights[near]])
    solution = recurse(
        graph, by_hops, table, worths, budget, TUNING.repair_width, clock.budget(graph, TUNING.repair_work)
    )
    # Where no UAV is anywhere yet, a random choice among equal sites lets the search drift to new ground.
    dislike = problem.dislike if len(problem.task.fleet) else lambda options: 1e4 * rng.random(len(options))
    return layouts.adopt(solution.sites(solution.best(terminals.tolerance, price), dislike), kept)


def _branches(layouts: Layouts, adrift: set[int], counts: Ints, window: Ints) -> tuple[list[Ints], list[float]]:
    """Each branch that lost its route as a terminal: the sites that link to it, and the worth that it alone serves."""
    graph, terminals = layouts.problem.graph, layouts.problem.terminals
    parts, stranded = layouts.parts(adrift)[: MAX_TERMINALS // 2], counts == terminals.counts(adrift)
    weights = [float(terminals.weights[stranded & (terminals.counts(part) > 0)].sum()) for part in parts]
    return [linked(graph, layouts.pack(part), window) for part in parts], weights


def _neighbourhood(
    problem: Problem, sites: set[int], counts: Ints, rng: np.random.Generator
) -> tuple[Floats, set[int]]:
    """A place, at a relay or between a waiting robot and its nearest relay, and the relays to take out there."""
    members, waiting, terminals = sorted(sites), np.flatnonzero(counts == 0), problem.terminals
    points = np.vstack([problem.graph.points[members], problem.task.base])
    centre = points[rng.integers(len(points))]
    if len(waiting) and rng.random() < 0.5:
        odds = terminals.weights[waiting].cumsum()
        options = terminals.sites_of(int(waiting[odds.searchsorted(rng.random() * odds[-1])]))
        aim = problem.graph.points[options[rng.integers(len(options))]]
        centre = (aim + points[np.linalg.norm(points - aim, axis=1).argmin()]) / 2
    away_m = np.linalg.norm(points[:-1] - centre, axis=1) * rng.uniform(1, 1.5, len(members))
    return centre, {members[i] for i in np.argsort(away_m)[: rng.integers(1, TUNING.most_removed + 1)]}
