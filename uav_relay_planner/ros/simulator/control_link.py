"""The mesh between the planner and vehicles that are simulated elsewhere, as in Gazebo or over a played bag.

The planner runs with `via`, and this node passes a message on only if the true network would carry it. It takes the
vehicles' own poses for the truth.
"""

import heapq
import math
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from rclpy.node import Node

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.messages.clearance import CLEARANCE
from uav_relay_planner.formats.messages.courier import BACKLOG
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.poses import POSE_TYPES
from uav_relay_planner.formats.messages.traffic import AIRCRAFT
from uav_relay_planner.formats.messages.vehicle import STATE, STATUS
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import ControlReport, MapReport, PoseReport, Report
from uav_relay_planner.ros.planner.clock import MissionClock
from uav_relay_planner.ros.planner.fleet_inputs import FleetInputs
from uav_relay_planner.ros.shared import parameters as kinds
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.standing_inputs import StandingInputs
from uav_relay_planner.ros.shared.topics import VIA, advertise, check_names, subscribe, through
from uav_relay_planner.sim.control_link import ControlLink
from uav_relay_planner.sim.truth import State, true_radio, true_world
from uav_relay_planner.world.buildings import Building

_STEP_S = 0.02
_ROUTING_S = 0.2
_LIFTED_M = 1.0
_PATH, _POSE = "nav_msgs/Path", "geometry_msgs/PoseStamped"
_FROM_UAVS = {"battery": "sensor_msgs/BatteryState", "state": STATE, "status": STATUS, "traffic": AIRCRAFT}
_TO_UAVS = {"clearance": CLEARANCE, "goal": _POSE, "path": _PATH, "fallback": _PATH}


class ControlLinkNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("control_link", **options)
        parameters = kinds.NodeParameters(self)
        seed = parameters.declare("seed", 0, kinds.count, "The seed of the losses and of the errors of the world.")
        map_frame = parameters.declare("map_frame", "map", kinds.text, "The frame of the scenario's coordinates.")
        self._scenario = scenario = parameters.scenario()
        check_names(self, scenario)
        settings = scenario.settings
        self._pads, self._link, self._time = pads_of(scenario), ControlLink(settings, seed), MissionClock(self)
        self._world = true_world(scenario, np.random.default_rng([seed, 3]), list(self._pads.values()))
        self._medium = settings.medium(self._world, true_radio(scenario))
        self._maps: dict[str, tuple[Building, ...]] = {}
        self._places: dict[str, Point] = {}
        self._piloted: set[str] = set()
        self._under_way: list[tuple[float, int, Any, Any]] = []
        self._publishers_by_topic: dict[str, Any] = {}
        self._numbers, self._routed_s = count(), -math.inf

        self._frames = frames = Frames(settings, map_frame.lstrip("/"))
        self._writer = MessageWriter(make_ros, settings, frames)
        health = NodeHealth(self, self._writer, "control_link")
        self._fleet = FleetInputs(self, scenario, frames, health, self._time, self._observe)
        self._fleet.listen_to_the_ground()
        self._standing = StandingInputs(self, scenario, self._fleet.tf.frames_of("map"), health, self._observe)
        for name in (*(robot.id for robot in settings.robots), *self._pads):
            if (source := frames.source(name)).type != "tf":
                self._carry(name, POSE_TYPES[source.type], source.topic_of(name), to_planner=True)
            if settings.stores_data:
                self._carry(name, BACKLOG, f"{name}/backlog", to_planner=True)
        for robot in settings.robots:
            self._carry(robot.id, _PATH, f"{robot.id}/plan", to_planner=True)
        for uav in self._pads:
            for topic, kind in (_FROM_UAVS | _TO_UAVS).items():
                self._carry(uav, kind, f"{uav}/{topic}", to_planner=topic in _FROM_UAVS)
        self._time.every(_STEP_S, self._step)

    def destroy_node(self) -> None:
        self._standing.worker.close()
        super().destroy_node()

    def _carry(self, vehicle: str, kind: str, topic: str, to_planner: bool) -> None:
        far = through(self, VIA, topic)
        source, target = (topic, far) if to_planner else (far, topic)
        if kind != _FROM_UAVS["battery"]:  # the planner awaits a battery that has a publisher
            self._publishers_by_topic[target] = advertise(self, kind, target)
        subscribe(self, kind, source, partial(self._send, vehicle, kind, target), raw=True)

    def _send(self, vehicle: str, kind: str, topic: str, message: Any) -> None:
        if topic not in self._publishers_by_topic:
            self._publishers_by_topic[topic] = advertise(self, kind, topic)
        if (delay_s := self._link.delay_s(vehicle)) is not None:
            entry = self._time.now_s() + delay_s, next(self._numbers), self._publishers_by_topic[topic], message
            heapq.heappush(self._under_way, entry)

    def _observe(self, report: Report) -> None:
        if isinstance(report, PoseReport) and all(map(math.isfinite, report.position)):
            self._places[report.id] = report.position
            if self._frames.source(report.id).type == "tf":
                pose = self._writer.stamped(report.position, report.time_s)
                self._send(report.id, _POSE, through(self, VIA, f"{report.id}/pose"), pose)
        elif isinstance(report, ControlReport):
            (self._piloted.discard if report.accepts_goals else self._piloted.add)(report.id)
        elif isinstance(report, MapReport):
            self._maps[report.source] = report.buildings
            world = self._world.with_layers(self._maps)
            self._medium = self._scenario.settings.medium(world, true_radio(self._scenario))

    def _step(self) -> None:
        now_s = self._time.now_s()
        if now_s < self._routed_s:  # the bag has started again
            self._under_way.clear()
        if not 0 <= now_s - self._routed_s < _ROUTING_S:
            self._routed_s = now_s
            self._fleet.poll_tf()
            self._standing.convert_waiting()
            self._link.update(self._state(now_s), self._medium)
        while self._under_way and self._under_way[0][0] <= now_s:
            _, _, publisher, message = heapq.heappop(self._under_way)
            publisher.publish(message)

    def _state(self, now_s: float) -> State:
        uavs = {name: at for name, at in self._places.items() if name in self._pads}
        robots = {name: at for name, at in self._places.items() if name not in uavs}
        airborne = frozenset(name for name, at in uavs.items() if math.dist(at, self._pads[name]) > _LIFTED_M)
        return State(now_s, robots, uavs, airborne, frozenset(self._piloted))
