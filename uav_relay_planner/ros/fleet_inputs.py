"""The planner's subscriptions to what robots, UAVs and radios send."""

import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile

from uav_relay_planner.arrays import as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.poses import POSE_TYPES, PoseReader
from uav_relay_planner.formats.messages.reports import read_battery, read_control, read_link, read_route
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import PoseReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.health import Health
from uav_relay_planner.ros.topics import LATEST, MAX_VEHICLES, STREAM, subscribe
from uav_relay_planner.ros.transforms import TfFrames

_DISCOVERY_S = 3.0  # no topic is called silent before DDS has had this long to find its publisher
_AT_ZERO_M = 0.5


class FleetInputs:
    """Every report is timed by its arrival, on the node's clock."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        frames: Frames,
        tf: TfFrames | None,
        health: Health,
        observe: Callable[[Report], None],
    ) -> None:
        self._node, self._frames, self._tf, self._health, self._observe = node, frames, tf, health, observe
        self._poses = PoseReader(scenario, frames)
        self._scenario_name = scenario.name
        self._vehicles: set[str] = set()
        self._unheard: dict[str, float] = {}  # since when
        self._at_zero: set[str] = set()
        self._tf_stamps: dict[str, tuple[int, int] | None] = {}
        for robot in scenario.settings.robots:
            self._add_robot(robot.id)
        for uav in scenario.settings.uavs:
            self._add_pose(uav.id)
            self._listen("sensor_msgs/BatteryState", f"{uav.id}/battery", uav.id, partial(read_battery, uav.id))
            self._listen("uav_relay_planner/VehicleStatus", f"{uav.id}/status", uav.id, partial(read_control, uav.id))
        self._listen("uav_relay_planner/LinkReport", "link_reports", "link_reports", read_link, STREAM)

    def poll_tf(self, now_s: float) -> None:
        """tf2 answers with its last transform for ever, so only a new stamp counts as a sign of life."""
        for vehicle, stamp in self._tf_stamps.items():
            found = self._tf.newest(self._frames.source(vehicle).frame_of(vehicle)) if self._tf else None
            if found and found[1] != stamp:
                self._tf_stamps[vehicle] = found[1]
                self._unheard.pop(vehicle, None)
                self._observe(PoseReport(vehicle, now_s, as_point(found[0].translation_m)))

    def admit(self, pattern: re.Pattern[str]) -> None:
        """Take on each new robot whose id matches, and that has a topic `<id>/pose` in the node's namespace."""
        prefix = self._node.get_namespace().rstrip("/") + "/"
        for topic, kinds in self._node.get_topic_names_and_types():
            found = re.fullmatch(re.escape(prefix) + r"(\w+)/pose", topic)
            name = found[1] if found and "geometry_msgs/msg/PoseStamped" in kinds else BASE
            is_new = name != BASE and name not in self._vehicles
            if is_new and pattern.fullmatch(name) and len(self._vehicles) < MAX_VEHICLES:
                self._node.get_logger().info(f"robot '{name}' joins")
                self._add_robot(name)

    def diagnostics(self, of_mission: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
        """The mission's and our own. Of a pose that has never come, the topic tells more than the mission knows."""
        yield from (entry for entry in of_mission if entry.code != "no_pose" or entry.subject not in self._unheard)
        for vehicle, since_s in self._unheard.items():
            if time.monotonic() - since_s > _DISCOVERY_S:
                yield Diagnostic("no_pose", "warn", self._why_silent(vehicle), vehicle)
        if len(self._at_zero) > 1:
            names = ", ".join(f"'{name}'" for name in sorted(self._at_zero))
            mend = "if each counts from its own start, give each `pose: {offset: [east, north, up]}`"
            yield Diagnostic("shared_origin", "warn", f"{names} all report 0, 0: {mend}")

    def _why_silent(self, vehicle: str) -> str:
        source = self._frames.source(vehicle)
        if source.type == "tf":
            return f"tf has no transform from '{source.frame_of(vehicle)}' to '{self._frames.map_frame}'"
        topic = self._node.resolve_topic_name(source.topic_of(vehicle))
        kinds = {info.topic_type.rpartition("/")[2] for info in self._node.get_publishers_info_by_topic(topic)}
        if not kinds:
            return f"nothing publishes {topic}, the pose of '{vehicle}'"
        if source.type in kinds:
            return f"{topic} has a publisher, but no pose of '{vehicle}' has arrived"
        return f"{topic} carries {min(kinds)}, not {source.type}: set `pose: {{type: ...}}` of '{vehicle}' to match"

    def _add_robot(self, robot: str) -> None:
        self._add_pose(robot)
        read = lambda path, now_s: read_route(robot, path, self._frames, now_s)  # noqa: E731
        self._listen("nav_msgs/Path", f"{robot}/plan", robot, read)

    def _add_pose(self, vehicle: str) -> None:
        source = self._frames.source(vehicle)
        self._vehicles.add(vehicle)
        self._unheard[vehicle] = time.monotonic()
        if source.type != "tf":
            self._listen(POSE_TYPES[source.type], source.topic_of(vehicle), vehicle, partial(self._read_pose, vehicle))
        elif source.has_own_frame:
            raise InputError(
                f"{self._scenario_name}: tf places '{vehicle}' in the map frame: "
                "remove its offset and yaw_deg, and publish them as a static transform"
            )
        elif self._tf:
            self._tf_stamps[vehicle] = None
        else:
            raise InputError(
                f"{self._scenario_name}: the pose of '{vehicle}' comes from tf, and tf2_ros is not installed: "
                "install the ROS package tf2_ros_py, or name a pose topic"
            )

    def _read_pose(self, vehicle: str, message: Message, now_s: float) -> PoseReport:
        self._unheard.pop(vehicle, None)
        report = self._poses.read(vehicle, message, now_s)
        (self._at_zero.add if math.hypot(*report.position[:2]) < _AT_ZERO_M else self._at_zero.discard)(vehicle)
        return report

    def _listen(
        self, kind: str, topic: str, subject: str, read: Callable[[Message, float], Report], qos: QoSProfile = LATEST
    ) -> None:
        def forward(message: Message) -> None:
            try:
                report = read(message, self._node.get_clock().now().nanoseconds / 1e9)
            except MessageError as error:
                self._health.complain(topic, Diagnostic(error.code, "warn", f"{topic}: {error}", subject))
            else:
                self._health.mend(topic)
                self._observe(report)

        subscribe(self._node, kind, topic, forward, qos)
