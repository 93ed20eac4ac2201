"""Bag replay at the paper's size: recorded time over processor time, and memory against the bag's length."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.harness import Result, cpu_seconds
from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.bags.bag import open_bag
from uav_relay_planner.formats.bags.feed import Feed
from uav_relay_planner.formats.bags.sources import find_sources
from uav_relay_planner.formats.messages.definitions import jazzy_typestore
from uav_relay_planner.formats.messages.factory import StoreFactory
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.planners.registry import load_planner
from uav_relay_planner.sim.cities import CITY_TYPES
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.replay import replay
from uav_relay_planner.sim.scenarios import moving_city_scenario

RATE_HZ = 10
FIRST_SEED = 1000
STORAGES = ("mcap", "sqlite3", "ros1")
# The peak of this process alone: getrusage would count that of its parent too.
PEAK = """import sys
from uav_relay_planner.cli.main import main
assert main(sys.argv[1:]) == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""


def run(full: bool) -> Iterator[Result]:
    load_planner("tree")
    with TemporaryDirectory() as scratch:
        yield from speed(Path(scratch), 3 if full else 1, 300.0 if full else 120.0)
        if sys.platform == "linux":
            yield from memory(Path(scratch), 7200.0 if full else 900.0)


def speed(folder: Path, cities: int, duration_s: float) -> Iterator[Result]:
    """Eight robots drive in the paper's cities of 1 km², with five simulated UAVs and the default planner.

    Spread over all of the city they are more than five relays can serve, and the loop never stops searching.
    """
    for number, spread_m in product(range(cities), (1000, 500)):
        kind, storage = list(CITY_TYPES)[(number + 1) % len(CITY_TYPES)], STORAGES[number % len(STORAGES)]
        scenario = moving_city_scenario(kind, FIRST_SEED + number, robots=8, uavs=5, spread_m=spread_m)
        path = record(folder / f"city{number}_{spread_m}", scenario, storage, duration_s)
        took_s, _ = cpu_seconds(partial(_replay, path, scenario, None))
        label = f"{kind}, robots within {spread_m} m: recorded time / CPU time"
        yield Result(label, duration_s / took_s, "×", at_least=50, note=f"{duration_s:g} s, {storage}")
    took_s, _ = cpu_seconds(partial(_replay, path, scenario, folder / "out.mcap"))
    yield Result("the last again, writing an MCAP", duration_s / took_s, "×")
    took_s, _ = cpu_seconds(partial(_read, path, scenario))
    yield Result("the last again, only reading the bag", duration_s / took_s, "×")


def memory(folder: Path, duration_s: float) -> Iterator[Result]:
    """The whole command in a process of its own. The robots stand beside the base, so that hours pass quickly."""
    robots = [{"id": f"gr{number}", "position": [10 * number, 20, 0]} for number in range(1, 9)]
    settings = {"version": 1, "base": {"position": [0, 0, 10]}, "robots": robots, "uavs": [{"id": "uav1"}]}
    (folder / "still.yaml").write_text(json.dumps(settings))
    scenario = Scenario.of(Settings.model_validate(settings))
    for storage in STORAGES:
        peaks_mb = []
        for length_s in (duration_s / 10, duration_s):
            path = record(folder / f"{storage}{length_s:.0f}", scenario, storage, length_s)
            command = [sys.executable, "-c", PEAK, "replay", str(path), "--scenario", str(folder / "still.yaml")]
            peaks_mb.append(int(subprocess.run(command, check=True, capture_output=True).stdout.split()[-1]) / 1024)
        note = f"{peaks_mb[1]:.0f} / {peaks_mb[0]:.0f} MB, {duration_s:g} s and {duration_s * 8 * RATE_HZ:,.0f} poses"
        yield Result(
            f"{storage}: peak memory of a bag ten times as long", peaks_mb[1] / peaks_mb[0], "×", at_most=1.1, note=note
        )


def record(path: Path, scenario: Scenario, storage: str, duration_s: float) -> Path:
    """The robots' poses, as the simulator drives them."""
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    store, kind, plant = jazzy_typestore(), "geometry_msgs/msg/PoseStamped", Plant(scenario)
    messages, is_ros1 = (
        MessageWriter(StoreFactory(store), scenario.settings, Frames(scenario.settings)),
        storage == "ros1",
    )

    @lru_cache(maxsize=64)
    def serialised(name: str, position: Point) -> bytes:
        data = store.serialize_cdr(messages.vehicle_pose(PoseReport(name, 0.0, position)), kind)
        return bytes(store.cdr_to_ros1(data, kind) if is_ros1 else data)

    writer: Any = (
        rosbag1.Writer(path)
        if is_ros1
        else rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    )
    types = get_typestore(Stores.ROS1_NOETIC) if is_ros1 else store
    with writer:
        topics = {r.id: writer.add_connection(f"/{r.id}/pose", kind, typestore=types) for r in scenario.settings.robots}
        for tick in range(round(duration_s * RATE_HZ) + 1):
            for name, position in plant.state().robots.items():
                writer.write(topics[name], 10**18 + tick * 10**9 // RATE_HZ, serialised(name, position))
            plant.step(1 / RATE_HZ)
    return path


def _replay(path: Path, scenario: Scenario, mcap: Path | None) -> None:
    with open_bag(path) as bag:
        replay(bag, find_sources(bag, scenario), mcap=mcap)


def _read(path: Path, scenario: Scenario) -> int:
    with open_bag(path) as bag:
        return sum(len(step.reports) for step in Feed(bag, find_sources(bag, scenario)).steps())
