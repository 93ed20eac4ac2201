"""mUP at its paper's size: the share of the optimum, false links, and what a warm start saves."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import mean, median

from benchmarks.harness import Result, cpu_seconds
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario


def run(full: bool) -> Iterator[Result]:
    seeds = range(50 if full else 10)
    solve(city_scenario(), "mup")
    false_links, cold_s, warm_s = 0.0, [], []
    for kind in CITY_TYPES:
        shares = []
        for seed in seeds:
            snapshot = Snapshot.of(city_scenario(kind, seed, spread_m=600))
            snapshot.world.warm_up()
            seconds, plan = cpu_seconds(partial(solve, snapshot, "mup", seed=seed))
            cold_s.append(seconds)
            # No plan connects more than all the data, so the share of the optimum is at least this.
            shares.append(plan.served_mbps / sum(robot.rate_mbps for robot in snapshot.robots))
            seconds, again = cpu_seconds(partial(solve, _a_metre_on(snapshot), "mup", previous=plan, seed=seed))
            warm_s.append(seconds)
            false_links += plan.metrics["false_links"] + again.metrics["false_links"]
        note = f"{len(seeds)} cities, the worst {min(shares):.0%}; the optimum is taken to connect everything"
        yield Result(f"mup: share of the optimum, {kind}", 100 * mean(shares), "%", at_least=80, note=note)
    yield Result("mup: false links", false_links, at_most=0, note=f"in {2 * len(cold_s)} plans")
    note = f"medians {1e3 * median(warm_s):.0f} ms and {1e3 * median(cold_s):.0f} ms"
    yield Result("mup: time of a warm start over a cold one", median(warm_s) / median(cold_s), note=note)


def _a_metre_on(snapshot: Snapshot) -> Snapshot:
    robots = [replace(r, position=(r.position[0] + 0.7, r.position[1] + 0.7, r.position[2])) for r in snapshot.robots]
    return replace(snapshot, robots=tuple(robots))
