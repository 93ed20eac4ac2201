"""MAVLink's mission protocol, which carries fences too. pymavlink's own helpers block while they wait."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from uav_relay_planner.vehicle.mavlink.commands import AUTOPILOT
from uav_relay_planner.vehicle.mavlink.link import ONBOARD_COMPUTER, Connection

MISSION = 0  # MAV_MISSION_TYPE
FENCE = 1
MESSAGES = ("MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK", "MISSION_COUNT", "MISSION_ITEM_INT")
_RETRY_S = 1.0
_TRIES = 5
_OUT_OF_ORDER = 13  # MAV_MISSION_RESULT, for an item that came twice


class Item(NamedTuple):
    command: int  # MAV_CMD
    frame: int  # MAV_FRAME
    figure: float = 0.0  # the first parameter: seconds to wait, a number of corners, or a radius
    latitude_e7: int = 0
    longitude_e7: int = 0
    altitude_m: float = 0.0


class Outcome(Enum):
    UNDER_WAY = auto()
    DONE = auto()
    FAILED = auto()


class Transfer:
    """One upload, or without `items` one download. An autopilot serves one at a time."""

    def __init__(self, link: Connection, system_id: int, kind: int, items: Sequence[Item] | None, now_s: float) -> None:
        self.kind = kind
        self.items = list(items or ())
        self.is_upload = items is not None
        self.outcome = Outcome.UNDER_WAY
        self.problem = ""
        self._link = link
        self._target = (system_id, AUTOPILOT)
        self._count: int | None = None  # of a download
        self._sent_all = not self.items
        if self.is_upload:
            self._send(now_s, "mission_count", len(self.items))
        else:
            self._send(now_s, "mission_request_list")

    def tend(self, now_s: float) -> None:
        if self.outcome is not Outcome.UNDER_WAY or abs(now_s - self._sent_s) < _RETRY_S:
            return
        if self._tries >= _TRIES:
            self._fail("it did not answer")
        else:
            self._send(now_s, *self._last, tries=self._tries + 1)

    def take(self, now_s: float, message: Any) -> None:
        is_ours = message.mission_type == self.kind and message.target_component in (0, ONBOARD_COMPUTER)
        if not is_ours or self.outcome is not Outcome.UNDER_WAY:
            return
        name = message.get_type()
        if name == "MISSION_ACK" and message.type not in (0, _OUT_OF_ORDER):
            self._fail(f"it answered with MAV_MISSION_RESULT {message.type}")
        elif not self.is_upload:
            self._receive(now_s, message)
        elif name == "MISSION_ACK" and message.type == 0 and self._sent_all:
            self.outcome = Outcome.DONE
        elif name.startswith("MISSION_REQUEST") and message.seq < len(self.items):
            item = self.items[message.seq]
            place = item.latitude_e7, item.longitude_e7, item.altitude_m
            self._send(
                now_s, "mission_item_int", message.seq, item.frame, item.command, 0, 1, item.figure, 0, 0, 0, *place
            )
            self._sent_all = message.seq == len(self.items) - 1

    def _receive(self, now_s: float, message: Any) -> None:
        if message.get_type() == "MISSION_COUNT" and self._count is None:
            self._count = message.count
        elif message.get_type() == "MISSION_ITEM_INT" and message.seq == len(self.items) and self._count is not None:
            self.items.append(Item(message.command, message.frame, message.param1, message.x, message.y, message.z))
        else:
            return
        if len(self.items) == self._count:
            self._send(now_s, "mission_ack", 0)
            self.outcome = Outcome.DONE
        else:
            self._send(now_s, "mission_request_int", len(self.items))

    def _send(self, now_s: float, name: str, *fields: Any, tries: int = 1) -> None:
        self._link.send(name, *self._target, *fields, self.kind)
        self._last: tuple[Any, ...] = (name, *fields)
        self._sent_s: float = now_s
        self._tries: int = tries

    def _fail(self, problem: str) -> None:
        self.outcome = Outcome.FAILED
        self.problem = problem
