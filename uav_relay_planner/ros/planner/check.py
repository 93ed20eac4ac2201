"""Listening to a running system for `uav-relay check`. It commands nothing."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.reports import read_diagnostics
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.mission.fleet.preflight_fleet import FleetCheck
from uav_relay_planner.model.reports import Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.planner.clock import MissionClock
from uav_relay_planner.ros.planner.fleet_inputs import FleetInputs
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.topics import check_names, subscribe, tf_topic

_DISCOVERY_S = 4.0  # a DDS participant that missed the first announcements answers the next, 3 s later
_CROWDED_DISCOVERY_S = 10.0  # where other nodes are there, and their topics may still be on the way
_SETTLE_S = 2.0  # for the rest of a system that has been found, such as its /clock
_POLL_S = 0.05


@dataclass(frozen=True)
class Heard:
    findings: list[Diagnostic]
    positions: dict[str, Point]


def _is_running(scenario: Scenario, node: Node) -> bool:
    """Whether anything uses the topics of a planner, or of one of the scenario's vehicles."""
    vehicles: list[Any] = [*scenario.settings.robots, *scenario.settings.uavs]
    topics = {tf_topic(v.pose) if v.pose.type == "tf" else v.pose.topic_of(v.id) for v in vehicles}
    topics |= {"planners", *(f"{uav.id}/status" for uav in scenario.settings.uavs)}
    used = {name for name, _ in node.get_topic_names_and_types()}
    prefix = node.get_namespace().rstrip("/")
    return any((topic if topic.startswith("/") else f"{prefix}/{topic}") in used for topic in topics)


@contextmanager
def joined(namespace: str) -> Iterator["Visit"]:
    """DDS finds the others in the background, so join before doing any other work."""
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)
    try:
        node = _node(context, namespace)
        try:
            yield Visit(node, time.monotonic())
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()


@dataclass(frozen=True)
class Visit:
    node: Node
    joined_s: float

    def listen(self, scenario: Scenario, map_frame: str, listen_s: float, required: bool) -> Heard | None:
        """What the running system shows. None if there is none, unless it is `required`."""
        if not (self._finds(scenario) or required):
            return None
        listener, executor = (
            _Listener(self.node, scenario, map_frame),
            SingleThreadedExecutor(context=self.node.context),
        )
        executor.add_node(self.node)
        for is_done in (lambda: listener.check.positions, lambda: False):  # the time counts from the first pose
            end_s = time.monotonic() + listen_s
            while time.monotonic() < end_s and not is_done():
                executor.spin_once()
        executor.shutdown()
        return Heard(list(listener.findings()), listener.check.positions)

    def _finds(self, scenario: Scenario) -> bool:
        while not (found := _is_running(scenario, self.node)):
            is_alone = len(self.node.get_node_names()) <= 1
            if time.monotonic() - self.joined_s > (_DISCOVERY_S if is_alone else _CROWDED_DISCOVERY_S):
                break
            time.sleep(_POLL_S)
        time.sleep(max(self.joined_s + _SETTLE_S - time.monotonic(), 0.0))
        return found


def _node(context: Any, namespace: str) -> Node:
    try:
        name = f"relay_check_{os.getpid()}"
        return Node(name, context=context, namespace=namespace, enable_rosout=False, start_parameter_services=False)
    except InvalidNamespaceException as error:
        raise InputError(f"--namespace: {str(error).splitlines()[0].rstrip(':')}") from error


class _Listener:
    def __init__(self, node: Node, scenario: Scenario, map_frame: str) -> None:
        check_names(node, scenario)
        if node.count_publishers("/clock"):
            node.set_parameters([Parameter("use_sim_time", value=True)])
        self._settings, self._prefix = scenario.settings, node.get_namespace().lstrip("/")
        self._uavs = [uav.id for uav in scenario.settings.uavs]
        frames = Frames(scenario.settings, map_frame)
        self.check, self._clock = FleetCheck(scenario), MissionClock(node)
        self._health = NodeHealth(node, MessageWriter(make_ros, scenario.settings, frames), "check")
        self._fleet = FleetInputs(node, scenario, frames, self._health, self._clock, self._observe)
        self._fleet.listen_to_the_ground()
        self._of_vehicles: dict[str, tuple[Diagnostic, ...]] = {}
        self._of_planners: dict[tuple[str, str], Diagnostic] = {}
        everyone = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscribe(node, "diagnostic_msgs/DiagnosticArray", "/diagnostics", self._on_diagnostics, everyone)
        node.create_timer(_POLL_S, self._fleet.poll_tf, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def findings(self) -> Iterator[Diagnostic]:
        own = [*self._health.problems, *self._fleet.diagnostics(()), *self.check.findings(self._clock.now_s())]
        # A robot may be out of reach until a relay comes. A UAV on its pad has no such excuse.
        unusable = {uav for uav in self._uavs if uav not in self.check.positions}
        yield from (replace(entry, level="error") if entry.subject in unusable else entry for entry in own)
        named = {(entry.code, entry.subject) for entry in own}
        skews_s = self._fleet.timing.skews_s(self._clock.stamp_offset_s())
        for name in self.check.positions:
            if ("slow_pose", name) not in named and (rate_hz := self._fleet.timing.rate_hz(name)):
                yield Diagnostic("pose_rate", "ok", f"the poses of '{name}' come at {rate_hz:.1f} Hz", name)
            if name in skews_s and ("clock_skew", name) not in named:
                yield Diagnostic("clock", "ok", f"the clock of '{name}' is {abs(skews_s[name]):.1f} s off", name)
        for uav in self._uavs:
            if uav not in self._of_vehicles:
                message = f"no vehicle node of '{uav}' was heard, so its autopilot's parameters are unknown"
                yield Diagnostic("autopilot_unchecked", "warn", message, uav)
            for entry in self._of_vehicles.get(uav, ()):
                yield replace(entry, message=f"the vehicle node of '{uav}': {entry.message}")
        for key, entry in self._of_planners.items():
            if key not in named:
                yield replace(entry, message=f"the planner: {entry.message}")

    def _observe(self, report: Report) -> None:
        if report.time_s > 0:  # or else /clock has yet to speak
            self.check.observe(report)

    def _on_diagnostics(self, array: Message) -> None:
        node = array.status[0].name.partition(": ")[0] if array.status else ""
        if not (entries := read_diagnostics(array, node)) or not node.startswith(self._prefix):
            return
        figures = {pair.key: pair.value for pair in array.status[0].values}
        if entries[0].code == "vehicle" and figures.get("id") in self._uavs:
            self._of_vehicles[figures["id"]] = entries[1:]
        elif entries[0].code == "mission":
            vehicles = {*self._uavs, *(robot.id for robot in self._settings.robots)}
            problems = (entry for entry in entries[1:] if entry.level != "ok" and entry.subject not in vehicles)
            self._of_planners |= {(entry.code, entry.subject): entry for entry in problems}
