"""The vehicle node's memory, processor time and radio traffic, flying the MAVLink stand-in on a host of its own.

It needs ROS 2, and network namespaces. With --full it also flies over central Helsinki.
"""

import importlib.util
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import yaml

from benchmarks.harness import Result, Skipped, public_data
from uav_relay_planner.emulation.sandbox import run_isolated
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.scenario import load_scenario

SOLVERS = ("llvmlite", "numba", "highspy")


def run(full: bool) -> Iterator[Result]:
    if not all(map(importlib.util.find_spec, ["rclpy", "uav_relay_planner.msg"])):
        raise Skipped("it needs ROS 2: source scripts/ros-env.sh")
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
    from support.field import SCENARIO

    yield from _fly("one wall", SCENARIO, (40, 0), 60 if full else 15)
    if full:
        yield from _fly("Helsinki", *_helsinki(SCENARIO), 60)


def _helsinki(small: dict) -> tuple[dict, tuple[float, float]]:
    """The pad and the robot are on the open ground nearest to two places 250 m apart, which one relay can link."""
    city = {key: small[key] for key in ("version", "radio", "mission", "vehicle")}
    city |= {"map": str(public_data("cities/helsinki.osm.pbf")), "robots": [], "flight": {"altitude_m": 80}}
    with TemporaryDirectory() as folder:
        path = Path(folder, "city.yaml")
        places = [{"id": "pad", "route": [[0, 0]]}, {"id": "robot", "route": [[190, -160]]}]
        path.write_text(yaml.safe_dump(city | {"uavs": places}))
        scenario = load_scenario(path)
    (x, y, _), robot = pads_of(scenario).values()
    assert scenario.settings.origin
    city["origin"] = {"latitude": scenario.settings.origin.latitude, "longitude": scenario.settings.origin.longitude}
    city |= {"base": {"position": [x, y, 60]}, "robots": [{"id": "gr1"}], "uavs": [{"id": "uav1", "pad": [x, y, 0]}]}
    return city, robot[:2]


def _measure(folder: Path, scenario: dict, robot: tuple[float, float], window_s: float) -> tuple:
    """The node's share of a core, each host's bytes a second, and the node's status and memory map in /proc."""
    from support.field import Field

    field = Field(folder, scenario, robot)
    field.wait_for(lambda: field.seen["connected"], "a connected robot")
    node, sent = psutil.Process(field.vehicle.pid), Counter()
    field.hosts.channel.watchers.append(lambda sender, _, frame: sent.update({sender: len(frame)}))
    cpu_s, started_s = sum(node.cpu_times()[:2]), time.monotonic()
    time.sleep(window_s)
    cpu_s, elapsed_s = sum(node.cpu_times()[:2]) - cpu_s, time.monotonic() - started_s
    rates = {host: count / elapsed_s for host, count in sent.items()}
    field.set_reach(False)
    field.wait_for(lambda: ": returning" in field.vehicle_log, "a way home")
    status = dict(line.split(":", 1) for line in Path(f"/proc/{node.pid}/status").read_text().splitlines())
    return cpu_s / elapsed_s, rates, status, Path(f"/proc/{node.pid}/maps").read_text()


def _fly(name: str, scenario: dict, robot: tuple[float, float], window_s: float) -> Iterator[Result]:
    try:
        with TemporaryDirectory() as folder:
            load, rates, status, loaded = run_isolated(_measure, Path(folder), scenario, robot, window_s)
    except InputError as error:
        raise Skipped(str(error)) from error
    peak_mb = int(status["VmHWM"].split()[0]) * 1024 / 1e6
    yield Result(f"{name}: peak memory", peak_mb, "MB", at_most=150, note="resident, with the search for a way home")
    yield Result(f"{name}: solvers loaded", sum(solver in loaded for solver in SOLVERS), at_most=0)
    yield Result(f"{name}: processor", 100 * load, "% of a core", note=f"over {window_s:g} s in the air")
    yield Result(f"{name}: radio, from the UAV", rates["air"], "B/s", note="Ethernet frames, discovery included")
    yield Result(f"{name}: radio, to the UAV", rates["ground"], "B/s")
