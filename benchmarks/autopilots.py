"""Real PX4 and ArduCopter SITL under real nodes: legs, sudden stops, killed nodes, and a mission with faults.

PX4_DIR and ARDUPILOT_DIR name checkouts in which SITL has been built. Without --full it leaves out wind and mission.
"""

import json
import math
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations, pairwise
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
import shapely
import yaml

from benchmarks.harness import Result, Skipped
from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.flight.transit import LATENCY_S
from uav_relay_planner.formats.messages.geometry import xyz

ROOT = Path(__file__).resolve().parents[1]
SITE = {"version": 1, "origin": {"latitude": 47.397971, "longitude": 8.546164}}
LEGS = [(120, 0, 0), (-40, 0, 0), (0, -80, 16), (20, 0, 20), (-8, 6, 0), (-92, 74, -26), (0, 0, -10)]
ROUTES = {
    "gr1": [[20, -65], [260, -65], [260, 65], [145, 65], [145, -65], [20, -65]],
    "gr2": [[-30, 20], [-180, 20], [-180, 150], [-40, 150], [-40, 20]],
}
ROBOT_MPS = 2.0


def checkouts() -> dict[str, Path]:
    named = {kind: os.environ.get(f"{kind.upper()}_DIR") for kind in ("px4", "ardupilot")}
    if not any(named.values()):
        raise Skipped("set PX4_DIR or ARDUPILOT_DIR to a checkout in which SITL has been built")
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise Skipped("SITL listens on every interface: run it under `unshare -n`, after `ip link set lo up`")
    return {kind: Path(folder).resolve() for kind, folder in named.items() if folder}


def run(full: bool) -> Iterator[Result]:
    for kind, checkout in checkouts().items():
        yield from legs(kind, checkout, 0)
        if full:
            yield from legs(kind, checkout, 5)
            yield from mission(kind, checkout)


@contextmanager
def airfield(kind: str, checkout: Path, sections: dict, wind_mps: float = 0) -> Iterator[Any]:
    """The logs and the true tracks stay in a temporary folder."""
    sys.path.insert(0, str(ROOT / "test"))
    from support.airfield import Airfield
    from support.ros import RosBench

    folder = Path(mkdtemp(prefix=f"uav-relay-{kind}-"))
    print(f"  logs: {folder}", flush=True)
    with (
        RosBench(folder) as bench,
        Airfield(bench, kind, checkout.resolve(), SITE | sections, wind_mps) as field,
        (folder / "tracks.jsonl").open("w", buffering=1) as tracks,
    ):

        def record() -> None:
            states = {name: [a.position, a.estimate, a.mode] for name, a in field.aircraft.items()}
            print(json.dumps([field.now_s, states]), file=tracks)

        field.each_tick.append(record)
        yield field


def _off_m(track: Sequence[Point], start: Point, end: Point) -> float:
    leg, offsets = np.subtract(end, start), np.subtract(track, start)
    return float(np.linalg.norm(offsets - np.outer((offsets @ leg / (leg @ leg or 1)).clip(0, 1), leg), axis=1).max())


class _Course:
    """Stands for the planner of one UAV, and keeps its true and its estimated track since the last goal."""

    def __init__(self, field: Any) -> None:
        self._field, self._aircraft = field, field.aircraft["uav1"]
        self._goals = field.bench.publisher("geometry_msgs/PoseStamped", "uav1/goal")
        self.start = self.goal = (0.0, 0.0, 20.0)
        self._true: list[Point] = []
        self._estimated: list[Point] = []
        field.each_tick.append(self._tick)

    def head_for(self, goal: Any) -> None:
        self.start, self.goal, self._true, self._estimated = self.goal, as_point(goal), [], []
        self._field.log(f"goal {self.goal}")

    def settle(self) -> float:
        """The time until it first came within a metre."""
        aircraft, since_s = self._aircraft, self._field.now_s
        self._field.until(lambda: math.dist(aircraft.estimate, self.goal) < 1, "the goal")
        taken_s = self._field.now_s - since_s
        self._field.run(5)
        return taken_s

    def result(self, name: str, note: str) -> Result:
        true_m, own_m = (_off_m(track, self.start, self.goal) for track in (self._true, self._estimated))
        level_m = _off_m([(x, y, 0) for x, y, _ in self._true], (*self.start[:2], 0), (*self.goal[:2], 0))
        note = f"{level_m:.2f} m on the level, {own_m:.2f} m by its estimate; {note}"
        margin_m = self._field.scenario.settings.flight.margin_m
        return Result(name, true_m, "m off the leg", at_most=margin_m, note=note)

    def _tick(self) -> None:
        self._true.append(self._aircraft.position)
        self._estimated.append(self._aircraft.estimate)
        if len(self._true) % 4 == 1:
            self._goals.publish(self._field.stamped(self.goal))


