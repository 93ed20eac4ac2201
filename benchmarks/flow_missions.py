"""`flow` in the mission loop: simulated or recorded time over processor time."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Result, cpu_seconds
from benchmarks.replay import FIRST_SEED, record
from uav_relay_planner.formats.bags.bag import open_bag
from uav_relay_planner.formats.bags.sources import find_sources
from uav_relay_planner.mission.events import Start
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.sim.replay import replay
from uav_relay_planner.sim.scenarios import cluster_scenario, moving_city_scenario
from uav_relay_planner.sim.simulate import simulate


def cases(seed: int) -> dict[str, Scenario]:
    """With five UAVs some traffic is often left over, so that the search never rests."""
    clusters = partial(cluster_scenario, 10, seed, uavs=5, radio={"preset": "flow-paper"})
    return {
        "10 clusters, a period of 25 s": clusters(mission={"period_s": 25, "control_link": "separate"}),
        "10 clusters, a period of 2 s": clusters(mission={"period_s": 2, "control_link": "separate"}),
        "city, robots within 500 m": moving_city_scenario("urban", seed, robots=8, uavs=5),
        "city, robots anywhere": moving_city_scenario("urban", seed, robots=8, uavs=5, spread_m=1000),
    }


def run(full: bool) -> Iterator[Result]:
    duration_s = 300.0 if full else 120.0
    for seed in range(FIRST_SEED, FIRST_SEED + (2 if full else 1)):
        for label, scenario in cases(seed).items():
            Mission(scenario, Start("flow")).warm_up()
            took_s, flown = cpu_seconds(partial(simulate, scenario, "flow", seed=seed, duration_s=duration_s))
            note = f"{flown.summary.delivered_mbit / flown.summary.offered_mbit:.1%} of the traffic delivered"
            yield Result(f"{label}: simulated time / CPU time", duration_s / took_s, "×", at_least=20, note=note)
            with TemporaryDirectory() as scratch:
                path = record(Path(scratch, "poses"), scenario, "mcap", duration_s)
                took_s, _ = cpu_seconds(partial(_replay, path, scenario))
            yield Result(f"{label}: recorded time / CPU time", duration_s / took_s, "×", at_least=20)


def _replay(path: Path, scenario: Scenario) -> None:
    with open_bag(path) as bag:
        replay(bag, find_sources(bag, scenario), ["flow"])
