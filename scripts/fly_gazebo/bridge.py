"""Stands in for ros_gz_bridge's parameter_bridge, for the topics of our own bridge.yaml and at their full rates.

usage: bridge.py TRANSPORT --ros-args -p config_file:=FILE, where TRANSPORT is the program of transport.cc
"""

import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import rclpy
import yaml
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

_TYPES = {"Clock": Clock, "PoseStamped": PoseStamped, "Odometry": Odometry, "Twist": Twist}
_DEPTH = 10  # as ros_gz_bridge


def _fill(message: Any, words: Sequence[str]) -> None:
    stamp = message.clock if isinstance(message, Clock) else message.header.stamp
    stamp.sec = int(words[0])
    stamp.nanosec = int(words[1])
    if isinstance(message, Clock):
        return
    message.header.frame_id = words[2]
    pose = message.pose.pose if isinstance(message, Odometry) else message.pose
    _set(pose.position, words[3:6])
    _set(pose.orientation, words[6:10])
    if isinstance(message, Odometry):
        message.child_frame_id = words[10]
        _set(message.twist.twist.linear, words[11:14])
        _set(message.twist.twist.angular, words[14:17])


def _set(vector: Any, words: Sequence[str]) -> None:
    for axis, word in zip("xyzw", words, strict=False):
        setattr(vector, axis, float(word))


def _to_gazebo(line: IO[str], number: int, twist: Any) -> None:
    print(number, *(getattr(part, axis) for part in (twist.linear, twist.angular) for axis in "xyz"), file=line)


def _spin(node: Any) -> None:
    with suppress(ExternalShutdownException, BrokenPipeError):
        rclpy.spin(node)


def main() -> int:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("ros_gz_bridge", start_parameter_services=False, enable_rosout=False)
    entries = yaml.safe_load(Path(node.declare_parameter("config_file", "").value).read_text())
    command = [sys.argv[1], *(entry[key] for entry in entries for key in ("gz_type_name", "gz_topic_name"))]
    transport = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
    assert transport.stdin and transport.stdout
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: transport.terminate())
    outlets = {}
    for number, entry in enumerate(entries):
        kind = _TYPES[entry["ros_type_name"].rpartition("/")[2]]
        if entry["direction"] == "ROS_TO_GZ":
            node.create_subscription(
                kind, entry["ros_topic_name"], partial(_to_gazebo, transport.stdin, number), _DEPTH
            )
        else:
            outlets[str(number)] = node.create_publisher(kind, entry["ros_topic_name"], _DEPTH), kind()
    spinner = threading.Thread(target=_spin, args=[node])
    spinner.start()
    try:
        for line in transport.stdout:
            source, *words = line.removesuffix("\n").split(" ")
            if source in outlets and line.endswith("\n"):  # Gazebo's library also prints its warnings here
                publisher, message = outlets[source]
                _fill(message, words)
                publisher.publish(message)
    finally:
        transport.terminate()
        rclpy.shutdown()
        spinner.join()
    return max(transport.wait(), 0)


if __name__ == "__main__":
    sys.exit(main())
