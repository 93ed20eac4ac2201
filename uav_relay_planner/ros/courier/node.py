"""The courier node. It converts and forwards; courier/ moves the files."""

import math
import os
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_relay_planner.arrays import Point
from uav_relay_planner.courier.contacts import read_key
from uav_relay_planner.courier.courier import Courier
from uav_relay_planner.courier.engine import require_programs
from uav_relay_planner.courier.setup import DEFAULT_PORT, Setup
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.messages import courier as messages
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.formats.scenario import load_names, load_scenario
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import BacklogReport, DeliveryReport, NoteReport, PoseReport, Report, RouteReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.ros.planner.clock import MissionClock
from uav_relay_planner.ros.planner.fleet_inputs import FleetInputs
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.parameters import NodeParameters, count, text
from uav_relay_planner.ros.shared.topics import BURST, advertise, check_names
from uav_relay_planner.world.world import World

_STEP_S = 0.2
_REPORT_S = 1.0  # and at once when a transfer begins or ends
_NOTE_S = 2.0
_NOTE_AGAIN_S = 5.0  # for a planner that has missed it, or has started since
_HEALTH_S = 4.0
_POSE_S = 0.5
_POSES = 5
_ROUTE_POINTS = 100


class CourierNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("relay_courier", **options)
        parameters = NodeParameters(self)
        declare = parameters.declare
        path = declare("scenario", "", text, "The scenario file.")
        self._id = name = declare("id", "", text, "Which robot or UAV of the scenario this is, or `base`.")
        folder = declare("folder", "", text, "Where the data is kept, with a robot's `outbox` and the base's `inbox`.")
        state = declare("state", "", text, "Where the engines keep their records, best on another disk.")
        key_file = declare("key_file", "", text, "A file with a secret that every courier of the fleet has.")
        port = declare("port", DEFAULT_PORT, _port, "The first of its two ports, for both UDP and TCP.")
        reserve_mb = declare("reserve_mb", 50, count, "What it leaves free on the disk of the data.")
        map_frame = declare("map_frame", "map", text, "The frame of the scenario's coordinates.").lstrip("/")
        parameters.warn_of_misspellings()
        for key, value in {"scenario": path, "id": name, "folder": folder, "key_file": key_file}.items():
            if not value:
                raise InputError(f"parameter '{key}' is not set: add `--ros-args -p {key}:=...`")
        require_programs()
        settings = load_names(Path(path).expanduser())
        check_names(self, Scenario(settings, World([]), path))
        robots, uavs = _fleet(settings, name, path)
        self._robots = robots
        self._writer = MessageWriter(make_ros, settings, Frames(settings, map_frame))
        self._health = NodeHealth(self, self._writer, "courier")
        self._time = MissionClock(self)
        self._inputs = self._listen(load_scenario(Path(path).expanduser()), map_frame) if name in robots else None
        self._poses: deque[PoseReport] = deque(maxlen=_POSES)
        self._route: tuple[Point, ...] | None = None
        if name == BASE:
            self._deliveries = advertise(self, messages.DELIVERY, messages.DELIVERIES, BURST)
            self._notes = advertise(self, messages.NOTE, messages.NOTES, BURST)
        else:
            self._backlogs = advertise(self, messages.BACKLOG, f"{name}/backlog")
        self._told: dict[str, tuple[object, float]] = {}  # what was last said on each matter, and when
        data = Path(folder).expanduser().absolute()
        records = Path(state).expanduser().absolute() if state else data / "state"
        addresses = settings.mesh.ipv4
        self._courier = Courier(Setup(name, robots, uavs, addresses, data, records, _key(key_file), port, reserve_mb))
        self.create_timer(_STEP_S, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"{name}: carrying files in {data}")

    def destroy_node(self) -> None:
        self._courier.close()
        super().destroy_node()

    def _listen(self, scenario: Scenario, map_frame: str) -> FleetInputs:
        """To its own robot, as the planner would."""
        own = tuple(robot for robot in scenario.settings.robots if robot.id == self._id)
        settings = scenario.settings.model_copy(update={"robots": own, "uavs": ()})
        frames = Frames(settings, map_frame)
        return FleetInputs(self, replace(scenario, settings=settings), frames, self._health, self._time, self._observe)

    def _observe(self, report: Report) -> None:
        now_s = time.time()
        if isinstance(report, PoseReport) and all(map(math.isfinite, (*report.position, report.error_m))):
            if not (self._poses and 0 <= now_s - self._poses[-1].time_s < _POSE_S):
                time_s = now_s - (self._time.now_s() - report.time_s)
                self._poses.append(PoseReport(report.id, time_s, report.position, None, report.error_m))
        elif isinstance(report, RouteReport) and all(math.isfinite(value) for at in report.points for value in at):
            points = report.points
            self._route = (*points[: -1 : len(points) // _ROUTE_POINTS + 1], *points[-1:])

    def _step(self) -> None:
        courier = self._courier
        now_s = time.time()
        if self._inputs:
            self._inputs.poll_tf()
        if self._poses and self._is_due("own note", None, _NOTE_S):
            poses = tuple(self._poses)
            courier.post_note(NoteReport(self._id, poses[-1].time_s, poses, self._route, courier.backlog_mbit))
        if self._id == BASE:
            self._tell_of_the_robots(now_s)
        elif self._is_due("backlog", courier.is_transferring, _REPORT_S):
            report = BacklogReport(self._id, now_s, courier.backlog_mbit, courier.is_transferring)
            self._backlogs.publish(messages.backlog_message(self._writer, report))
        problems = list(courier.problems())
        if self._is_due("health", [problem.code for problem in problems], _HEALTH_S):
            figures = {"backlog_mbit": round(courier.backlog_mbit, 1), "contacts": ", ".join(courier.peers)}
            self._health.publish(f"{courier.backlog_mbit:.0f} Mbit wait", problems, figures, now_s)

    def _tell_of_the_robots(self, now_s: float) -> None:
        for robot in self._robots:
            note = self._courier.note(robot)
            if note and self._is_due(f"note {robot}", note.time_s, _NOTE_AGAIN_S):
                self._notes.publish(messages.note_message(self._writer, note, now_s))
            newest_s = self._courier.newest_s(robot)
            if newest_s is not None and self._is_due(f"delivery {robot}", newest_s, _REPORT_S):
                report = DeliveryReport(robot, now_s, newest_s)
                self._deliveries.publish(messages.delivery_message(self._writer, report))

    def _is_due(self, matter: str, value: object, period_s: float) -> bool:
        """Whether it has changed, or its time has come. It then counts as told."""
        before, told_s = self._told.get(matter, (None, -math.inf))
        if value == before and time.monotonic() - told_s < period_s - _STEP_S / 2:
            return False
        self._told[matter] = value, time.monotonic()
        return True


def _fleet(settings: Settings, name: str, path: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The robots and the UAVs that have an address."""
    fleet = [BASE, *(robot.id for robot in settings.robots), *(uav.id for uav in settings.uavs)]
    if name not in fleet:
        raise InputError(f"parameter 'id': {path} has no '{name}'; {suggest(name, fleet)}")
    addresses = settings.mesh.ipv4
    for needed in (name, BASE):
        if needed not in addresses:
            raise InputError(f"{path}: the courier needs the IPv4 address of '{needed}' under mesh.addresses")
    robots = tuple(robot.id for robot in settings.robots if robot.id in addresses)
    return robots, tuple(uav.id for uav in settings.uavs if uav.id in addresses)


def _key(path: str) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return read_key(file.read(4096), path)
    except OSError as error:
        raise InputError(f"{path}: cannot read the fleet's key: {error.strerror}") from error


def _port(value: Any) -> int:
    if not 1024 <= count(value) < 65_535:
        raise InputError(f"expected a number from 1024 to 65534, got {value!r}")
    return int(value)
