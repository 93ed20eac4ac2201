"""A small ROS node for support/dds_chain.py. It prints the time at which it hears the other end."""

import sys
import time

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty
from std_srvs.srv import Trigger


def heard(*_):
    print("heard", time.monotonic(), flush=True)


def stream(node, kind, topic, period_s):
    publisher = node.create_publisher(kind, topic, 1)
    node.create_timer(period_s, lambda: publisher.publish(kind()))


def main(role):
    rclpy.init()
    node = rclpy.create_node(role)
    if role == "vehicle":
        stream(node, PoseStamped, "pose", 0.2)
        stream(node, Empty, "status", 1.0)
        node.create_subscription(PoseStamped, "goal", heard, qos_profile_sensor_data)
        node.create_service(Trigger, "arm", lambda _, response: response)
    elif role == "planner":
        stream(node, PoseStamped, "goal", 0.2)
        node.create_subscription(PoseStamped, "pose", heard, qos_profile_sensor_data)
    elif role == "caller":
        client = node.create_client(Trigger, "arm")

        def call():
            if client.service_is_ready():
                client.call_async(Trigger.Request()).add_done_callback(heard)

        node.create_timer(2.0, call)
    else:
        node.create_subscription(Empty, "status", heard, qos_profile_sensor_data)
    print("up", time.monotonic(), flush=True)
    rclpy.spin(node)


if __name__ == "__main__":
    main(sys.argv[1])
