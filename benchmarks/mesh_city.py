"""`emulate` against `simulate` in generated cities, where links come and go all the time. It runs in real time."""

import subprocess
import sys
from collections.abc import Iterator

import yaml

from benchmarks.harness import Result
from benchmarks.mesh import WAYS, agreement, dds_traffic, load, mission_file, shares
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.simulate import simulate

_OTHER_STEPS_S = (0.2, 0.25, 0.4)


def run(full: bool) -> Iterator[Result]:
    for seed in range(4 if full else 1):
        yield from compare(seed)


def compare(seed: int, ways: tuple[bool, ...] = (True, False)) -> Iterator[Result]:
    from support.emulated import fly

    with mission_file(city(seed)) as path:
        simulated = simulate(load_scenario(path)).summary
        for routes in ways:
            flown, name = fly(path, routes=routes), f"city {seed}, {WAYS[routes]}"
            yield from agreement(name, flown, simulated, routes)
            yield Result(f"{name}: longest outage", flown.run.summary.longest_outage_s, "s", note=load(flown))
            if routes:
                yield from dds_traffic(f"city {seed}", flown)
    connected = [shares(simulated)["connected"]]
    for step_s in _OTHER_STEPS_S:  # a plan that is made a moment later can send the UAVs elsewhere
        with mission_file(city(seed, step_s=step_s)) as path:
            connected.append(shares(simulate(load_scenario(path)).summary)["connected"])
    note = ", ".join(f"{share:.1f}%" for share in connected)
    yield Result(f"city {seed}: simulate's own range over steps", max(connected) - min(connected), "points", note=note)


def city(seed: int, **simulation: float) -> str:
    """The example with half its fleet, which two cores can run. Odd seeds share one Wi-Fi channel, and fill it."""
    example = [sys.executable, "-m", "uav_relay_planner.cli.main", "example", "city", "--seed", str(seed)]
    data = yaml.safe_load(subprocess.check_output(example))
    data |= {"robots": data["robots"][:4], "uavs": data["uavs"][:3]}
    data["simulation"] |= {"duration_s": 150, **simulation}
    return yaml.safe_dump(data | ({"radio": {"preset": "wifi-2.4ghz"}} if seed % 2 else {}))
