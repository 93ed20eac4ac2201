"""Handovers and breaks with real packets, with the planner's routes and with babeld alone. It runs in real time."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.harness import Result, Skipped
from uav_relay_planner.emulation.emulate import OVERLOADED, missing
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.record import Summary
from uav_relay_planner.sim.simulate import simulate

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # the missions that the tests use

WAYS = {True: "with our routes", False: "babeld alone"}
_PACKET_MBIT = 1400 * 8e-6


def run(full: bool) -> Iterator[Result]:
    from support.emulated import BREAKS, fly

    for routes, way in WAYS.items():
        for _ in range(3 if full and routes else 1):  # no two flights in real time are alike
            yield from handovers(routes)
        with mission_file(BREAKS) as path:
            flown = fly(path, routes=routes)
            note = f"the longest three: {', '.join(f'{gap_s:.2f}' for gap_s in flown.gaps_s[:3])}; {load(flown)}"
            yield Result(f"relays that die, {way}: gap", flown.gaps_s[0], "s", None, 3 if routes else None, note)
            yield from agreement(f"relays that die, {way}", flown, simulate(load_scenario(path)).summary, routes)


def handovers(routes: bool) -> Iterator[Result]:
    from support.emulated import HANDOVERS, fly

    with mission_file(HANDOVERS) as path:
        flown, name = fly(path, routes=routes), f"planned handovers, {WAYS[routes]}"
        lost = round(flown.run.summary.offered_mbit / _PACKET_MBIT) - len(flown.arrivals_s)
        note = f"{len(flown.arrivals_s)} arrived, from {', '.join(flown.carriers)}; {load(flown)}"
        yield Result(f"{name}: lost at 50 Hz", lost, "packets", None, 0 if routes else None, note)
        yield from agreement(name, flown, simulate(load_scenario(path)).summary, routes)
        if routes:
            yield from dds_traffic("planned handovers", flown)


def require_emulation() -> None:
    if lacking := list(missing()):
        raise Skipped(f"this needs {'; '.join(lacking)}")


@contextmanager
def mission_file(text: str) -> Iterator[Path]:
    require_emulation()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mission.yaml")).write_text(text)
        yield path


def shares(summary: Summary) -> dict[str, float]:
    return {
        "connected": 100 * summary.connected_share,
        "delivered": 100 * summary.delivered_mbit / summary.offered_mbit,
    }


def agreement(name: str, flown: Any, simulated: Summary, judged: bool) -> Iterator[Result]:
    """The simulator stands for a fleet with our routes, so only that has a target."""
    real, wanted, same = shares(flown.run.summary), shares(simulated), shares(flown.modelled)
    for key, share in real.items():
        note = f"packets {share:.1f}%, simulate {wanted[key]:.1f}%, its network on the same flight {same[key]:.1f}%"
        bounds = (-5, 5) if judged else (None, None)
        yield Result(f"{name}: {key}, less simulate's", share - wanted[key], "points", *bounds, note)


def dds_traffic(name: str, flown: Any) -> Iterator[Result]:
    for way in ("sent", "received"):
        most = max(rate for (host, one), rate in flown.dds_bytes_per_s.items() if one == way and host != "base")
        yield Result(f"{name}: most DDS {way} by a vehicle", most / 1e3, "kB/s", at_most=4)


def load(flown: Any = None) -> str:
    behind = [text for _, text in flown.run.events if text.startswith(OVERLOADED)] if flown else []
    return "; ".join([f"load {os.getloadavg()[0]:.0f} on {os.cpu_count()} cores", *behind[-1:]])
