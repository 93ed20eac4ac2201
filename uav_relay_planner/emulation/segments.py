"""The robots' data as files for their couriers, and what arrives of it. The base's copy is checked byte for byte."""

import random
from collections import defaultdict
from pathlib import Path

from uav_relay_planner.errors import PlanningError
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.sim.truth import State, Stores

SEGMENT_S = 2.0
_FOLDER = "segments"  # in an outbox


class Segments:
    """`folders` has that of each courier. A robot whose buffer is full drops its new segment."""

    def __init__(self, settings: Settings, folders: Path) -> None:
        self._robots = {robot.id: robot for robot in settings.robots}
        self._folders = folders
        self._made_s = 0.0
        self._count = 0
        self._waiting: dict[str, dict[str, tuple[float, int]]] = defaultdict(dict)  # the time and bytes of each file
        self._newest_s: dict[str, float] = {}
        self._delivered_mbit = 0.0
        self._overflowed_mbit: dict[str, float] = defaultdict(float)

    def make(self, state: State) -> None:
        duration_s = state.time_s - self._made_s
        if duration_s < SEGMENT_S - 1e-6:
            return
        self._count += 1
        for name in state.robots.keys() & self._robots.keys():
            robot = self._robots[name]
            self._newest_s.setdefault(name, self._made_s)
            mbit = robot.rate_mbps * duration_s
            if self._backlog_mbit(name) + mbit > max(robot.buffer_mbit, 2 * mbit):
                self._overflowed_mbit[name] += mbit
                continue
            file = self._folders / name / "outbox" / _FOLDER / f"{self._count}.bin"
            size = round(mbit * 1e6 / 8)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(_content(name, file.name, size))
            self._waiting[name][file.name] = state.time_s, size
        self._made_s = state.time_s

    def stores(self, state: State) -> Stores:
        """Takes in what has arrived."""
        for name, waiting in self._waiting.items():
            for file in (self._folders / BASE / "inbox" / name / _FOLDER).glob("*.bin"):
                if file.name in waiting:
                    made_s, size = waiting.pop(file.name)
                    if file.read_bytes() != _content(name, file.name, size):
                        raise PlanningError(f"the segment {file.name} of '{name}' has arrived damaged")
                    self._newest_s[name] = max(self._newest_s[name], made_s)
                    self._delivered_mbit += 8e-6 * size
                file.unlink()
        return Stores(
            {name: state.time_s - self._newest_s.get(name, self._made_s) for name in state.robots},
            {name: self._backlog_mbit(name) for name in state.robots},
            self._delivered_mbit,
            dict(self._overflowed_mbit),
        )

    def _backlog_mbit(self, name: str) -> float:
        return 8e-6 * sum(size for _, size in self._waiting[name].values())


def _content(robot: str, name: str, size: int) -> bytes:
    return random.Random(f"{robot}/{name}").randbytes(size)
