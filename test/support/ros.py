"""Nodes as real processes, and a probe in the test's own process that talks to them over DDS on loopback.

with RosBench(tmp_path) as bench:
    planner = bench.start("planner_node", scenario=path, period_s=0.5)
    bench.stream_pose("gr1", (10, 20, 0))
    goals = bench.listen("geometry_msgs/PoseStamped", "uav1/goal")
    bench.wait_for(lambda: goals, "a goal")
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections import deque
from pathlib import Path

from uav_relay_planner.formats.messages.factory import ros_class
from uav_relay_planner.ros.shared.loopback import loopback_environment, loopback_variables, own_domain

PATIENCE_S = float(
    os.environ.get("UAV_RELAY_TEST_PATIENCE_S", 240)
)  # a first run compiles the kernels, perhaps on a busy machine
_ROUND_S = 0.1


def qos(reliable=True, latched=False, depth=10):
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def pose_stamped(position, frame="map"):
    """With a stamp of zero, as from `ros2 topic pub`."""
    message = ros_class("geometry_msgs/PoseStamped")()
    message.header.frame_id = frame
    point = message.pose.position
    point.x, point.y, point.z = map(float, position)
    return message


class Process:
    def __init__(self, command, log_path, environment):
        self.log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=environment)
        self.may_end = False

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait(self, timeout_s=PATIENCE_S):
        self.may_end = True
        return self.popen.wait(timeout_s)

    def stop(self, number=signal.SIGINT):
        """Send the signal and return the exit code."""
        self.popen.send_signal(number)
        try:
            return self.wait(60)
        finally:
            self.popen.kill()


class RosBench:
    """Callbacks run only inside `wait_for`, `spin` and `call`, on the test's thread."""

    def __init__(self, folder, namespace=""):
        self.folder, self.namespace = folder, namespace
        self.processes, self._hosted = [], []
        self.poses = {}  # what `stream_pose` sends; change or delete an entry at any time

    def __enter__(self):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self._domain = own_domain()
        self.domain_id = self._domain.__enter__()
        self.environment = loopback_environment(self.domain_id) | {"ROS_LOG_DIR": str(self.folder)}
        self.environment["ROS_HOME"] = os.environ["ROS_HOME"] = str(self.folder)
        os.environ.update(loopback_variables())
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=self.domain_id, initialize_logging=False)
        self.node = rclpy.create_node("probe", context=self.context, namespace=self.namespace, enable_rosout=False)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._pose_publishers, self._rounds = {}, 0
        self.node.create_timer(_ROUND_S, self._send_poses)
        return self

    def __exit__(self, *error):
        for process in self.processes:
            process.popen.kill() if error[0] else process.stop()
            process.popen.wait()
            print(f"--- {process.log_path.name}\n{process.log}")
        self._executor.shutdown()
        for node in (self.node, *self._hosted):
            node.destroy_node()
        self.context.shutdown()
        self._domain.__exit__(None, None, None)

    def run(self, command, name="process", **variables):
        """Any command, in the bench's domain, with further environment variables."""
        log_path = self.folder / f"{name}-{len(self.processes)}.log"
        self.processes.append(Process(list(map(str, command)), log_path, self.environment | variables))
        return self.processes[-1]

    def start(self, node, *ros_arguments, **parameters):
        """`python -m uav_relay_planner.ros.NODE` with these parameters."""
        command = [sys.executable, "-m", f"uav_relay_planner.ros.{node}", "--ros-args", *ros_arguments]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        return self.run(command + (["-r", f"__ns:={self.namespace}"] if self.namespace else []), node)

    def host(self, node_class, **parameters):
        """A node in the test's own process, which starts far sooner. It still talks over DDS."""
        from rclpy.node import Node
        from rclpy.parameter import Parameter

        values = {name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()}
        overrides = [Parameter(name, value=value) for name, value in values.items()]
        options = {"context": self.context, "namespace": self.namespace, "enable_rosout": False}
        node = node_class.__new__(node_class)
        try:
            node.__init__(parameter_overrides=overrides, **options)
        except Exception:
            Node.destroy_node(node)  # or Kilted's context would call the half-built node's own method
            raise
        self._hosted.append(node)
        self._executor.add_node(self._hosted[-1])
        return self._hosted[-1]

    def end(self, node):
        """Of a hosted node."""
        self._executor.remove_node(node)
        self._hosted.remove(node)
        node.destroy_node()

    def publisher(self, kind, topic, **quality):
        return self.node.create_publisher(ros_class(kind), topic, qos(**quality))

    def listen(self, kind, topic, callback=None, **quality):
        """The newest messages of a topic, in a deque that fills as the bench spins."""
        heard = deque(maxlen=10_000)

        def take(message):
            heard.append(message)
            if callback:
                callback(message)

        self.node.create_subscription(ros_class(kind), topic, take, qos(**quality))
        return heard

    def stream_pose(self, vehicle, position):
        """Publish `<vehicle>/pose` best-effort at 10 Hz from now on."""
        self.poses[vehicle] = position
        if vehicle not in self._pose_publishers:
            self._pose_publishers[vehicle] = self.publisher(
                "geometry_msgs/PoseStamped", f"{vehicle}/pose", reliable=False
            )

    def _send_poses(self):
        self._rounds += 1
        for vehicle, position in self.poses.items():
            self._pose_publishers[vehicle].publish(pose_stamped(position))

    def wait_for(self, condition, what, timeout_s=PATIENCE_S):
        """Spin until the condition is true, and return it. Fails at once if a process ends unasked."""
        end_s = time.monotonic() + timeout_s
        while not (result := condition()):
            for process in self.processes:
                assert process.may_end or process.popen.poll() is None, f"ended before {what}:\n{process.log}"
            assert time.monotonic() < end_s, f"waited {timeout_s} s for {what}"
            self._executor.spin_once()
        return result

    def spin(self, duration_s):
        """On a busy machine it lasts longer, so that as many poses go out and as many messages are read."""
        end_s, rounds = time.monotonic() + duration_s, self._rounds + int(duration_s / _ROUND_S + 1e-6)
        self.wait_for(
            lambda: time.monotonic() > end_s and self._rounds >= rounds, "time to pass", duration_s + PATIENCE_S
        )

    def call(self, service_type, name, request=None):
        """Ask again now and then: DDS loses an answer that is sent before it has found the way back."""
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, f"the service {name}")
        futures, asked_s = [], -PATIENCE_S

        def answer():
            nonlocal asked_s
            if time.monotonic() - asked_s > 5:
                futures.append(client.call_async(request or service_type.Request()))
                asked_s = time.monotonic()
            return next((future.result() for future in futures if future.done()), None)

        response = self.wait_for(answer, f"an answer from {name}")
        self.node.destroy_client(client)
        return response

    def trigger(self, name):
        from std_srvs.srv import Trigger

        return self.call(Trigger, name)

    def set_parameter(self, node, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]
