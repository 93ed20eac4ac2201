"""`tree` from a warm re-plan to a thousand robots: time, memory, deadlines and growth."""

import multiprocessing
import re
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from benchmarks import tree_peers as peers
from benchmarks.harness import Result, cpu_seconds, public_data
from uav_relay_planner.arrays import as_point
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Robot, Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario, street_points


def run(full: bool) -> Iterator[Result]:
    solve(city_scenario())
    yield from _warm(40 if full else 8)
    yield from _two_hundred(5 if full else 1)
    yield from _deadlines((0.2, 0.5, 2.0) if full else (0.5,))
    yield from _growth()
    if full:
        seconds, megabytes, served = _alone(robots=1000, uavs=200, size_m=6000, spread_m=4000)
        yield Result("1,000 robots, 200 relays: time", seconds, "s", at_most=10, note=f"connects {served}")
        yield Result("1,000 robots, 200 relays: peak memory", megabytes, "MB", at_most=1000, note="the whole process")
    yield from _manhattan(8 if full else 3)


def _served(plan: Plan) -> int:
    return len(plan.flows) - len(plan.unserved)


def _warm(cities: int) -> Iterator[Result]:
    """Twelve plans in a row in each city, while the robots drive 1.5 m between two."""
    times_s = []
    for seed in range(cities):
        snapshot, rng = Snapshot.of(city_scenario([*CITY_TYPES][seed % 4], seed)), np.random.default_rng(seed)
        plan, angles = solve(snapshot), rng.uniform(0, 2 * np.pi, len(snapshot.robots))
        for _ in range(12):
            places = snapshot.robot_positions + 1.5 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
            places = np.where(snapshot.world.obstructed(places, 0.5)[:, None], snapshot.robot_positions, places)
            robots = (replace(r, position=as_point(place)) for r, place in zip(snapshot.robots, places, strict=True))
            snapshot = replace(snapshot, robots=tuple(robots))
            seconds, plan = cpu_seconds(partial(solve, snapshot, previous=plan))
            times_s.append(seconds)
    note = f"{len(times_s)} plans; mean {1e3 * mean(times_s):.0f} ms"
    yield Result("warm re-plan: median time", 1e3 * median(times_s), "ms", at_most=20, note=note)


def _two_hundred(cities: int) -> Iterator[Result]:
    served, greedy, used_s = [], [], []
    for seed in range(cities):
        snapshot = Snapshot.of(city_scenario("urban", seed, robots=200, uavs=50, size_m=3000, spread_m=2000))
        snapshot = replace(snapshot, robots=tuple(replace(robot, rate_mbps=1.0) for robot in snapshot.robots))
        seconds, plan = cpu_seconds(partial(solve, snapshot, time_limit_s=2.0))
        served.append(_served(plan))
        used_s.append(seconds)
        instance = peers.Instance.of(snapshot, 25.0)
        greedy.append(int(peers.greedy(instance, peers.air_links(snapshot, instance.points)).sum()))
    note = f"each city: {served}; greedy on a 25 m lattice: {greedy}; {mean(used_s):.1f} s of processor time"
    yield Result("200 robots, 50 relays, 2 s: robots connected", mean(served), at_least=165, note=note)


def _deadlines(limits_s: tuple[float, ...]) -> Iterator[Result]:
    """On the wall clock, which is what a deadline reads, so other load on the machine shows."""
    cities = [
        city_scenario(robots=200, uavs=50, size_m=3000, spread_m=2000),
        city_scenario(robots=1000, uavs=200, size_m=6000, spread_m=4000),
        city_scenario("high-rise", 1, robots=60, uavs=20, heights_m=(5, 200), flight={"altitude_m": (40, 120)}),
    ]
    shares = []
    for scenario in cities:
        scenario.world.warm_up()
        for limit_s in limits_s:
            started = time.perf_counter()
            solve(scenario, time_limit_s=limit_s)
            shares.append((time.perf_counter() - started) / limit_s)
    note = f"the worst of {len(shares)}, with the evaluation and the check"
    yield Result("time of a valid plan over its limit", max(shares), at_most=1.1, note=note)


def _growth() -> Iterator[Result]:
    small = {"robots": 20, "uavs": 5, "size_m": 1500.0, "spread_m": 1500.0}
    seconds, megabytes, _ = _alone(**small)
    yield Result("20 robots, 5 relays, 1,156 buildings: time", seconds, "s", note=f"{megabytes:.0f} MB")
    larger = {"robots": {"robots": 200}, "relays": {"uavs": 50}, "buildings": {"size_m": 1500 * 10**0.5}}
    for name, change in [
        *larger.items(),
        ("robots, relays and buildings", {"robots": 200, "uavs": 50} | larger["buildings"]),
    ]:
        more_s, more_mb, _ = _alone(**small | change)
        yield Result(
            f"ten times the {name}: time", more_s / seconds, "times", note=f"memory {more_mb / megabytes:.2f} times"
        )


def _alone(**size: float) -> tuple[float, float, int]:
    """Seconds, peak megabytes and robots served, in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, size).result()


def _measure(size: dict) -> tuple[float, float, int]:
    solve(city_scenario())
    seconds, plan = cpu_seconds(partial(solve, city_scenario(**size)))
    # Unlike getrusage, this does not start from the peak of the parent.
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(peak_kb) / 1024, _served(plan)


def _manhattan(trials: int) -> Iterator[Result]:
    data = {
        "version": 1,
        "map": str(public_data("cities/nyc_midtown.geojson")),
        "flight": {"altitude_m": [40, 120]},
        "robots": [],
        "uavs": [{"id": f"uav{i}"} for i in range(10)],
    }
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "midtown.yaml").write_text(yaml.safe_dump(data))
        empty = Snapshot.of(load_scenario(path))
    times_s, served = [], []
    for rng in map(np.random.default_rng, range(trials)):
        base = street_points(empty.world, (-50, -50, 50, 50), 1, rng)[0] + np.array([0, 0, 2])
        places = street_points(empty.world, (-500, -500, 500, 500), 20, rng)
        robots = tuple(Robot(f"gr{i}", as_point(place)) for i, place in enumerate(places))
        seconds, plan = cpu_seconds(partial(solve, replace(empty, base=as_point(base), robots=robots)))
        times_s.append(seconds)
        served.append(_served(plan))
    note = f"the longest {max(times_s):.2f} s; connects {served}, with the map's default error"
    yield Result("Midtown, 20 robots, 10 relays: median time", median(times_s), "s", at_most=1, note=note)
