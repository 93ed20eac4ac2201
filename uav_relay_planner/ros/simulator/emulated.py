"""The nodes that join an emulation to its true world."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.mesh.pipe import Pipe
from uav_relay_planner.model.reports import Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.ros.planner.watch import PlannerWatch
from uav_relay_planner.ros.shared.parameters import NodeParameters
from uav_relay_planner.ros.simulator.fleet_outputs import FleetOutputs
from uav_relay_planner.ros.vehicle.node import POSE_S, VehicleNode
from uav_relay_planner.sim.aircraft import Aircraft
from uav_relay_planner.vehicle.interface import TELEMETRY_TIMEOUT_S, Backend, Setpoint, Telemetry
from uav_relay_planner.vehicle.phases import IDLE
from uav_relay_planner.vehicle.reports import pose_report

_POLL_S = 0.1


class RemoteAircraft:
    """The back end whose aircraft flies in the world's process."""

    arms, lag_s = Aircraft.arms, Aircraft.lag_s
    is_starting = False
    trouble = "the emulation's world is silent"

    def __init__(self, world: Pipe, on_report: Callable[[Report], None]) -> None:
        self._world, self._on_report = world, on_report
        self._telemetry: Telemetry | None = None

    def sense(self, now_s: float) -> Telemetry | None:
        for word in self._world.read():
            if isinstance(word, Telemetry):
                self._telemetry = word
            else:
                self._on_report(replace(word, time_s=time.time()))
        state = self._telemetry
        return state if state and now_s - state.time_s <= TELEMETRY_TIMEOUT_S else None

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        self._world.write(("launch", now_s, setpoint))
        return bool(self._telemetry and self._telemetry.armed)

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        self._world.write(("fly", now_s, setpoint))

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        self._world.write(("land", now_s, setpoint))

    def rest(self) -> None:
        self._world.write(("rest",))

    def close(self) -> None:
        self.rest()


class EmulatedVehicle(VehicleNode):
    """The vehicle node itself, armed again after every landing as in the simulator."""

    def _make_backend(self, kind: str, parameters: NodeParameters, scenario: Scenario, *_: Any) -> Backend:
        self._other_source = FleetOutputs(self, scenario, self._writer)
        self.create_timer(POSE_S, self._tend)
        return RemoteAircraft(Pipe.to_parent(), self._other_source.publish)

    def _tend(self) -> None:
        supervisor, state = self._supervisor, self._supervisor.telemetry
        if state and state.ours and supervisor.phase in IDLE:
            supervisor.arm()
        # The scenario may name another source of this UAV's poses.
        if state and not self._poses and (pose := pose_report(self._uav, state, time.time())):
            self._other_source.publish(pose)


class Reporter(Node):
    """Publishes the reports that the world hands it, as a robot's own software would."""

    def __init__(self) -> None:
        super().__init__("reporter")
        scenario = NodeParameters(self).scenario()
        writer = MessageWriter(make_ros, scenario.settings, Frames(scenario.settings, "map"))
        self._outputs, self._world = FleetOutputs(self, scenario, writer), Pipe.to_parent()
        self.create_timer(_POLL_S, self._poll)
        self._world.write(None)  # it is up

    def _poll(self) -> None:
        for word in self._world.read():
            self._take(word)

    def _take(self, word: Any) -> None:
        self._outputs.publish(replace(word, time_s=time.time()))


class Operator(Reporter):
    """Also gives the scripted orders, and tells the world the planner's status."""

    def __init__(self) -> None:
        super().__init__()
        self._planner = PlannerWatch(self)
        self._told: object = None

    def _poll(self) -> None:
        super()._poll()
        if self._planner.ready and self._planner.status is not self._told:
            self._told = self._planner.status
            self._world.write(self._told)

    def _take(self, word: Any) -> None:
        if isinstance(word, str):
            self._planner.order(word)
        else:
            super()._take(word)


ROLES = {"vehicle": EmulatedVehicle, "robot": Reporter, "operator": Operator}
