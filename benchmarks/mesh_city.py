"""`emulate` against `simulate` in generated cities, where links come and go all the time. It runs in real time."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from benchmarks import ns3
from benchmarks.harness import Result, interval
from benchmarks.mesh import WAYS, agreement, dds_traffic, load, mission_file, shares
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.sim.simulate import simulate

_OTHER_STEPS_S = (0.2, 0.25, 0.4)


def run(full: bool) -> Iterator[Result]:
    for seed in range(4 if full else 1):
        yield from compare(seed)
    if full:
        yield from full_channel(1)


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


def full_channel(seed: int) -> Iterator[Result]:
    """The emulated channel has no collisions, so ns-3 judges the moments at which the simulator delivers less."""
    with mission_file(city(seed)) as path:
        scenario = load_scenario(path)
    start, rows = Snapshot.of(scenario), []
    full = [frame for frame in simulate(scenario).frames if frame.short]
    with TemporaryDirectory() as folder:
        program = ns3.build(Path(folder))
        for frame in full[:: max(len(full) // 10, 1)][:10]:
            snapshot = replace(start, robots=tuple(replace(r, position=frame.robots[r.id]) for r in start.robots))
            relays = tuple(Placement(name, at) for name, at in frame.uavs.items() if name in dict(frame.links))
            plan = evaluate(snapshot, Plan(uavs=relays, links=tuple(Link(*hop) for hop in frame.links)))
            sent_mbps = {flow.source: flow.demand_mbps for flow in plan.flows if flow.routes}
            arrived_mbps = ns3.delivered_mbps(program, snapshot, plan, sent_mbps).sum()
            rows.append(100 * np.array([plan.served_mbps, arrived_mbps]) / sum(sent_mbps.values()))
    ours, theirs = np.transpose(rows)
    note = f"ns-3 {theirs.mean():.0f}%, a difference of {np.mean(ours - theirs):+.0f} {interval(ours - theirs)} points"
    yield Result(
        f"city {seed}: simulate delivers, in {len(rows)} moments of a full channel", ours.mean(), "%", note=note
    )


def city(seed: int, **simulation: float) -> str:
    """The example with half its fleet, which two cores can run. Odd seeds share one Wi-Fi channel, and fill it."""
    example = [sys.executable, "-m", "uav_relay_planner.cli.main", "example", "city", "--seed", str(seed)]
    data = yaml.safe_load(subprocess.check_output(example))
    data |= {"robots": data["robots"][:4], "uavs": data["uavs"][:3]}
    data["simulation"] |= {"duration_s": 150, **simulation}
    return yaml.safe_dump(data | ({"radio": {"preset": "wifi-2.4ghz"}} if seed % 2 else {}))
