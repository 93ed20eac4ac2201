"""MAVLink's command protocol: repeat a command until it is acknowledged, and give up in bounded time."""

import math
from dataclasses import dataclass
from typing import Any

from uav_relay_planner.vehicle.interface import CommandError
from uav_relay_planner.vehicle.mavlink.link import ONBOARD_COMPUTER, Connection

RETRY_S = 0.5
GIVE_UP_S = 12.0
AUTOPILOT = 1  # MAV_COMP_ID_AUTOPILOT1

_ACCEPTED = 0  # MAV_RESULT
_TEMPORARILY_REJECTED = 1
_IN_PROGRESS = 5
_RESULTS = {1: "rejected for now", 2: "denied", 3: "not supported", 4: "failed"}


@dataclass(frozen=True)
class MavCommand:
    name: str
    number: int  # MAV_CMD
    parameters: tuple[float, ...]


def command_message(system_id: int, command: MavCommand, confirmation: int = 0) -> tuple[Any, ...]:
    parameters = (*command.parameters, *[0.0] * (7 - len(command.parameters)))
    return "command_long", system_id, AUTOPILOT, command.number, confirmation, *parameters


def send_command(link: Connection, system_id: int, command: MavCommand, confirmation: int = 0) -> None:
    link.send(*command_message(system_id, command, confirmation))


class Commander:
    """One command at a time. The caller asks for it each step until the telemetry shows its effect."""

    def __init__(self, link: Connection, system_id: int) -> None:
        self._link = link
        self._system_id = system_id
        self.cancel()

    def cancel(self) -> None:
        self.command: MavCommand | None = None
        self._result: int | None = None
        self._sent = 0
        self._first_s = self._last_s = -math.inf

    def acknowledge(self, ack: Any) -> None:
        for_us = getattr(ack, "target_component", 0) in (0, ONBOARD_COMPUTER)
        # The answer to a needless repeat must not undo an acceptance.
        if self.command and ack.command == self.command.number and for_us and self._result != _ACCEPTED:
            self._result = ack.result

    def insist(self, now_s: float, command: MavCommand, may_send: bool) -> None:
        if command != self.command:
            self.cancel()
            self.command = command
            self._first_s = now_s
        result = self._result
        final = result not in (None, _ACCEPTED, _TEMPORARILY_REJECTED, _IN_PROGRESS)
        # A repeat fails where the first took effect and only its answer was lost, which the telemetry soon shows.
        if (final and now_s - self._last_s > 3 * RETRY_S) or now_s - self._first_s > GIVE_UP_S:
            outcome = "no answer" if result is None else _RESULTS.get(result, f"answered {result} without effect")
            self.cancel()
            raise CommandError(f"{command.name}: {outcome}")
        if may_send and result in (None, _TEMPORARILY_REJECTED) and now_s - self._last_s >= RETRY_S:
            send_command(self._link, self._system_id, command, self._sent)
            self._sent += 1
            self._last_s = now_s
