"""Publishing reports as the robots, UAVs and radios of a real fleet would."""

from importlib.util import find_spec
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages import courier
from uav_relay_planner.formats.messages.poses import POSE_TYPES, check_pose_sources
from uav_relay_planner.formats.messages.tf import TF
from uav_relay_planner.formats.messages.traffic import AIRCRAFT, aircraft_message
from uav_relay_planner.formats.messages.vehicle import STATE, STATUS, state_message, status_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import (
    BacklogReport,
    BatteryReport,
    ControlReport,
    DeliveryReport,
    DemandReport,
    LinkReport,
    NoteReport,
    PoseReport,
    Report,
    RouteReport,
    TrafficReport,
)
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.ros.shared.topics import LATCHED, RELIABLE, advertise, tf_topic

_DEEP = QoSProfile(depth=1000)


class FleetOutputs:
    """A topic is advertised at its first message, as that of a robot which joins later is."""

    def __init__(self, node: Node, scenario: Scenario, writer: MessageWriter) -> None:
        check_pose_sources(scenario)
        vehicles: list[Any] = [*scenario.settings.robots, *scenario.settings.uavs]
        on_tf = [vehicle.id for vehicle in vehicles if vehicle.pose.type == "tf"]
        if on_tf and not find_spec("tf2_msgs"):
            raise InputError(f"{scenario.name}: the pose of '{on_tf[0]}' goes to tf: install the ROS package tf2_msgs")
        self._node, self._writer = node, writer
        self._publishers: dict[str, Any] = {}
        self._demands: object = None

    def publish(self, report: Report) -> None:
        writer = self._writer
        match report:
            case PoseReport(id=name) if writer.frames.source(name).type == "tf":
                self._send(TF, tf_topic(writer.frames.source(name)), writer.vehicle_pose(report), _DEEP)
            case PoseReport(id=name):
                source = writer.frames.source(name)
                self._send(POSE_TYPES[source.type], source.topic_of(name), writer.vehicle_pose(report))
            case RouteReport(id=name):
                self._send("nav_msgs/Path", f"{name}/plan", writer.route(report))
            case BatteryReport(id=name):
                self._send("sensor_msgs/BatteryState", f"{name}/battery", writer.battery(report))
            case ControlReport(id=name):
                self._send(STATE, f"{name}/state", state_message(writer, report))
                self._send(STATUS, f"{name}/status", status_message(writer, report))
            case BacklogReport(id=name):
                self._send(courier.BACKLOG, f"{name}/backlog", courier.backlog_message(writer, report))
            case DeliveryReport():
                self._send(courier.DELIVERY, courier.DELIVERIES, courier.delivery_message(writer, report), _DEEP)
            case TrafficReport():
                self._send(AIRCRAFT, "traffic", aircraft_message(writer, report, report.time_s, 0.0), _DEEP)
            case LinkReport():
                self._send("uav_relay_planner/LinkReport", "link_reports", writer.link(report), _DEEP)
            case DemandReport(demands=demands) if demands != self._demands:
                self._demands = demands
                self._send("uav_relay_planner/DemandArray", "demands", writer.demands(report), LATCHED)

    def publish_note(self, report: NoteReport, now_s: float) -> None:
        self._send(courier.NOTE, courier.NOTES, courier.note_message(self._writer, report, now_s), _DEEP)

    def _send(self, kind: str, topic: str, message: object, qos: QoSProfile = RELIABLE) -> None:
        if topic not in self._publishers:
            self._publishers[topic] = advertise(self._node, kind, topic, qos)
        self._publishers[topic].publish(message)
