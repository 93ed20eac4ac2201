"""The hub family on the published instances, beside BR-ILS, and with 2,000 users."""

import time
from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np

from benchmarks.harness import FRESH_SEED, Result, cpu_seconds, public_data, ratio_interval
from benchmarks.hub_optima import AP_OPTIMA, CREADA
from uav_relay_planner import solve
from uav_relay_planner.formats.hub_instances import load_hub_instance
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.hub import br_ils, search
from uav_relay_planner.planners.hub.problem import Solution, above_users
from uav_relay_planner.planners.registry import load_planner
from uav_relay_planner.studies.hub import uniform_users

ROUNDING = 1e-6  # the published costs come from matrices of six digits


def seconds_to_reach(cost: float, solutions: Iterable[Solution], limit_s: float) -> float:
    started = time.process_time()
    for solution in solutions:
        if solution.cost <= cost or time.process_time() - started > limit_s:
            return time.process_time() - started
    return float("inf")


def run(full: bool) -> Iterator[Result]:
    load_planner("hub")
    seeds = range(5 if full else 1)
    reached = sum(
        abs(solve(load_hub_instance(public_data(f"hubs/{name}.txt"), p), "hub", seed=seed).objective - cost) < 0.01
        for (name, p), cost in AP_OPTIMA.items()
        for seed in seeds
    )
    yield Result("AP optima reached", reached, "runs", at_least=len(AP_OPTIMA) * len(seeds))

    for name, (_, best_known) in CREADA.items():
        scenario = load_hub_instance(public_data(f"hubs/{name}.txt"))
        runs = [cpu_seconds(lambda s=scenario, seed=seed: solve(s, "hub", seed=seed).objective) for seed in seeds]
        worst = max(cost for _, cost in runs)
        note = f"{worst:.4f}, the worst of {len(runs)} seeds; br-ils {solve(scenario, 'br-ils').objective:.4f}"
        yield Result(f"{name}: cost over the best known", worst / best_known, at_most=1 + ROUNDING, note=note)
        limit_s = 5 if name == "Creada10_200" else None
        yield Result(f"{name}: time", median(seconds for seconds, _ in runs), "s", at_most=limit_s)

    yield from race(range(FRESH_SEED, FRESH_SEED + (25 if full else 9)), 30 if full else 10)

    crowd = uniform_users(2000, 10, 0)
    seconds, plan = cpu_seconds(lambda: solve(crowd, "hub"))
    yield Result("2,000 users and 10 hubs", seconds, "s", at_most=60, note=f"cost {plan.objective:.1f}")
    if full:
        theirs_seconds, other = cpu_seconds(lambda: solve(crowd, "br-ils"))
        yield Result(
            "2,000 users: br-ils' cost over hub's", other.objective / plan.objective, note=f"{theirs_seconds:.0f} s"
        )


def race(seeds: range, limit_s: float) -> Iterator[Result]:
    """Both searches end at the same cost, so what differs is how soon they reach that of the paper's table."""
    problem = above_users(Snapshot.of(load_hub_instance(public_data("hubs/Creada10_200.txt"))))
    target, ours, theirs = CREADA["Creada10_200"][0], [], []
    for rng in map(np.random.default_rng, seeds):
        start = problem.filled(rng.permutation(len(problem.sites)))
        ours.append(seconds_to_reach(target, search.improvements(problem, start, rng), limit_s))
        theirs.append(seconds_to_reach(target, br_ils.iterations(problem, rng), limit_s))
    sooner, bounds = ratio_interval(theirs, ours)
    note = f"{bounds}; medians {median(ours):.3g} s and {median(theirs):.3g} s of {len(ours)} seeds"
    yield Result("n = 200: sooner than br-ils at the paper's cost", sooner, "times", 20, note=note)
