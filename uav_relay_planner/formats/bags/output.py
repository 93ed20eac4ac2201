"""A mission as an MCAP file with the node's topics, for Foxglove and `ros2 bag play`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from mcap.writer import Writer

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import replacing
from uav_relay_planner.formats.messages.definitions import jazzy_typestore
from uav_relay_planner.formats.messages.factory import Message, StoreFactory
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.markers import map_markers, status_markers
from uav_relay_planner.formats.messages.topology import topology_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Status
from uav_relay_planner.world.world import World

VERSION = 1
METADATA = "uav_relay_planner"
_NODE = "relay_planner"


class _QuickFactory(StoreFactory):
    """Works out the defaults of each type once. Messages share them, which is safe as none is changed."""

    def __init__(self, typestore: Any) -> None:
        super().__init__(typestore)
        self._blanks: dict[str, tuple[type, dict[str, Any], set[str]]] = {}

    def __call__(self, kind: str, /, **fields: Any) -> Message:
        if kind not in self._blanks:
            blank = super().__call__(kind)
            defaults = {name: getattr(blank, name) for name, _ in self._store.fielddefs[blank.__msgtype__][1]}
            arrays = {name for name, value in defaults.items() if isinstance(value, np.ndarray)}
            self._blanks[kind] = type(blank), defaults, arrays | {"level"}  # the one field that comes as bytes
        build, defaults, converted = self._blanks[kind]
        return build(**defaults | fields) if converted.isdisjoint(fields) else super().__call__(kind, **fields)


class _RecordingWriter(MessageWriter):
    """Stamps on the recording's clock, while the mission counts from zero."""

    zero_ns = 0

    def time_ns(self, time_s: float) -> int:
        return max(self.zero_ns + round(time_s * 1e9), 0)

    def stamp(self, time_s: float) -> Message:
        sec, nanosec = divmod(self.time_ns(time_s), 10**9)
        if sec >= 2**31:
            raise InputError("the recording's clock is past 2038, which a ROS 2 stamp cannot hold; leave out --mcap")
        return self.make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)


class MissionFile:
    """Everything is in the map frame. Several planners each get a namespace."""

    def __init__(self, file: BinaryIO, settings: Settings, map_frame: str, planners: Sequence[str], seed: int) -> None:
        self._store = jazzy_typestore()
        in_the_map = Frames(settings.model_copy(update={"robots": (), "uavs": ()}), map_frame)
        self._writer = _RecordingWriter(_QuickFactory(self._store), settings, in_the_map)
        self._prefixes = {name: f"/{_token(name)}" if len(planners) > 1 else "" for name in planners}
        self._names = _tokens([*(robot.id for robot in settings.robots), *(uav.id for uav in settings.uavs)])
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._last: dict[str, tuple[Status, float]] = {}  # and when all of it was last written
        self._drawn: World | None = None
        self._mcap: Any = Writer(file)
        self._mcap.start(profile="ros2", library="uav_relay_planner")
        self._mcap.add_metadata(METADATA, {"version": str(VERSION), "planners": ",".join(planners), "seed": str(seed)})

    def add(self, planner: str, status: Status, world: World, zero_ns: int) -> None:
        """Poses, goals and markers at every step; the rest when it changes, and again every period."""
        writer, prefix, now_s = self._writer, self._prefixes[planner], status.time_s
        writer.zero_ns = zero_ns
        last, repeated_s = self._last.get(planner, (Status(now_s), None))
        again = repeated_s is None or now_s - repeated_s >= writer.settings.mission.period_s - 1e-6
        self._last[planner] = status, now_s if again or repeated_s is None else repeated_s
        if self._drawn is None or (world is not self._drawn and planner == next(iter(self._prefixes))):
            self._drawn = world
            self._write("/map_markers", map_markers(writer, world, now_s), now_s)
        for name, position in status.positions.items():
            pose = writer.vehicle_pose(PoseReport(name, now_s, position))
            self._write(f"{prefix}/{self._names[name]}/pose", pose, now_s)
        ways = {command.id: command.path[1:] for command in last.commands}
        for command in status.commands:
            self._write(f"{prefix}/{self._names[command.id]}/goal", writer.goal(command, now_s), now_s)
            if again or ways.get(command.id) != command.path[1:]:
                self._write(f"{prefix}/{self._names[command.id]}/path", writer.path(command, now_s), now_s)
        for topic, plan, is_due in (
            ("topology", status.plan, again or status.plan is not last.plan),
            ("network", status.network, again),
        ):
            if plan and is_due:  # without the solve time, the same bag and seed give the same bytes
                self._write(f"{prefix}/{topic}", topology_message(writer, replace(plan, solve_time_s=0), status), now_s)
        self._write(f"{prefix}/markers", status_markers(writer, status), now_s)
        if again:
            self._write(f"{prefix}/diagnostics", writer.diagnostics(_NODE, status.diagnostics, now_s), now_s)

    def finish(self) -> None:
        self._mcap.finish()

    def _write(self, topic: str, message: Message, time_s: float) -> None:
        kind = message.__msgtype__
        if kind not in self._schemas:
            definition, _ = self._store.generate_msgdef(kind, ros_version=2)
            self._schemas[kind] = self._mcap.register_schema(kind, "ros2msg", definition.encode())
        if topic not in self._channels:
            self._channels[topic] = self._mcap.register_channel(
                topic, "cdr", self._schemas[kind], {"offered_qos_profiles": ""}
            )
        time_ns, data = self._writer.time_ns(time_s), bytes(self._store.serialize_cdr(message, kind))
        self._mcap.add_message(self._channels[topic], log_time=time_ns, data=data, publish_time=time_ns)


@contextmanager
def writing_mission(
    path: Path, settings: Settings, map_frame: str, planners: Sequence[str], seed: int
) -> Iterator[MissionFile]:
    """The file takes its place once it is whole."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        mission = MissionFile(file, settings, map_frame, planners, seed)
        yield mission
        mission.finish()


def _token(name: str) -> str:
    """As part of a topic's name."""
    token = re.sub(r"[^A-Za-z0-9]+", "_", name)
    return token if token[0].isalpha() else f"id_{token.lstrip('_')}"


def _tokens(names: Sequence[str]) -> dict[str, str]:
    tokens = {name: name for name in names if _token(name) == name}
    taken = set(tokens)
    for name in (name for name in names if name not in tokens):
        token, count = _token(name), 1
        while token in taken:
            count += 1
            token = f"{_token(name).rstrip('_')}_{count}"
        tokens[name] = token
        taken.add(token)
    return tokens
