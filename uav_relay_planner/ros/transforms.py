"""Frames from tf2, where it is installed."""

from importlib.util import find_spec

from rclpy.node import Node
from rclpy.time import Time

from uav_relay_planner.formats.messages.geometry import Transform


def has_tf() -> bool:
    return find_spec("tf2_ros") is not None


class TfFrames:
    """Starts to listen at the first question: `/tf` is a busy topic, and most fleets need none of it."""

    def __init__(self, node: Node, map_frame: str) -> None:
        import tf2_ros

        self._tf2, self._node, self._map_frame = tf2_ros, node, map_frame
        self._buffer = tf2_ros.Buffer()
        self._listener = None

    def newest(self, frame: str) -> tuple[Transform, tuple[int, int]] | None:
        """The latest transform from the frame to the map's, and its stamp."""
        if self._listener is None:
            self._listener = self._tf2.TransformListener(self._buffer, self._node)
        try:
            found = self._buffer.lookup_transform(self._map_frame, frame.lstrip("/"), Time())
        except self._tf2.TransformException:
            return None
        stamp = found.header.stamp
        return Transform.of(found.transform.translation, found.transform.rotation), (stamp.sec, stamp.nanosec)

    def lookup(self, frame: str) -> Transform | None:
        found = self.newest(frame)
        return found[0] if found else None

    def forget(self) -> None:
        """After time has run backwards, when tf2 would refuse every new transform as too old."""
        self._buffer.clear()
