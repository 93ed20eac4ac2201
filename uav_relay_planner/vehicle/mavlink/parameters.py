"""Reads an autopilot's parameters by name. It never writes one."""

import math
import struct
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol

from uav_relay_planner.vehicle.mavlink.commands import AUTOPILOT
from uav_relay_planner.vehicle.mavlink.link import Connection

ROUND_S = 1.0  # between requests for a parameter that has not come
REFRESH_S = 5.0  # on the ground, between requests for all, so that a change shows
PATIENCE = 6  # rounds
_PER_STEP = 4  # ArduPilot drops requests that overflow a short queue
_REAL32 = 9  # MAV_PARAM_TYPE


@dataclass(frozen=True)
class Parameter:
    default: float  # in SI units, as all values here
    names: Mapping[str, float]  # what each release calls it, and its units in one SI unit
    optional: bool = False  # some releases or builds lack it


class Values(Protocol):
    def __getitem__(self, key: str, /) -> float:
        """A parameter by our name for it, in SI units."""


class ParameterReader:
    def __init__(self, wanted: Mapping[str, Parameter], packs_integers: bool) -> None:
        self._wanted = wanted
        self._packs_integers = packs_integers
        self._keys = {name: key for key, parameter in wanted.items() for name in parameter.names}
        self._read: dict[str, tuple[str, float]] = {}
        self._queue: list[str] = []
        self._asked_s = -math.inf
        self._rounds = 0
        self.revision = 0  # counts the changes

    def __getitem__(self, key: str) -> float:
        return self._read[key][1] if key in self._read else self._wanted[key].default

    def has(self, key: str) -> bool:
        return key in self._read

    def name(self, key: str) -> str:
        return self._read[key][0] if key in self._read else next(iter(self._wanted[key].names))

    def written(self, key: str, value: float) -> str:
        """A value in the units that this autopilot takes."""
        return f"{round(value * self._wanted[key].names[self.name(key)], 2):g}"

    def assuming(self, key: str, value: float) -> "ParameterReader":
        other = copy(self)
        other._read = self._read | {key: (self.name(key), value)}
        return other

    @property
    def unread(self) -> list[str]:
        return [key for key, parameter in self._wanted.items() if key not in self._read and not parameter.optional]

    @property
    def pending(self) -> bool:
        return self._rounds <= PATIENCE and bool(self.unread)

    def take(self, message: Any) -> None:
        key = self._keys.get(message.param_id)
        value = message.param_value
        if key is None:
            return
        if self._packs_integers and message.param_type != _REAL32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        entry = message.param_id, value / self._wanted[key].names[message.param_id]
        if math.isfinite(value) and self._read.get(key) != entry:
            self._read[key] = entry
            self.revision += 1

    def ask(self, now_s: float, link: Connection, system_id: int, armed: bool) -> None:
        pending = self.pending
        is_due = abs(now_s - self._asked_s) >= (ROUND_S if pending else REFRESH_S)
        if is_due and not self._queue and (pending or not armed):
            self._asked_s = now_s
            self._rounds += 1
            self._queue = [name for name, key in self._keys.items() if key not in self._read]
            self._queue += [] if pending else [name for name, _ in self._read.values()]
            self.revision += pending != self.pending
        for name in self._queue[:_PER_STEP]:
            link.send("param_request_read", system_id, AUTOPILOT, name.encode(), -1)
        del self._queue[:_PER_STEP]
