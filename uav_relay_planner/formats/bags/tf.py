"""The tree of frames that a bag's tf topics describe."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.bag import Bag, decode
from uav_relay_planner.formats.bags.blocks import Channel
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import MessageError
from uav_relay_planner.formats.messages.geometry import IDENTITY, Transform

TF = "tf2_msgs/TFMessage"
MAX_FRAMES = 100_000
MAX_DEPTH = 200
_BACKLOG = 5000


def tf_topics(bag: Bag) -> dict[str, list[str]]:
    """By namespace. Robots that each have a `tf` of their own use the same names for different frames."""
    trees: dict[str, list[str]] = {}
    for name, topic in bag.topics.items():
        if topic.kind == TF:
            trees.setdefault(name.rpartition("/")[0], []).append(name)
    return trees


class TfTree:
    """The newest transform of each frame. Most fleets need no tf, so none is decoded before the first question."""

    def __init__(self) -> None:
        self._edges: dict[str, tuple[str, Message, int | None]] = {}  # parent, transform, time unless it is static
        self._backlog: deque[tuple[int, Channel, bytes]] | None = deque(maxlen=_BACKLOG)
        self._parents: set[str] = set()

    def add(self, time_ns: int, channel: Channel, data: bytes) -> None:
        is_static = channel.topic.endswith("_static")
        if self._backlog is not None and not is_static:
            self._backlog.append((time_ns, channel, data))
            return
        with suppress(MessageError, AttributeError):
            for edge in decode(channel, data).transforms:
                parent, child = edge.header.frame_id.lstrip("/"), edge.child_frame_id.lstrip("/")
                self._edges[child] = parent, edge.transform, None if is_static else time_ns
                self._parents.add(parent)
        if len(self._edges) + len(self._parents) > MAX_FRAMES:
            raise InputError(f"{channel.topic} names over {MAX_FRAMES:,} frames; filter it down to the vehicles'")

    def __contains__(self, frame: str) -> bool:
        self._catch_up()
        return frame in self._edges or frame in self._parents

    def frames(self) -> list[str]:
        self._catch_up()
        return sorted(self._edges.keys() | self._parents)

    def moving_frames(self) -> list[str]:
        return [frame for frame in self.frames() if frame in self._edges and self._edges[frame][2] is not None]

    def root(self, frame: str) -> str:
        return [*self._ancestry(frame)][-1]

    def lookup(self, frame: str, target: str) -> Transform | None:
        """From a frame's coordinates to the target's."""
        if not (way := self._way(frame, target)):
            return None
        up, down = (self._chained(frames) for frames in way)
        return down.inverse() @ up if way[1] else up

    def changed_ns(self, frame: str, target: str) -> int | None:
        """When the moving transform nearest to the frame was recorded: a localiser's goes on without its robot."""
        up, down = self._way(frame, target) or ([], [])
        return next((time_ns for name in (*up, *down) if (time_ns := self._edges[name][2]) is not None), None)

    def _way(self, frame: str, target: str) -> tuple[list[str], list[str]] | None:
        """The frames from each of the two up to, and without, their first common ancestor."""
        up, down = list(self._ancestry(frame)), list(self._ancestry(target))
        common = next((name for name in up if name in down), None)
        return None if common is None else (up[: up.index(common)], down[: down.index(common)])

    def _ancestry(self, frame: str) -> Iterator[str]:
        self._catch_up()
        for _ in range(MAX_DEPTH):  # which also ends a loop
            yield frame
            if frame not in self._edges:
                return
            frame = self._edges[frame][0]

    def _chained(self, frames: list[str]) -> Transform:
        total = IDENTITY
        for frame in frames:
            step = self._edges[frame][1]
            total = Transform.of(step.translation, step.rotation) @ total
        return total

    def _catch_up(self) -> None:
        backlog, self._backlog = self._backlog, None
        for message in backlog or ():
            self.add(*message)