def legs(kind: str, checkout: Path, wind_mps: float) -> Iterator[Result]:
    with airfield(kind, checkout, {"robots": [], "uavs": [{"id": "uav1", "pad": [0, 0, 0]}]}, wind_mps) as field:
        course, aircraft, settings = _Course(field), field.aircraft["uav1"], field.scenario.settings
        title = f"{kind}, wind {wind_mps:g} m/s"
        field.launch("uav1")
        course.settle()
        for step in LEGS:
            course.head_for(np.add(course.goal, step))
            taken_s, expected_s = course.settle(), Limits.of(settings).leg_s(course.start, course.goal)
            yield course.result(f"{title}: leg {step}", f"{taken_s:.1f} s, planned {expected_s:.1f} s")

        course.head_for(np.add(course.goal, (300, 0, 0)))
        field.run(9)
        speed_mps = aircraft.speed_mps
        room_m = speed_mps * (speed_mps / (2 * settings.flight.max_acceleration_mps2) + LATENCY_S)
        course.goal = (aircraft.estimate[0] + room_m, *course.goal[1:])
        course.settle()
        yield course.result(f"{title}: sudden stop", f"from {speed_mps:.1f} m/s in {room_m:.1f} m")

        for left_m, east_m in (25, 80), (10, 80), (40, -80):
            course.head_for(np.add(course.goal, (east_m, 0, 0)))
            field.until(lambda left_m=left_m: math.dist(aircraft.estimate, course.goal) < left_m, "the place")
            place, speed_mps = aircraft.position, aircraft.speed_mps
            field.kill_node("uav1")
            field.log("killed")
            field.run(12)
            note = f"from {speed_mps:.1f} m/s it went on {math.dist(place, aircraft.position):.1f} m, {aircraft.mode}"
            yield course.result(f"{title}: SIGKILL {left_m} m before the goal", note)
            field.start_node("uav1")
            field.hand_back("uav1")
            course.settle()

        course.head_for((0, 0, course.goal[2]))
        course.settle()
        course.head_for((0, 0, 0))
        field.until(lambda: not aircraft.armed, "the landing")
        yield Result(f"{title}: landing", math.hypot(*aircraft.position[:2]), "m from the pad", at_most=1.5)


class Watch:
    """Drives the robots, and judges the mission by the true positions."""

    def __init__(self, field: Any, routes: dict[str, list[list[int]]] = ROUTES) -> None:
        self._field, self.started_s, self._sent_s = field, math.inf, 0.0
        self._ways = {name: shapely.LineString(route) for name, route in routes.items()}
        self._poses = {name: field.bench.publisher("geometry_msgs/PoseStamped", f"{name}/pose") for name in routes}
        self.goals = {name: field.bench.listen("geometry_msgs/PoseStamped", f"{name}/goal") for name in field.pads}
        self.apart_m = self.clear_m = math.inf
        field.each_tick.append(self._tick)

    def fastest(self) -> str:
        return max(self._field.aircraft, key=lambda name: self._field.aircraft[name].speed_mps)

    def _tick(self) -> None:
        field = self._field
        if field.now_s - self._sent_s < 0.19:
            return
        self._sent_s = field.now_s
        for name, way in self._ways.items():
            spot = way.interpolate(ROBOT_MPS * max(field.now_s - self.started_s, 0) % way.length)
            self._poses[name].publish(field.stamped((spot.x, spot.y, 0)))
        flying = [aircraft.position for aircraft in field.aircraft.values() if aircraft.position[2] > 1]
        self.apart_m = min([self.apart_m, *(math.dist(*pair) for pair in combinations(flying, 2))])
        for x, y, z in flying:
            for building in field.scenario.world.buildings:
                beside_m = building.footprint.distance(shapely.Point(x, y))
                self.clear_m = min(self.clear_m, math.hypot(beside_m, max(z - building.top_m, 0)))


