"""Stands in for `ros2 bag play` where rosbag2 is not installed, with those of its options that the launch file uses."""

import argparse
import time

import rclpy
from rosbags.rosbag2 import Reader
from rosgraph_msgs.msg import Clock

from uav_relay_planner.formats.messages.factory import ros_class


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs=3, help="bag play PATH")
    parser.add_argument("--clock", type=float, nargs="?", const=40, required=True)
    parser.add_argument("--rate", type=float)
    parser.add_argument("--delay", type=float)
    parser.add_argument("--disable-keyboard-controls", action="store_true")
    parser.add_argument("--topics", nargs="+")
    options = parser.parse_args()
    rclpy.init(args=[])
    node = rclpy.create_node("player")
    clock = node.create_publisher(Clock, "/clock", 10)
    with Reader(options.words[2]) as reader:
        chosen = [connection for connection in reader.connections if connection.topic in options.topics]
        outputs = {c.id: node.create_publisher(ros_class(c.msgtype.replace("/msg", "")), c.topic, 10) for c in chosen}
        time.sleep(options.delay)
        last_ns = reader.start_time
        for connection, time_ns, data in reader.messages(chosen):
            time.sleep((time_ns - last_ns) / 1e9 / options.rate)
            last_ns, now = time_ns, Clock()
            now.clock.sec, now.clock.nanosec = divmod(time_ns, 10**9)
            clock.publish(now)
            outputs[connection.id].publish(bytes(data))


if __name__ == "__main__":
    main()
