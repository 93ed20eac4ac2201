"""The planner's subscriptions to what robots, UAVs and radios send."""

import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages import courier
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.poses import POSE_TYPES, PoseReader
from uav_relay_planner.formats.messages.reports import read_battery, read_link, read_route
from uav_relay_planner.formats.messages.tf import FrameTree
from uav_relay_planner.formats.messages.traffic import AIRCRAFT, read_aircraft
from uav_relay_planner.formats.messages.vehicle import STATE, STATUS, read_state, read_status
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.reports import PoseReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.planner.clock import MissionClock
from uav_relay_planner.ros.planner.fleet_timing import FleetTiming
from uav_relay_planner.ros.planner.transforms import TfTopics
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.topics import LATEST, MAX_VEHICLES, STREAM, subscribe, tf_topic, through

_DISCOVERY_S = 3.0  # no topic is called silent before DDS has had this long to find its publisher
_AT_ZERO_M = 0.5
_STATE_LASTS_S = 5.0  # for this long after a typed state, the text of a status is not read


class FleetInputs:
    """Every report is timed by its arrival, on the mission's clock, and a pose less its delay."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        frames: Frames,
        health: NodeHealth,
        clock: MissionClock,
        observe: Callable[[Report], None],
        via: str = "",
    ) -> None:
        self._through = partial(through, node, via)
        self._is_direct = not via
        self._node, self._frames, self._health, self._clock, self._observe = node, frames, health, clock, observe
        self.tf = TfTopics(node, frames, health)
        self.timing = FleetTiming([uav.id for uav in scenario.settings.uavs], scenario.settings.mission.stale_s / 2)
        self._poses, self._scenario = PoseReader(scenario, frames), scenario
        self._vehicles: set[str] = set()
        self._unheard: dict[str, float] = {}  # since when
        self._at_zero: set[str] = set()
        self._stated_s: dict[str, float] = {}  # when each UAV last sent its state
        self._by_tf: dict[str, tuple[FrameTree, int | None]] = {}  # and when its transform last came
        self._uncharged: dict[str, float | None] = {}  # no battery report yet, since the first pose
        for robot in scenario.settings.robots:
            self._add_robot(robot.id)
        for uav in (uav.id for uav in scenario.settings.uavs):
            self._add_uav(uav)

    def listen_to_the_ground(self) -> None:
        """To the topics that belong to no vehicle."""
        if self._scenario.settings.stores_data:
            self._listen(courier.DELIVERY, courier.DELIVERIES, BASE, courier.read_delivery, STREAM)
            self._listen(courier.NOTE, courier.NOTES, BASE, courier.read_note, STREAM)
        self._listen(AIRCRAFT, "traffic", "traffic", partial(read_aircraft, self._frames), STREAM)
        self._listen("uav_relay_planner/LinkReport", "link_reports", "link_reports", read_link, STREAM)

    def follow(self, scenario: Scenario) -> None:
        """Listen to those whom an order has added."""
        settings = scenario.settings
        robots = [robot for robot in settings.robots if robot.id not in self._vehicles]
        uavs = [uav for uav in settings.uavs if uav.id not in self._vehicles]
        if robots or uavs:
            self._poses = PoseReader(scenario, self._frames)
        for robot in robots:
            self._frames.add(robot.id, robot.pose)
            self._add_robot(robot.id)
        for uav in uavs:
            self._frames.add(uav.id, uav.pose)
            self._add_uav(uav.id)

    def poll_tf(self) -> None:
        """A tree keeps its last transform for ever, so only a new one counts as a sign of life."""
        for vehicle, (tree, came_ns) in self._by_tf.items():
            found = tree.locate(vehicle, self._frames)
            if found and (found[1] is None or found[1] != came_ns):
                self._by_tf[vehicle] = tree, found[1]
                self._observe(self._heard(PoseReport(vehicle, self._clock.now_s(), found[0])))

    def has_spoken(self, vehicle: str) -> bool:
        return vehicle not in self._unheard

    def awaited_batteries(self) -> Iterator[Diagnostic]:
        """Poses come more often than battery reports, and a launch must not slip in between."""
        for uav, since_s in self._uncharged.items():
            soon = since_s is not None and time.monotonic() - since_s < _DISCOVERY_S
            if soon and self._node.count_publishers(self._node.resolve_topic_name(self._through(f"{uav}/battery"))):
                yield Diagnostic("battery_awaited", "ok", f"'{uav}' stays down until its battery has spoken", uav)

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
        """The mission's and our own. Of a pose that has never come, the topic tells what the mission cannot."""
        beliefs: dict[str, str] = {}
        for entry in of_mission:
            if entry.code == "no_pose" and entry.subject in self._unheard:
                beliefs[entry.subject] = f". So far, {entry.message}"
            else:
                yield entry
        for vehicle, since_s in self._unheard.items():
            if time.monotonic() - since_s > _DISCOVERY_S:
                yield Diagnostic("no_pose", "warn", self._why_silent(vehicle) + beliefs.get(vehicle, ""), vehicle)
        tolerated_s, clock = self._scenario.settings.vehicle.goal_max_age_s, self._clock
        yield from self.timing.diagnostics(clock.stamp_offset_s(), tolerated_s, clock.is_simulated)
        if len(self._at_zero) > 1:
            names = ", ".join(f"'{name}'" for name in sorted(self._at_zero))
            mend = "if each counts from its own start, give each `pose: {offset: [east, north, up]}`"
            yield Diagnostic("shared_origin", "warn", f"{names} all report 0, 0: {mend}")

    def _why_silent(self, vehicle: str) -> str:
        source = self._frames.source(vehicle)
        if source.type == "tf":
            topic, frame = self._node.resolve_topic_name(tf_topic(source)), source.frame_of(vehicle)
            return f"{topic} has no transform from '{frame}' to '{self._frames.map_frame}'"
        topic = self._node.resolve_topic_name(source.topic_of(vehicle))
        kinds = {info.topic_type.rpartition("/")[2] for info in self._node.get_publishers_info_by_topic(topic)}
        if not kinds:
            return f"nothing publishes {topic}, the pose of '{vehicle}'"
        if source.type in kinds:
            return f"{topic} has a publisher, but no pose of '{vehicle}' has arrived"
        return f"{topic} carries {min(kinds)}, not {source.type}: set `pose: {{type: ...}}` of '{vehicle}' to match"

    def _add_uav(self, uav: str) -> None:
        self._add_pose(uav)
        self._uncharged[uav] = None
        self._listen("sensor_msgs/BatteryState", self._through(f"{uav}/battery"), uav, partial(self._read_battery, uav))
        self._listen(STATE, self._through(f"{uav}/state"), uav, partial(self._read_state, uav))
        self._listen(STATUS, self._through(f"{uav}/status"), uav, partial(self._read_status, uav))
        self._listen(AIRCRAFT, self._through(f"{uav}/traffic"), uav, partial(read_aircraft, self._frames), STREAM)

    def _add_robot(self, robot: str) -> None:
        frames = self._add_pose(robot)
        self._listen(
            "nav_msgs/Path",
            self._through(f"{robot}/plan"),
            robot,
            lambda path, now_s: read_route(robot, path, frames, now_s),
        )

    def _add_pose(self, vehicle: str) -> Frames:
        """Returns the frames that the vehicle's messages name."""
        source = self._frames.source(vehicle)
        self._vehicles.add(vehicle)
        self._unheard[vehicle] = time.monotonic()
        if self._scenario.settings.stores_data:
            backlog = self._through(f"{vehicle}/backlog")
            self._listen(courier.BACKLOG, backlog, vehicle, partial(courier.read_backlog, vehicle))
        topic = self._node.resolve_topic_name(tf_topic(source)) if source.type == "tf" else source.topic_of(vehicle)
        frames = self.tf.frames_of(topic)
        if source.type != "tf":
            read = partial(self._read_pose, vehicle, frames)
            self._listen(POSE_TYPES[source.type], self._through(topic), vehicle, read)
        elif not self._is_direct:  # the mesh's node has looked it up
            self._listen(
                POSE_TYPES["PoseStamped"], self._through(f"{vehicle}/pose"), vehicle, partial(self._placed, vehicle)
            )
        elif self.tf.is_installed:
            self._by_tf[vehicle] = self.tf.tree(topic), None
        else:
            raise InputError(
                f"{self._scenario.name}: the pose of '{vehicle}' comes from tf, and tf2_msgs is not installed: "
                "install that ROS package, or name a pose topic"
            )
        return frames

    def _read_pose(self, vehicle: str, frames: Frames, message: Message, now_s: float) -> PoseReport:
        self._unheard.pop(vehicle, None)
        return self._heard(self._poses.read(vehicle, message, self._measured_s(vehicle, message, now_s), frames))

    def _placed(self, vehicle: str, message: Message, now_s: float) -> PoseReport:
        return self._heard(PoseReport(vehicle, self._measured_s(vehicle, message, now_s), xyz(message.pose.position)))

    def _measured_s(self, vehicle: str, message: Message, now_s: float) -> float:
        return self.timing.measured_s(vehicle, _stamp_s(message), now_s, self._clock.is_simulated)

    def _heard(self, pose: PoseReport) -> PoseReport:
        self._unheard.pop(pose.id, None)
        self.timing.add_pose(pose.id, pose.time_s)
        if self._uncharged.get(pose.id, 0.0) is None:
            self._uncharged[pose.id] = time.monotonic()
        (self._at_zero.add if math.hypot(*pose.position[:2]) < _AT_ZERO_M else self._at_zero.discard)(pose.id)
        return pose

    def _read_battery(self, uav: str, battery: Message, now_s: float) -> Report:
        self._uncharged.pop(uav, None)
        return read_battery(uav, battery, now_s)

    def _read_state(self, uav: str, state: Message, now_s: float) -> Report:
        report = read_state(uav, state, now_s, self._frames)
        self._stated_s[uav] = now_s
        return report

    def _read_status(self, uav: str, status: Message, now_s: float) -> Report | None:
        if stamp_s := _stamp_s(status):
            self.timing.add_stamp(uav, stamp_s, now_s)
        has_state = 0 <= now_s - self._stated_s.get(uav, -math.inf) <= _STATE_LASTS_S
        return None if has_state else read_status(uav, status, now_s)

    def _listen(
        self,
        kind: str,
        topic: str,
        subject: str,
        read: Callable[[Message, float], Report | None],
        qos: QoSProfile = LATEST,
    ) -> None:
        def forward(message: Message) -> None:
            try:
                report = read(message, self._clock.now_s())
            except MessageError as error:
                self._health.complain(topic, Diagnostic(error.code, "warn", f"{topic}: {error}", subject))
            else:
                self._health.mend(topic)
                if report:
                    self._observe(report)

        subscribe(self._node, kind, topic, forward, qos)


def _stamp_s(message: Message) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)
