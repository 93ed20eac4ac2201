"""A MAVLink connection that never blocks for long, and comes back after a fault."""

import contextlib
import io
import math
import os
import re
from collections.abc import Callable
from typing import Any

from uav_relay_planner.errors import InputError, require

ONBOARD_COMPUTER = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
REOPEN_S = 2.0
MAX_MESSAGES = 2000  # in one step, so that a flood cannot stop the setpoints

# pymavlink also takes the names of logs and of programs, and would read or run those.
_NETWORK = re.compile(r"(udpin|udpout|tcp):[\w.-]+:(\d{1,5})")
_SERIAL = re.compile(r"(/dev/[\w./:-]+?)(?:,(\d+))?")


def load_mavutil() -> Any:
    os.environ.setdefault("MAVLINK20", "1")  # pymavlink reads both on import
    os.environ.setdefault("MAVLINK_DIALECT", "ardupilotmega")  # the common messages, and ArduPilot's own
    return require("pymavlink.mavutil", "mavlink")


class Connection:
    def __init__(self, url: str, system_id: int) -> None:
        network = _NETWORK.fullmatch(url)
        serial = _SERIAL.fullmatch(url)
        if not serial and not (network and 0 < int(network[2]) < 2**16):
            raise InputError(
                f"cannot use the MAVLink url '{url}': "
                "write udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/DEVICE,BAUD"
            )
        self.mavutil = load_mavutil()
        self.url = url
        self.fault = ""
        self._open: Callable[[], Any]
        sender = {"source_system": system_id, "source_component": ONBOARD_COMPUTER}
        if serial:
            require("serial", "mavlink")
            self._open = lambda: self.mavutil.mavserial(serial[1], baud=int(serial[2] or 115200), **sender)
        else:
            self._open = lambda: self.mavutil.mavlink_connection(url, retries=0, **sender)
        self._connection: Any = None
        self._opened_s = -math.inf

    def receive(self, now_s: float) -> list[Any]:
        messages: list[Any] = []
        try:
            # pymavlink prints a line for each read of a closed TCP socket.
            with contextlib.redirect_stdout(io.StringIO()):
                if self._connection is None and abs(now_s - self._opened_s) >= REOPEN_S:
                    self._opened_s = now_s
                    self._connection = self._open()
                    self.fault = ""
                while self._connection is not None and len(messages) < MAX_MESSAGES:
                    if (message := self._connection.recv_msg()) is None:
                        break
                    messages.append(message)
        except OSError as error:
            self._fail(error)
        return messages

    def send(self, name: str, *fields: Any) -> None:
        """Send the message of this name, such as `heartbeat`."""
        try:
            if self._connection is not None:
                getattr(self._connection.mav, f"{name}_send")(*fields)
        except OSError as error:
            self._fail(error)

    @property
    def descriptor(self) -> int | None:
        return None if self._connection is None else self._connection.fd

    def frame(self, name: str, *fields: Any) -> bytes:
        """What `send` would send, on a link that is open."""
        mav = self._connection.mav
        return getattr(mav, f"{name}_encode")(*fields).pack(mav)

    def reopen_if_silent(self, now_s: float, heard_s: float) -> None:
        """A TCP peer that has gone, or an unplugged device, shows only as silence."""
        if not self.url.startswith("udp") and now_s - max(heard_s, self._opened_s) > 5 * REOPEN_S:
            self.close()

    def close(self) -> None:
        if self._connection is not None:
            with contextlib.suppress(OSError):
                self._connection.close()
        self._connection = None

    def _fail(self, error: OSError) -> None:
        self.fault = str(error)
        self.close()
