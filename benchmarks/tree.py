"""`tree` at the size of the mUP paper: beside mUP, greed, the exact optimum, HiGHS and spopt, and on a wrong map."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import product
from statistics import median
from typing import Any

import numpy as np

from benchmarks import tree_peers as peers
from benchmarks.harness import Result, Skipped, cpu_seconds
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario
from uav_relay_planner.sim.truth import true_world

_ERROR = {"position_m": 1.5, "height_ratio": 0.2}


def run(full: bool) -> Iterator[Result]:
    for planner in ("tree", "mup"):
        solve(city_scenario(), planner)
    yield from _beside_the_optimum(10 if full else 2)
    yield from _on_a_wrong_map(12 if full else 3)
    yield from _beside_highs(50.0 if full else 80.0, 60.0 if full else 10.0)
    yield from _beside_spopt(2 if full else 1)


def _cities(each: int, **options: Any) -> Iterator[Scenario]:
    """Each with a seed of its own, so that the robots stand differently in all."""
    for seed, (_, kind) in enumerate(product(range(each), CITY_TYPES)):
        scenario = city_scenario(kind, seed, **options)
        scenario.world.warm_up()
        yield scenario


def _beside_the_optimum(each: int) -> Iterator[Result]:
    rows = []
    for scenario in _cities(each):
        snapshot = Snapshot.of(scenario)
        tree, mup = solve(snapshot), solve(snapshot, "mup")
        seconds = [cpu_seconds(partial(solve, Snapshot.of(scenario), name))[0] for name in ("tree", "mup")]
        instance = peers.Instance.of(snapshot, 20.0)
        greedy = instance.worth @ peers.greedy(instance, peers.air_links(snapshot, instance.points))
        rows.append((peers.open_sky_optimum(snapshot, 5.0), tree.served_mbps, mup.served_mbps, greedy, *seconds))
    exact, tree_mbps, mup_mbps, greedy_mbps, tree_s, mup_s = np.array(rows).T
    note = f"{len(rows)} cities; under it in {(tree_mbps < exact).sum()}, over it in {(tree_mbps > exact).sum()}"
    yield Result("tree: share of the 5 m optimum", 100 * tree_mbps.sum() / exact.sum(), "%", at_least=99, note=note)
    yield Result("mup: share of the 5 m optimum", 100 * mup_mbps.sum() / exact.sum(), "%")
    yield Result("greedy: share of the 5 m optimum", 100 * greedy_mbps.sum() / exact.sum(), "%", note="20 m lattice")
    yield Result("tree: cities where mup connects more", (mup_mbps > tree_mbps).sum(), at_most=0)
    yield Result("tree: median time", 1e3 * median(tree_s), "ms", at_most=50, note="with the evaluation and the check")
    yield Result("tree: median time over mup's", median(tree_s) / median(mup_s), at_most=1)


def _on_a_wrong_map(each: int, worlds: int = 10) -> Iterator[Result]:
    for told in (True, False):
        options = {"spread_m": 600, "simulation": {"world_error": _ERROR}, "map_error": _ERROR if told else {}}
        rows = []
        for seed, scenario in enumerate(_cities(each, **options)):
            snapshot, plan, rng = Snapshot.of(scenario), solve(scenario), np.random.default_rng([seed, 2])
            standing = list(snapshot.ground_nodes.values())
            truths = (replace(snapshot, world=true_world(scenario, rng, standing)) for _ in range(worlds))
            arrived = np.mean([evaluate(truth, plan).served_mbps for truth in truths])
            rows.append((arrived, plan.served_mbps, sum(robot.rate_mbps for robot in snapshot.robots)))
        arrived, planned, offered = np.sum(rows, axis=0)
        name = "tree on a wrong map" + ("" if told else ", not told of the error")
        note = f"{len(rows)} cities, {worlds} true worlds each"
        yield Result(
            f"{name}: planned data that arrives", 100 * arrived / planned, "%", 97 if told else None, note=note
        )
        yield Result(f"{name}: all data that arrives", 100 * arrived / offered, "%", 92 if told else None)


def _beside_highs(step_m: float, limit_s: float) -> Iterator[Result]:
    ratios, unequal, stopped = [], 0, 0
    for scenario in _cities(1, planners={"grid_m": step_m, "tree": {"refine": False}}):
        snapshot = Snapshot.of(scenario)
        tree_s, plan = cpu_seconds(partial(solve, snapshot))
        instance = peers.Instance.of(snapshot, step_m)
        links = peers.air_links(snapshot, instance.points)
        highs_s, (optimum, proven) = cpu_seconds(partial(peers.milp_optimum, instance, links, limit_s))
        stopped += not proven
        ratios.append(highs_s / tree_s)
        unequal += plan.served_mbps < optimum - 1e-6 or (proven and plan.served_mbps > optimum + 1e-6)
    note = f"{len(ratios)} cities on a {step_m:g} m lattice, the least {min(ratios):.0f}; HiGHS is given the links"
    note += f", and was stopped after {limit_s:g} s in {stopped}"
    yield Result("tree: median speed over HiGHS", median(ratios), "times", at_least=50, note=note)
    yield Result("tree: optima that differ from HiGHS's", unequal, at_most=0)


def _beside_spopt(each: int, step_m: float = 25.0) -> Iterator[Result]:
    if not find_spec("spopt"):
        raise Skipped("spopt is missing: run `python scripts/setup --bench`")
    rows = []
    for scenario in _cities(each, planners={"grid_m": step_m, "tree": {"refine": False}}):
        snapshot = Snapshot.of(scenario)
        tree_s, plan = cpu_seconds(partial(solve, snapshot))
        instance = peers.Instance.of(snapshot, step_m)
        spopt_s, chosen = cpu_seconds(partial(peers.covering_sites, instance))
        covered = instance.worth @ instance.served(chosen)
        links = peers.air_links(snapshot, instance.points[chosen])
        chosen[chosen] = np.isfinite(peers.hops_from(instance.rooted[chosen], links))
        rows.append((plan.served_mbps, covered, instance.worth @ instance.served(chosen), spopt_s / tree_s))
    tree, covered, connected, ratios = np.array(rows).T
    note = f"{len(rows)} cities; it covers {covered.sum() / tree.sum():.0%}, but has no notion of a route to the base"
    yield Result("spopt: data connected, against tree's", 100 * connected.sum() / tree.sum(), "%", note=note)
    yield Result("tree: median speed over spopt", median(ratios), "times")