def mission(kind: str, checkout: Path) -> Iterator[Result]:
    """The buildings of config/scenario.yaml, with the planner's messages carried over the mesh."""
    sections = yaml.safe_load((ROOT / "config" / "scenario.yaml").read_text())
    sections |= {"robots": [{"id": name} for name in ROUTES], "uavs": sections["uavs"][:3]}
    with airfield(kind, checkout, sections) as field:
        from uav_relay_planner.ros.shared.topics import VIA

        bench, watch, fleet = field.bench, Watch(field), field.aircraft
        shared = {"scenario": field.path, "use_sim_time": True}
        mesh = bench.start("control_link_node", **shared)
        field.run(50)  # until the estimators are ready
        bench.start("planner_node", via=VIA, **shared)
        networks = bench.listen("uav_relay_planner/RelayTopology", "network", latched=True)
        field.until(lambda: networks, "the planner", 600)
        for name in fleet:
            field.arm(name)
        watch.started_s = field.now_s
        networks.clear()
        field.run(150)
        served = [len(ROUTES) - len(network.unserved) for network in networks]
        flying = sum(phase == "flying" for phase in field.phases.values())
        yield Result(f"{kind}: robots served", 100 * np.mean(served) / len(ROUTES), "%", note=f"{flying} UAVs fly")

        yield from _killed_node(kind, field, watch)
        yield from _takeover(kind, field, watch)

        mesh.stop(9)
        field.log("the link is cut")
        cut_s = field.now_s
        field.until(lambda: not any(aircraft.armed for aircraft in fleet.values()), "all landed", 400)
        missed_m = max(math.dist(fleet[name].position[:2], pad[:2]) for name, pad in field.pads.items())
        note = f"the last {field.now_s - cut_s:.0f} s after the cut"
        yield Result(f"{kind}: lost link, furthest landing", missed_m, "m from its pad", at_most=1.5, note=note)
        flight = field.scenario.settings.flight
        yield Result(f"{kind}: closest two UAVs", watch.apart_m, "m", at_least=flight.separation_m)
        yield Result(f"{kind}: closest building", watch.clear_m, "m", at_least=flight.clearance_m)


def _moving(field: Any, watch: Watch) -> str:
    """The fastest UAV, once one is under way or a minute has passed."""
    end_s = field.now_s + 60
    field.until(lambda: field.aircraft[watch.fastest()].speed_mps > 3 or field.now_s > end_s, "a UAV under way")
    return watch.fastest()


def _killed_node(kind: str, field: Any, watch: Watch) -> Iterator[Result]:
    name = _moving(field, watch)
    aircraft, track = field.aircraft[name], []
    start, speed_mps = aircraft.position, aircraft.speed_mps
    goal = xyz(watch.goals[name][-1].pose.position)
    field.kill_node(name)
    field.log(f"{name} is killed")
    for _ in range(100):
        field.run(0.2)
        track.append(aircraft.position)
    note = f"from {speed_mps:.1f} m/s it went on {math.dist(start, track[-1]):.1f} m, {aircraft.mode}"
    yield Result(f"{kind}: SIGKILL in the mission", _off_m(track, start, goal), "m off the leg", at_most=1.5, note=note)
    field.start_node(name)
    field.hand_back(name)
    field.run(10)


def _takeover(kind: str, field: Any, watch: Watch) -> Iterator[Result]:
    for aircraft in field.aircraft.values():
        aircraft.hold_the_sticks()
    field.run(2)
    name = _moving(field, watch)
    aircraft, since_s, modes = field.aircraft[name], field.now_s, []
    aircraft.select("pilot")
    field.log(f"a pilot takes {name}")
    field.until(lambda: field.phases[name] == "released", "the release")
    yield Result(f"{kind}: takeover noticed after", field.now_s - since_s, "s", at_most=1)
    field.run(1.5)
    for _ in range(20):
        field.run(1)
        modes.append(aircraft.mode)
    changes = sum(a != b for a, b in pairwise(modes))
    yield Result(f"{kind}: mode changes under the pilot", changes, at_most=0, note=f"20 s in {modes[0]}")
    field.hand_back(name)
    field.run(20)
