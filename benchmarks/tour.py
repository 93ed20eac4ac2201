"""The tour family: the paper's savings, the exact planner beside the MILP, and 200 stops."""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.harness import Result, cpu_seconds
from uav_relay_planner import InputError, solve
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import load_planner
from uav_relay_planner.planners.tour.problem import problem_of
from uav_relay_planner.planners.tour.search import local_search
from uav_relay_planner.studies.tour import SCHEMES, measure, paper_stops

_PAPER = {"time_s": 14.5, "relay_time_s": 38.3, "energy_wh": 14.1, "relay_energy_wh": 37.6}  # per cent, at 18 stops


def run(full: bool) -> Iterator[Result]:
    load_planner("tour")
    yield from savings(range(30 if full else 5))
    yield from beside_the_milp(12 if full else 9, range(3))
    yield from several_of_each_kind(range(1000, 1040 if full else 1005))
    yield from many_stops(range(3 if full else 1))


def savings(seeds: range) -> Iterator[Result]:
    trials = {scheme: [measure(18, scheme, seed) for seed in seeds] for scheme in SCHEMES}
    for scheme in list(SCHEMES)[1:]:
        for key, claim in _PAPER.items():
            ours, p1 = (np.array([trial[key] for trial in trials[name]]) for name in (scheme, "P1"))
            error = 196 * np.std(ours / p1, ddof=1) / np.sqrt(len(seeds))
            note = f"±{error:.1f} over {len(seeds)} layouts" + (f"; the paper has {claim}" if scheme == "P2" else "")
            yield Result(
                f"18 stops: {key} that {scheme} saves over P1", 100 * (1 - ours.sum() / p1.sum()), "%", note=note
            )


def _before_separation(plan: Plan) -> float:
    return plan.objective - plan.details["separation_cost"]


def beside_the_milp(stops: int, seeds: range, limit_s: float = 600) -> Iterator[Result]:
    ratios, gaps, notes = [], [], []
    for seed in seeds:
        scenario = paper_stops(stops, seed, relay_points="midpoint")
        ours_s, ours = cpu_seconds(lambda s=scenario: solve(s, "tour"))
        theirs_s, theirs = cpu_seconds(lambda s=scenario: solve(s, "tour-milp", time_limit_s=limit_s))
        ratios.append(theirs_s / ours_s)
        gaps.append(_before_separation(ours) / _before_separation(theirs))
        notes.append(
            f"{ours_s:.3f} s and {theirs_s:.1f} s" + (", cut short" if theirs.details.get("gap", 1) > 1e-6 else "")
        )
    yield Result(f"{stops} stops: tour's cost over the MILP's, at worst", max(gaps), at_most=1 + 1e-6)
    target = 100 if stops == 12 else None
    yield Result(f"{stops} stops: faster than the MILP", median(ratios), "times", target, note="; ".join(notes))


def _cost(scenario: Scenario, planner: str) -> float:
    try:
        return _before_separation(solve(scenario, planner))
    except InputError:
        return math.inf


def several_of_each_kind(seeds: range) -> Iterator[Result]:
    """Six stops, two servers and two relays, with random windows that make the order of the meetings matter."""
    gaps = []
    for seed in seeds:
        opens_s = np.random.default_rng(seed).uniform(0, 900, 6).tolist()
        windows = {f"gr{number}": {"window_s": (open_s, open_s + 400)} for number, open_s in enumerate(opens_s, 1)}
        scenario = paper_stops(6, seed, 4, relay_points="midpoint", stops=windows)
        if (least := _cost(scenario, "tour-milp")) < math.inf:
            gaps.append(_cost(scenario, "tour") / least)
    note = f"the {len(gaps)} of {len(seeds)} layouts whose windows can be met"
    yield Result("two of each kind: tour's cost over the MILP's, at worst", max(gaps), at_most=1 + 1e-6, note=note)


def many_stops(seeds: range) -> Iterator[Result]:
    gaps = []
    for seed in range(5 * len(seeds)):
        scenario = paper_stops(18, seed, relay_points="midpoint")
        problem = problem_of(Snapshot.of(scenario))
        start = problem.priced(problem.tours(np.arange(18)))
        found = local_search(problem, start, np.random.default_rng(seed), Deadline())
        gaps.append(found.cost / _before_separation(solve(scenario, "tour")))
    yield Result("18 stops: annealing's cost over the optimum, at worst", max(gaps), note=f"{len(gaps)} layouts")
    for uavs in (2, 6):
        cases = [paper_stops(200, seed, uavs, duration_s=None if uavs == 2 else 13_000) for seed in seeds]
        runs = [cpu_seconds(lambda case=case: solve(case, "tour")) for case in cases]
        yield Result(f"200 stops, {uavs} UAVs: time, at worst", max(seconds for seconds, _ in runs), "s", at_most=10)
        if uavs == 2:
            ratios = [solve(c, "ls-eet").objective / plan.objective for c, (_, plan) in zip(cases, runs, strict=True)]
            yield Result("200 stops: ls-eet's travel time over tour's", median(ratios), "times")
