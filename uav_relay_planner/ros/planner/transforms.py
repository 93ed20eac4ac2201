"""Frames from tf, with a tree for each namespace that has a `tf` topic of its own."""

import time
from functools import partial
from importlib.util import find_spec

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import Transform
from uav_relay_planner.formats.messages.tf import TF, FrameTree
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.topics import subscribe

_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TfTopics:
    """Starts to listen to a tree at the first question about it: tf is busy, and most fleets need none of it."""

    def __init__(self, node: Node, frames: Frames, health: NodeHealth) -> None:
        self._node, self._frames, self._health = node, frames, health
        self.is_installed = find_spec("tf2_msgs") is not None
        self._trees: dict[str, FrameTree] = {}

    def tree(self, topic: str) -> FrameTree:
        if topic not in self._trees:
            self._trees[topic] = FrameTree()
            subscribe(self._node, TF, topic, partial(self._update, topic, False), _MOVING)
            subscribe(self._node, TF, f"{topic}_static", partial(self._update, topic, True), _STATIC)
        return self._trees[topic]

    def frames_of(self, topic: str) -> Frames:
        """The frames that this topic's messages name: those of the nearest namespace around it that has tf."""
        lookup = partial(self._lookup, self._node.resolve_topic_name(topic))
        return self._frames.with_lookup(lookup) if self.is_installed else self._frames

    def _lookup(self, topic: str, frame: str) -> Transform | None:
        namespace = topic.rpartition("/")[0]
        while namespace and not self._exists(f"{namespace}/tf"):
            namespace = namespace.rpartition("/")[0]
        return self.tree(f"{namespace}/tf").lookup(frame, self._frames.map_frame)

    def _exists(self, topic: str) -> bool:
        return topic in self._trees or any(self._node.count_publishers(topic + end) for end in ("", "_static"))

    def _update(self, topic: str, is_static: bool, message: Message) -> None:
        try:
            self._trees[topic].update(message, None if is_static else time.monotonic_ns())
        except MessageError as error:
            self._health.complain(topic, Diagnostic("bad_message", "warn", f"{topic}: {error}", topic))
