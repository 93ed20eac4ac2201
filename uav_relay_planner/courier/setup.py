"""Who a courier is, and where it keeps things."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from uav_relay_planner.network.nodes import BASE

DEFAULT_PORT = 22178


class Lane(Enum):
    """Syncthing has no priorities, so each has an engine and a connection of its own."""

    URGENT = "urgent"
    BULK = "bulk"


@dataclass(frozen=True)
class Setup:
    name: str
    robots: tuple[str, ...]
    uavs: tuple[str, ...]
    addresses: Mapping[str, str]
    folder: Path  # of the data
    state: Path
    key: bytes = field(repr=False)  # that the fleet shares
    port: int = DEFAULT_PORT  # and the next
    reserve_mb: int = 50  # that is left free on the disk of the data

    @property
    def sources(self) -> tuple[str, ...]:
        """The robots whose data it handles."""
        return (self.name,) if self.name in self.robots else self.robots

    @property
    def called(self) -> tuple[str, ...]:
        """Whom it calls. The other end of each pair only answers."""
        if self.name == BASE:
            return ()
        return (BASE, *self.robots) if self.name in self.uavs else (BASE,)

    @property
    def callers(self) -> tuple[str, ...]:
        if self.name == BASE:
            return (*self.robots, *self.uavs)
        return self.uavs if self.name in self.robots else ()

    def port_of(self, lane: Lane) -> int:
        return self.port + list(Lane).index(lane)

    def home(self, lane: Lane) -> Path:
        return self.state / lane.value

    def spool(self, lane: Lane, robot: str) -> Path:
        return self.folder / "spool" / lane.value / robot

    def receipts(self, lane: Lane, robot: str) -> Path:
        return self.home(lane) / "receipts" / f"{robot}.json"

    def note(self, robot: str) -> Path:
        return self.state / "notes" / robot / "note.json"
