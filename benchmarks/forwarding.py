"""Robots that forward, on open ground: the relays that `tree` needs, beside relays along a minimum spanning tree.

The second is the method of `connect_graph` in danmox/mid.
"""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from benchmarks.harness import Result, cpu_seconds, interval
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.planners.registry import solve

RANGE_M = 100.0
_FIRST_SEED = 7000


def open_ground(seed: int, robots: int, spare: int = 3) -> tuple[Scenario, int]:
    """A layout as dense as mid's own samples, and the relays that the spanning tree needs. All links reach alike."""
    side_m = RANGE_M * np.sqrt(np.pi * (robots + 1))
    flat = np.random.default_rng([seed, robots]).uniform(0, side_m, (robots + 1, 2))
    enough = int((minimum_spanning_tree(cdist(flat, flat)).data // RANGE_M).sum())
    base, *places = flat.tolist()
    settings = {
        "version": 1,
        "radio": {"model": "disc", "ground_range_m": RANGE_M, "air_range_m": RANGE_M},
        "flight": {"altitude_m": 30},
        "base": {"position": base},
        "robots": [{"id": f"gr{i}", "position": at, "forwards": True} for i, at in enumerate(places)],
        "uavs": [{"id": f"uav{i}"} for i in range(enough + spare)],
    }
    return Scenario.of(Settings.model_validate(settings)), enough


def run(full: bool) -> Iterator[Result]:
    solve(open_ground(0, 5)[0])
    for robots in (5, 10, 20, 40):
        rows = []
        for seed in range(_FIRST_SEED, _FIRST_SEED + (30 if full else 5)):
            scenario, enough = open_ground(seed, robots)
            seconds, plan = cpu_seconds(partial(solve, scenario))
            rows.append((np.inf if plan.unserved else len(plan.uavs), enough, seconds))
        ours, theirs, times_s = np.array(rows).T
        note = f"of {len(rows)}; fewer in {(ours < theirs).sum()}; {ours.mean():.2f} against {theirs.mean():.2f} relays"
        note += f", saving {(theirs - ours).mean():.2f} {interval(list(theirs - ours))}; {1e3 * median(times_s):.0f} ms"
        yield Result(f"{robots} robots: layouts where tree needs more", (ours > theirs).sum(), at_most=0, note=note)
