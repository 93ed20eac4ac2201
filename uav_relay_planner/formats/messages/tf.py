"""The tree of frames that tf messages describe, live or in a recording."""

from collections.abc import Iterator

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import IDENTITY, Transform

TF = "tf2_msgs/TFMessage"
MAX_FRAMES = 100_000
MAX_DEPTH = 200


class FrameTree:
    """The transform of each frame that came last.

    Stamps are ignored. tf2 looks for a moment that all the transforms of a chain share, and where they come from two
    machines whose clocks differ, it finds an old one or none.
    """

    def __init__(self) -> None:
        self._edges: dict[str, tuple[str, Message, int | None]] = {}  # parent, transform, time unless it is static
        self._parents: set[str] = set()

    def update(self, message: Message, time_ns: int | None) -> None:
        """Take in a TFMessage that came at this time, or one of static transforms. Raises MessageError."""
        for edge in message.transforms:
            parent, child = edge.header.frame_id.lstrip("/"), edge.child_frame_id.lstrip("/")
            if child not in self._edges and self.is_full:
                raise MessageError(f"it names over {MAX_FRAMES:,} frames; filter it down to the vehicles'")
            self._edges[child] = parent, edge.transform, time_ns
            self._parents.add(parent)

    @property
    def is_full(self) -> bool:
        return len(self._edges) + len(self._parents) > MAX_FRAMES

    def __contains__(self, frame: str) -> bool:
        self._catch_up()
        return frame in self._edges or frame in self._parents

    def locate(self, vehicle: str, frames: Frames) -> tuple[Point, int | None] | None:
        """Where a vehicle of the type `tf` is in the map frame, and when that was told. No time means: it is fixed."""
        source = frames.source(vehicle)
        frame = source.frame_of(vehicle).lstrip("/")
        target = self.root(frame) if source.has_own_frame else frames.map_frame
        if frame not in self or (to_target := self.lookup(frame, target)) is None:
            return None
        return as_point(frames.of_pose(vehicle, target).apply(to_target.translation_m)), self.changed_ns(frame, target)

    def frames(self) -> list[str]:
        self._catch_up()
        return sorted(self._edges.keys() | self._parents)

    def moving_frames(self) -> list[str]:
        return [frame for frame in self.frames() if frame in self._edges and self._edges[frame][2] is not None]

    def root(self, frame: str) -> str:
        return [*self._ancestry(frame)][-1]

    def ancestors(self, frame: str) -> list[str]:
        """From its parent to the root."""
        return [*self._ancestry(frame)][1:]

    def lookup(self, frame: str, target: str) -> Transform | None:
        """From a frame's coordinates to the target's."""
        if not (way := self._way(frame, target)):
            return None
        up, down = (self._chained(frames) for frames in way)
        return down.inverse() @ up if way[1] else up

    def changed_ns(self, frame: str, target: str) -> int | None:
        """When the moving transform nearest to the frame came: a localiser's goes on without its robot."""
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
        """A tree that puts off decoding its messages does so here."""
