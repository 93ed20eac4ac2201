"""Republishes the poses of Gazebo's ground robots in the type and frame that the scenario names for each."""

import sys
from functools import partial
from typing import Any

from uav_relay_planner.formats.gazebo.bridge import raw_pose_topic
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.poses import POSE_TYPES
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.ros.shared.running import run_node


def build() -> Any:
    from rclpy.node import Node

    from uav_relay_planner.ros.shared.parameters import NodeParameters
    from uav_relay_planner.ros.shared.topics import advertise, subscribe

    node = Node("robot_poses")
    settings = NodeParameters(node).scenario().settings
    writer = MessageWriter(make_ros, settings, Frames(settings))

    def forward(name: str, publisher: Any, message: Message) -> None:
        time_s = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
        publisher.publish(writer.vehicle_pose(PoseReport(name, time_s, xyz(message.pose.position))))

    for robot in settings.robots:
        if topic := raw_pose_topic(robot):
            publisher = advertise(node, POSE_TYPES[robot.pose.type], robot.pose.topic_of(robot.id))
            subscribe(node, "geometry_msgs/PoseStamped", topic, partial(forward, robot.id, publisher))
    return node


if __name__ == "__main__":
    sys.exit(run_node(build))
