"""Makes the back end that the parameters ask for, and wires it to its topics."""

import math
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rclpy.node import Node

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.geometry import Transform, rotation_of, xyz
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.ros.shared.parameters import NodeParameters, count, flag, text
from uav_relay_planner.ros.shared.topics import STREAM, advertise, subscribe
from uav_relay_planner.ros.vehicle.brake import Brake
from uav_relay_planner.vehicle.interface import FAILSAFE_STATES, Backend
from uav_relay_planner.vehicle.mavlink.backend import MavlinkBackend
from uav_relay_planner.vehicle.mavlink.review import Review
from uav_relay_planner.vehicle.mavlink.stores import Submit
from uav_relay_planner.vehicle.setpoints import SetpointBackend
from uav_relay_planner.vehicle.velocity import VelocityBackend
from uav_relay_planner.world.frames import Origin


def backend_name(value: Any) -> str:
    names = ("mavlink", "setpoints", "gazebo")
    if value not in names:
        raise InputError(f"unknown back end '{value}'; {suggest(str(value), names)}")
    return value


def mavlink_backend(
    parameters: NodeParameters, scenario: Scenario, uav: UavSpec, pad: Point, origin: Origin | None, submit: Submit
) -> Backend:
    url = parameters.declare("url", "udpin:127.0.0.1:14540", text, "Where the autopilot is: UDP, TCP or a device.")
    system_id = parameters.declare("system_id", 1, _system_id, "The autopilot's MAVLink system id.")
    if origin is None:
        raise InputError(
            f"{scenario.name}: MAVLink needs to know where the map is: add `origin: {{latitude, longitude}}`"
        )
    return MavlinkBackend(url, system_id, origin, pad, Review(scenario, uav, pad), submit)


def gazebo_backend(
    node: Node, writer: MessageWriter, scenario: Scenario, uav: UavSpec, now_s: Callable[[], float]
) -> Backend:
    commands = advertise(node, "geometry_msgs/Twist", f"{uav.id}/cmd_vel")
    brake = Brake(commands.topic_name)

    def send(velocity_mps: Point) -> None:
        commands.publish(writer.make("geometry_msgs/Twist", linear=writer.point(velocity_mps, "geometry_msgs/Vector3")))
        brake.tell(backend.is_airborne)

    def on_odometry(message: Message) -> None:
        pose = message.pose.pose
        stamp_s = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
        backend.observe(now_s(), xyz(pose.position), rotation_of(pose.orientation), stamp_s or None)

    backend = VelocityBackend(send, scenario.world, uav.model_wh)
    subscribe(node, "nav_msgs/Odometry", f"{uav.id}/odometry", on_odometry)
    return backend


def setpoint_backend(
    node: Node, parameters: NodeParameters, writer: MessageWriter, uav: UavSpec, pad: Point, now_s: Callable[[], float]
) -> Backend:
    needs_state = parameters.declare("mavros_state", True, flag, "Read the mode from MAVROS, to notice a takeover.")
    if needs_state and not find_spec("mavros_msgs"):
        raise InputError(
            "the setpoints back end reads the autopilot's mode with mavros_msgs: `sudo apt install "
            "ros-$ROS_DISTRO-mavros`. For a controller that has no modes, set the parameter mavros_state to false"
        )
    prefix = f"{uav.id}/mavros"
    setpoints = advertise(node, "geometry_msgs/PoseStamped", f"{prefix}/setpoint_position/local")

    def send(position: Point, yaw_rad: float) -> None:
        header = writer.header(node.get_clock().now().nanoseconds / 1e9, "map")  # MAVROS's name for its own frame
        heading = writer.make("geometry_msgs/Quaternion", z=math.sin(yaw_rad / 2), w=math.cos(yaw_rad / 2))
        pose = writer.make("geometry_msgs/Pose", position=writer.point(position), orientation=heading)
        setpoints.publish(writer.make("geometry_msgs/PoseStamped", header=header, pose=pose))

    def on_pose(message: Message) -> None:
        position = message.pose.position
        backend.observe(now_s(), xyz(position), Transform.of(position, message.pose.orientation).yaw_rad)

    def on_state(message: Message) -> None:
        if message.connected:
            backend.observe_state(now_s(), message.armed, message.mode, message.system_status in FAILSAFE_STATES)

    def on_battery(message: Message) -> None:
        backend.observe_battery(now_s(), message.percentage, message.voltage)

    def on_text(message: Message) -> None:
        monitor.take_text(now_s(), message)

    to_map = Transform.planar(uav.pose.offset or pad, math.radians(uav.pose.yaw_deg))
    backend = SetpointBackend(send, to_map, pad, needs_state, uav.id)
    monitor = backend.monitor
    subscribe(node, "sensor_msgs/NavSatFix", f"{prefix}/global_position/raw/fix", monitor.take_fix)
    subscribe(node, "geometry_msgs/PoseStamped", f"{prefix}/local_position/pose", on_pose)
    subscribe(node, "sensor_msgs/BatteryState", f"{prefix}/battery", on_battery)
    if needs_state:
        subscribe(node, "mavros_msgs/State", f"{prefix}/state", on_state)
        subscribe(node, "mavros_msgs/EstimatorStatus", f"{prefix}/estimator_status", monitor.take_estimator)
        subscribe(node, "mavros_msgs/StatusText", f"{prefix}/statustext/recv", on_text, STREAM)
        if hasattr(import_module("mavros_msgs.msg"), "SysStatus"):  # older releases lack it
            subscribe(node, "mavros_msgs/SysStatus", f"{prefix}/sys_status", monitor.take_sensors)
    return backend


def _system_id(value: Any) -> int:
    if not 1 <= count(value) <= 255:
        raise InputError(f"expected a number from 1 to 255, got {value!r}")
    return int(value)
