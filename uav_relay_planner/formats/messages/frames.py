"""The frames that messages come in: the map's, a vehicle's own, and whatever tf knows."""

import copy
import math
from collections.abc import Callable

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.geometry import IDENTITY, Transform
from uav_relay_planner.model.options.topics import PoseSource
from uav_relay_planner.model.scenario import Settings

Lookup = Callable[[str], Transform | None]  # from the named frame to the map frame, as of now

_DEFAULT_SOURCE = PoseSource()


class MessageError(InputError):
    """A message that cannot be used. `code` is the name of its diagnostic."""

    def __init__(self, text: str, code: str = "bad_message") -> None:
        super().__init__(text)
        self.code = code


class Frames:
    def __init__(self, settings: Settings, map_frame: str = "map", lookup: Lookup | None = None) -> None:
        self.map_frame = map_frame
        self._lookup = lookup
        self._sources: dict[str, PoseSource] = {}
        self._own: dict[str, Transform] = {}
        self._own_names: dict[str, str] = {}
        for name, source in ({r.id: r.pose for r in settings.robots} | {u.id: u.pose for u in settings.uavs}).items():
            self.add(name, source)

    def add(self, vehicle: str, source: PoseSource) -> None:
        self._sources[vehicle] = source
        if source.has_own_frame:
            self._own[vehicle] = Transform.planar(source.offset or (0.0, 0.0, 0.0), math.radians(source.yaw_deg))

    def with_lookup(self, lookup: Lookup) -> "Frames":
        """The same frames of the vehicles, with another tree of tf."""
        other = copy.copy(self)
        other._lookup = lookup
        return other

    def source(self, vehicle: str) -> PoseSource:
        return self._sources.get(vehicle, _DEFAULT_SOURCE)

    def own(self, vehicle: str) -> tuple[str, Transform]:
        """The name of the frame that the vehicle works in, and the transform from there to the map."""
        if vehicle not in self._own:
            return self.map_frame, IDENTITY
        return self._own_names.get(vehicle, f"{vehicle}/odom"), self._own[vehicle]

    def of_pose(self, vehicle: str, frame: str) -> Transform:
        """An offset holds whatever the frame is called, as autopilots call their own start `map` too."""
        if vehicle in self._own:
            self._own_names[vehicle] = frame
            return self._own[vehicle]
        return self.to_map(frame, f"give '{vehicle}' `pose: {{offset: [east, north, up]}}`, the zero of that frame")

    def of_route(self, vehicle: str, frame: str) -> Transform:
        name, transform = self.own(vehicle)
        return transform if frame == name else self.to_map(frame)

    def to_map(self, frame: str, mend: str = "") -> Transform:
        frame = frame.lstrip("/")
        if frame in ("", self.map_frame):
            return IDENTITY
        if self._lookup and (transform := self._lookup(frame)):
            return transform
        tf_mend = "publish that transform on tf" if self._lookup else "install tf2_msgs and publish that transform"
        mend = mend or f"publish it in '{self.map_frame}'"
        raise MessageError(
            f"nothing places frame '{frame}' in '{self.map_frame}': {mend}, or {tf_mend}", "unknown_frame"
        )
