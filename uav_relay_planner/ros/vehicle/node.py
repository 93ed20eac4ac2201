"""The vehicle node. It converts and forwards; vehicle/ decides."""

import math
import time
from importlib import import_module
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import SetBool

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.gazebo.world import DEFAULT_ORIGIN
from uav_relay_planner.formats.messages.clearance import CLEARANCE, read_clearance
from uav_relay_planner.formats.messages.contact import read_fallback
from uav_relay_planner.formats.messages.courier import BACKLOG
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.poses import POSE_TYPES
from uav_relay_planner.formats.messages.traffic import AIRCRAFT, aircraft_message
from uav_relay_planner.formats.messages.vehicle import STATE, STATUS, state_message, status_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import MapReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.parameters import NodeParameters, flag, text
from uav_relay_planner.ros.shared.standing_inputs import StandingInputs
from uav_relay_planner.ros.shared.topics import BURST, advertise, check_names, subscribe
from uav_relay_planner.ros.shared.worker import Worker
from uav_relay_planner.ros.vehicle.backends import backend_name, gazebo_backend, mavlink_backend, setpoint_backend
from uav_relay_planner.vehicle.interface import Backend, Telemetry
from uav_relay_planner.vehicle.mavlink.backend import MavlinkBackend
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.reports import battery_report, control_report, pose_report
from uav_relay_planner.vehicle.supervisor import Supervisor, uav_named
from uav_relay_planner.vehicle.tuning import DEFAULT_TUNING

STEP_S = 0.05
POSE_S = 0.2
REPORT_S = 1.0
_MOVING_MPS = 0.3


class VehicleNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("relay_vehicle", **options)
        parameters = NodeParameters(self)
        declare = parameters.declare
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        name = declare("id", "", text, "Which UAV of the scenario this is.")
        kind = declare("backend", "mavlink", backend_name, "mavlink, setpoints or gazebo.")
        self._auto_arm = declare("auto_arm", False, flag, "On simulated time only: arm without being told to.")
        map_frame = declare("map_frame", "map", text, "The frame of the scenario's coordinates.").lstrip("/")
        if self._auto_arm and not self._simulated:
            raise InputError("parameter 'auto_arm' needs use_sim_time: a real aircraft arms on the service <id>/arm")
        self._rearmed = [Phase.STANDBY, *[Phase.RELEASED] * (kind == "gazebo")]  # it has no pilot and no failsafe
        scenario = parameters.scenario()
        self._uav = uav = uav_named(scenario, name)
        self._max_age_s = scenario.settings.vehicle.goal_max_age_s
        check_names(self, scenario)

        self._frames = Frames(scenario.settings, map_frame)
        self._writer = MessageWriter(make_ros, scenario.settings, self._frames)
        self._health = NodeHealth(self, self._writer, "vehicle")
        self._workers = [Worker(self, "home")]
        self._navigator = Navigator(scenario, name, self._workers[0].submit)
        self._backend = self._make_backend(kind, parameters, scenario, self._navigator.pad)
        self._supervisor = Supervisor(scenario, name, self._backend, self._navigator)
        parameters.warn_of_misspellings()
        if scenario.settings.vehicle.live_maps:
            import_module("scipy.ndimage")  # for grids: loading a library in flight would hold up the setpoints
            self._workers.append(StandingInputs(self, scenario, self._frames, self._health, self._on_map).worker)

        # Where the scenario names another source of this UAV's poses, that source speaks for itself.
        reports_pose = uav.pose.type != "tf" and (uav.pose.topic is None or self._simulated)
        self._poses = advertise(self, POSE_TYPES[uav.pose.type], uav.pose.topic_of(name)) if reports_pose else None
        self._batteries = advertise(self, "sensor_msgs/BatteryState", f"{name}/battery")
        self._statuses = advertise(self, STATUS, f"{name}/status")
        self._states = advertise(self, STATE, f"{name}/state")
        self._traffic = advertise(self, AIRCRAFT, f"{name}/traffic", BURST)
        subscribe(self, CLEARANCE, f"{name}/clearance", self._on_clearance)
        subscribe(self, "geometry_msgs/PoseStamped", f"{name}/goal", self._on_goal)
        subscribe(self, "nav_msgs/Path", f"{name}/fallback", self._on_fallback)
        if scenario.settings.stores_data:
            subscribe(self, BACKLOG, f"{name}/backlog", self._on_backlog)
        self.create_service(SetBool, f"{name}/arm", self._on_arm, callback_group=ReentrantCallbackGroup())

        self._said: tuple[Phase, bool] | None = None
        self._posed_s = self._reported_s = -math.inf
        self._was_moving = False
        self._transferring_s = -math.inf  # when its courier last said so
        self._arming: tuple[Future, float] | None = None  # the answer that a call waits for, and since when
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(STEP_S, self._step, clock=None if self._simulated else steady)
        self.create_timer(REPORT_S, self._publish_health, clock=steady)
        pad = ", ".join(f"{value:.1f}" for value in self._navigator.pad)
        self.get_logger().info(f"{name}: back end '{kind}', pad at [{pad}]")

    @property
    def may_restart(self) -> bool:
        return self._supervisor.phase is Phase.STANDBY and self._arming is None

    def destroy_node(self) -> None:
        self._backend.close()
        for worker in self._workers:
            worker.close()
        super().destroy_node()

    def _make_backend(self, kind: str, parameters: NodeParameters, scenario: Scenario, pad: Point) -> Backend:
        if kind == "gazebo":
            return gazebo_backend(self, self._writer, scenario, self._uav, self._now_s)
        if kind == "setpoints":
            return setpoint_backend(self, parameters, self._writer, self._uav, pad, self._now_s)
        origin = scenario.settings.origin or (DEFAULT_ORIGIN if self._simulated else None)
        return mavlink_backend(parameters, scenario, self._uav, pad, origin, self._workers[0].submit)

    def _ros_time_s(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def _now_s(self) -> float:
        """A companion computer's wall clock jumps when it is first synchronised, so timeouts use the steady one."""
        return self._ros_time_s() if self._simulated else time.monotonic()

    def _on_clearance(self, message: Message) -> None:
        try:
            clearance = read_clearance(self._uav.id, message, self._frames)
        except MessageError as error:
            self._supervisor.refuse(self._now_s(), str(error))
        else:
            self._supervisor.offer(self._now_s(), clearance, self._age_s(message))

    def _on_goal(self, message: Message) -> None:
        frame, to_map = self._frames.own(self._uav.id)
        given = message.header.frame_id.lstrip("/")
        if not self._uav.pose.has_own_frame and given != frame:
            self._supervisor.refuse(self._now_s(), f"it is in the frame '{given}', not '{frame}'")
            return
        self._supervisor.offer(self._now_s(), as_point(to_map.apply(xyz(message.pose.position))), self._age_s(message))

    def _on_fallback(self, message: Message) -> None:
        try:
            goal, point = read_fallback(self._uav.id, message, self._frames)
        except MessageError as error:
            self._health.complain("fallback", Diagnostic("bad_message", "warn", str(error), self._uav.id))
            return
        self._health.mend("fallback")
        if abs(self._age_s(message)) <= self._max_age_s:
            self._navigator.offer_fallback(self._now_s(), goal, point)

    def _on_backlog(self, message: Message) -> None:
        self._transferring_s = self._now_s() if message.transferring else -math.inf

    def _age_s(self, message: Message) -> float:
        return self._ros_time_s() - (message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)

    def _on_map(self, report: Report) -> None:
        if isinstance(report, MapReport):
            self._navigator.observe(report)
            if isinstance(self._backend, MavlinkBackend):
                self._backend.stores.observe(report)

    async def _on_arm(self, request: Any, response: Any) -> Any:
        """An autopilot needs most of a minute after a change of battery, so the answer waits for it."""
        self._auto_arm = self._auto_arm and request.data
        if request.data:
            if self._arming is None:
                self._arming = Future(executor=self.executor), self._now_s()
            answer = self._arming[0]
            self._try_arming()
            response.success, response.message = answer.result() if answer.done() else await answer
        else:
            self._answer_arming(False, "the call was withdrawn")
            response.success, response.message = self._supervisor.stand_down()
        self.get_logger().info(f"arm {request.data}: {response.message}")
        return response

    def _try_arming(self) -> None:
        if self._arming is None:
            return
        may_wait = 0 <= self._now_s() - self._arming[1] < DEFAULT_TUNING.ready_s
        if not (may_wait and self._supervisor.is_getting_ready):
            self._answer_arming(*self._supervisor.arm())

    def _answer_arming(self, success: bool, message: str) -> None:
        if self._arming:
            self._arming[0].set_result((success, message))
        self._arming = None

    def _step(self) -> None:
        supervisor = self._supervisor
        now_s = self._now_s()
        self._navigator.is_transferring = 0 <= now_s - self._transferring_s < 2 * REPORT_S
        supervisor.step(now_s)
        self._try_arming()
        if self._auto_arm and supervisor.phase in self._rearmed:
            supervisor.arm()
        saying = (supervisor.phase, supervisor.accepts_goals)
        if saying != self._said:
            self.get_logger().info(supervisor.phase.value)
        if saying != self._said or not 0 <= now_s - self._reported_s < REPORT_S:
            self._said = saying
            self._reported_s = now_s
            self._report()
        state = supervisor.telemetry
        if state and not 0 <= state.time_s - self._posed_s < POSE_S - STEP_S / 2:
            self._posed_s = state.time_s
            self._report_motion(state)

    def _report(self) -> None:
        time_s = self._ros_time_s()
        state = self._supervisor.telemetry
        report = control_report(self._supervisor, time_s)
        self._states.publish(state_message(self._writer, report))
        self._statuses.publish(status_message(self._writer, report, state.mode if state else ""))
        for other in state.traffic if state else ():
            age_s = max(self._now_s() - other.time_s, 0.0)
            self._traffic.publish(aircraft_message(self._writer, other, time_s, age_s))
        if state and (charge := battery_report(self._uav, state, time_s)):
            battery = self._writer.battery(charge)
            battery.voltage = math.nan if state.voltage_v is None else float(state.voltage_v)
            self._batteries.publish(battery)

    def _report_motion(self, state: Telemetry) -> None:
        """The state goes with a pose only while the velocity matters, to spare the radio."""
        time_s = self._ros_time_s() - (self._now_s() - state.time_s)
        is_moving = state.velocity_mps is not None and math.hypot(*state.velocity_mps) > _MOVING_MPS
        if is_moving or self._was_moving:
            self._states.publish(state_message(self._writer, control_report(self._supervisor, time_s)))
        self._was_moving = is_moving
        if self._poses and (pose := pose_report(self._uav, state, time_s)):
            self._poses.publish(self._writer.vehicle_pose(pose))

    def _publish_health(self) -> None:
        problems = [entry for entry in [self._supervisor.diagnostic] if entry.level != "ok"]
        problems += self._supervisor.findings()  # `uav-relay check` reads these
        self._health.publish(self._supervisor.phase.value, problems, {"id": self._uav.id}, self._ros_time_s())
