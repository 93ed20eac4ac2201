"""One planner commands a fleet at a time. Another stays silent for as long as it hears the first."""

import math
import socket
import time
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from rclpy.node import Node
from rclpy.qos import QoSProfile

from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.shared.topics import advertise, subscribe

_KIND, _TOPIC = "diagnostic_msgs/DiagnosticStatus", "planners"
_LISTEN_S = 1.0  # for DDS to find a planner that is there already
_ANSWER_S = 4.0  # for one that it has found to speak
_GONE_S = 5.0
_LINGERS_S = 30.0  # DDS goes on listing the topics of a process that was killed


@dataclass(frozen=True)
class Rival:
    name: str
    rank: tuple[bool, float, str]  # the least commands: whether it is silent now, its start, and its id
    mode: str
    heard_s: float


class Election:
    """All planners rank by the same exchanged figures, so they agree even where their clocks do not."""

    def __init__(self, node: Node, uavs: Collection[str]) -> None:
        self._node, self._id = node, uuid.uuid4().hex
        self._started, self._listening_s = round(time.time(), 3), time.monotonic()
        self._rivals: dict[str, Rival] = {}
        self._heard = {self._id}
        self._uavs = set(uavs)
        self._rival_s = -math.inf  # when another planner was last heard
        self.commands = False
        self.leader: Rival | None = None
        self._publisher = advertise(node, _KIND, _TOPIC)
        subscribe(node, _KIND, _TOPIC, self._hear, QoSProfile(depth=20))

    def announce(self, mode: str) -> None:
        figures = {"started": self._started, "commands": self.commands, "mode": mode, "uavs": " ".join(self._uavs)}
        values = [make_ros("diagnostic_msgs/KeyValue", key=key, value=str(value)) for key, value in figures.items()]
        name = f"{self._node.get_fully_qualified_name()} on {socket.gethostname()}"
        self._publisher.publish(make_ros(_KIND, name=name, hardware_id=self._id, values=values))

    def decide(self) -> bool:
        """Whether this planner may command now."""
        now_s = time.monotonic()
        self._rivals = {key: rival for key, rival in self._rivals.items() if now_s - rival.heard_s < _GONE_S}
        first = min(self._rivals.values(), key=lambda rival: rival.rank, default=None)
        self.leader = first if first and first.rank < (not self.commands, self._started, self._id) else None
        waited_s = now_s - self._listening_s
        has_listened = waited_s > _ANSWER_S or (
            waited_s > _LISTEN_S and self._node.count_publishers(self._publisher.topic_name) <= len(self._heard)
        )
        self.commands = self.leader is None and (self.commands or has_listened)
        return self.commands

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self.leader:
            message = f"the planner {self.leader.name} was there first, so this one stays silent until it has gone"
            yield Diagnostic("second_planner", "error", message, "planners")
        elif self._rivals:
            names = " and ".join(rival.name for rival in self._rivals.values())
            message = f"another planner for these UAVs runs, {names}; this one goes on, and that one stays silent"
            yield Diagnostic("second_planner", "warn", message, "planners")

    def intruders(self, goal_topics: Iterable[str]) -> Iterator[Diagnostic]:
        """Publishers of goals that take no part in the election, such as a bag player or an older release."""
        shared = (topic for topic in goal_topics if self._node.count_publishers(topic) > 1)
        if time.monotonic() - self._rival_s > _LINGERS_S and (topic := next(shared, None)):
            message = f"something else also publishes {topic}, so that UAV may get goals from both"
            yield Diagnostic("second_planner", "warn", message, "planners")

    def _hear(self, status: Message) -> None:
        key, figures = status.hardware_id, {pair.key: pair.value for pair in status.values}
        if time.monotonic() - self._listening_s < _ANSWER_S:
            self._heard.add(key)
        with suppress(KeyError, ValueError):  # not from a planner
            if key != self._id and self._uavs.intersection(figures["uavs"].split()):
                rank = figures["commands"] != "True", float(figures["started"]), key
                self._rival_s = time.monotonic()
                self._rivals[key] = Rival(status.name, rank, figures["mode"], self._rival_s)
