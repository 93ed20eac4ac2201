"""A mission in Gazebo: the processes of gazebo.launch.py, and a witness that keeps Gazebo's own poses."""

import math
import os
import signal
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from fly_gazebo.install import Gazebo
from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.gazebo.bridge import raw_pose_topic
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.vehicle import STATE
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.status import Status
from uav_relay_planner.ros.planner.watch import ORDER_SERVICE, PLANNER_NODE, PlannerWatch
from uav_relay_planner.ros.shared.loopback import loopback_environment, own_domain
from uav_relay_planner.ros.shared.topics import subscribe
from uav_relay_planner.ros.simulator.processes import Program, RosNode, gazebo_processes, module, planner_parameters
from uav_relay_planner.srv import Order

_PLANNER_FILE = Path(__file__).resolve().parents[2] / "config" / "planner.yaml"
_EVERY_POSE = QoSProfile(depth=1000)
_STALLED_S = 600.0  # on the wall clock; a planner's first run on a machine compiles
_REST_S = 0.1
_ANSWER_S = 10.0


class FlightError(RuntimeError):
    """A process has ended, or what was awaited did not happen."""


class Flight:
    """Callbacks run only inside `until`. All its times are simulated."""

    def __init__(self, path: Path, folder: Path, node: Any, environment: dict[str, str]) -> None:
        self.scenario = load_scenario(path)
        self.pads = pads_of(self.scenario)
        self.folder = folder
        self.time_s = 0.0
        self.tracks: dict[str, list[tuple[float, ...]]] = defaultdict(list)  # time, east, north, up
        self.airborne: set[str] = set()  # as the vehicles say
        self.statuses: list[tuple[float, Status]] = []
        self.events: list[tuple[float, str]] = []
        self.running: dict[str, tuple[Program, subprocess.Popen[bytes]]] = {}
        self.on_progress: Callable[[], None] = lambda: None
        self.watch = PlannerWatch(node)
        self._orders = node.create_client(Order, f"{PLANNER_NODE}/{ORDER_SERVICE}")
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._environment = environment
        self._moved_s = time.monotonic()
        for robot in self.scenario.settings.robots:
            topic = raw_pose_topic(robot) or robot.pose.topic_of(robot.id)
            subscribe(node, "geometry_msgs/PoseStamped", topic, partial(self._on_pose, robot.id), _EVERY_POSE)
        for name in self.pads:
            subscribe(node, "nav_msgs/Odometry", f"{name}/odometry", partial(self._on_pose, name), _EVERY_POSE)
            subscribe(node, STATE, f"{name}/state", partial(self._on_state, name))

    def place(self, name: str) -> Point:
        _, x, y, z = self.tracks[name][-1]
        return x, y, z

    def until(self, condition: Callable[[], object], what: str, within_s: float) -> None:
        end_s = self.time_s + within_s
        while not condition():
            self._check_processes()
            if self.time_s > end_s:
                raise FlightError(
                    f"{within_s:g} simulated seconds passed without {what}: see the logs in {self.folder}"
                )
            if time.monotonic() - self._moved_s > _STALLED_S:
                raise FlightError(f"Gazebo's time stands still: see the logs in {self.folder}")
            self._executor.spin_once(_REST_S)
            if not self.statuses or self.statuses[-1][1] is not self.watch.status:
                self.statuses.append((self.time_s, self.watch.status))
            self.on_progress()

    def run(self, duration_s: float) -> None:
        end_s = self.time_s + duration_s
        self.until(lambda: self.time_s >= end_s, "an end", math.inf)

    def order(self, text: str) -> str:
        """The planner's answer."""
        self.until(self._orders.service_is_ready, "a planner", _ANSWER_S)
        reply = self._orders.call_async(Order.Request(order=text))
        self.until(reply.done, f"an answer to {text}", _ANSWER_S)
        if not reply.result().accepted:
            raise FlightError(f"the planner refused {text}: {reply.result().message}")
        self.events.append((self.time_s, f"order: {reply.result().message}"))
        return reply.result().message

    def start(self, process: Program) -> None:
        command = process.command_line() if isinstance(process, RosNode) else process.command
        with (self.folder / f"{process.label}.log").open("w") as log:
            popen = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**self._environment, **process.environment},
                cwd=process.folder,
                preexec_fn=os.setpgrp,
            )
        self.running[process.label] = process, popen

    def kill(self, label: str) -> None:
        _, popen = self.running.pop(label)
        popen.kill()
        popen.wait()
        self.events.append((self.time_s, f"fault: {label} is killed"))

    def stop(self) -> None:
        """Each has a process group, as `gz` starts the server as a child."""
        popens = [popen for _, popen in self.running.values()]
        for stop, patience_s in (signal.SIGINT, 20), (signal.SIGKILL, None):
            for popen in popens:
                with suppress(ProcessLookupError):
                    os.killpg(popen.pid, stop)
            for popen in popens:
                with suppress(subprocess.TimeoutExpired):
                    popen.wait(patience_s)

    def _check_processes(self) -> None:
        for label, (_, popen) in self.running.items():
            if popen.poll() is not None:
                log = self.folder / f"{label}.log"
                raise FlightError(f"{label} has ended. {log} ends with:\n{log.read_text(errors='replace')[-2000:]}")

    def _on_pose(self, name: str, message: Any) -> None:
        time_s = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
        self.tracks[name].append((time_s, *xyz(getattr(message.pose, "pose", message.pose).position)))
        if time_s > self.time_s:
            self.time_s = time_s
            self._moved_s = time.monotonic()

    def _on_state(self, name: str, state: Any) -> None:
        if state.has_telemetry:
            (self.airborne.add if state.airborne else self.airborne.discard)(name)


@contextmanager
def flying(gazebo: Gazebo, path: Path, planner: str, folder: Path, gui: bool = False) -> Iterator[Flight]:
    """In a ROS domain and a Gazebo partition of its own, on loopback."""
    path = path.resolve()
    folder = folder.resolve()
    with ExitStack() as stack:
        domain_id = stack.enter_context(own_domain())
        private = loopback_environment(domain_id) | {"GZ_IP": "127.0.0.1", "ROS_LOG_DIR": str(folder / "ros")}
        stack.enter_context(patch.dict(os.environ, private, clear=True))
        environment = private | {"PATH": gazebo.path, "GZ_PARTITION": f"uav_relay_{os.getpid()}_{domain_id}"}
        context = rclpy.Context()
        context.init(args=[], domain_id=domain_id, initialize_logging=False)
        stack.callback(context.shutdown)
        node = rclpy.create_node("witness", context=context, start_parameter_services=False, enable_rosout=False)
        stack.callback(node.destroy_node)
        flight = Flight(path, folder, node, environment)
        processes = gazebo_processes(flight.scenario, path, folder / "world", gazebo.bridge, gui)
        state_file = folder / "planner.state"
        state_file.unlink(missing_ok=True)  # or it would go on with the last flight's orders
        parameters = planner_parameters(flight.scenario.settings, path)
        parameters |= {"planner": planner, "state_file": str(state_file), "journal": str(folder / "journals")}
        command = (*module("ros.planner_node"), "--ros-args", "--params-file", str(_PLANNER_FILE))
        stack.callback(flight.stop)
        for process in (*processes, RosNode("planner", command, parameters=parameters)):
            flight.start(process)
        yield flight
