"""The trees of frames that a bag's tf topics describe."""

from collections import deque
from contextlib import suppress

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.bag import Bag, decode
from uav_relay_planner.formats.bags.blocks import Channel
from uav_relay_planner.formats.messages.frames import MessageError
from uav_relay_planner.formats.messages.tf import MAX_FRAMES, TF, FrameTree

_BACKLOG = 5000


def tf_topics(bag: Bag) -> dict[str, list[str]]:
    """By namespace. Robots that each have a `tf` of their own use the same names for different frames."""
    trees: dict[str, list[str]] = {}
    for name, topic in bag.topics.items():
        if topic.kind == TF:
            trees.setdefault(name.rpartition("/")[0], []).append(name)
    return trees


class TfTree(FrameTree):
    """Most fleets need no tf, so none is decoded before the first question."""

    def __init__(self) -> None:
        super().__init__()
        self._backlog: deque[tuple[int, Channel, bytes]] | None = deque(maxlen=_BACKLOG)

    def add(self, time_ns: int, channel: Channel, data: bytes) -> None:
        is_static = channel.topic.endswith("_static")
        if self._backlog is not None and not is_static:
            self._backlog.append((time_ns, channel, data))
            return
        with suppress(MessageError, AttributeError):
            self.update(decode(channel, data), None if is_static else time_ns)
        if self.is_full:
            raise InputError(f"{channel.topic} names over {MAX_FRAMES:,} frames; filter it down to the vehicles'")

    def _catch_up(self) -> None:
        backlog, self._backlog = self._backlog, None
        for message in backlog or ():
            self.add(*message)
