"""Noticing contacts. A courier calls its peers by UDP, and has its engine dial only one that has just answered.

A call is signed with the fleet's key and names the engine's certificate, so nobody has to pair the engines.
"""

import hmac
import json
import math
import re
import select
import socket
import time
from contextlib import suppress
from dataclasses import dataclass

from uav_relay_planner.courier.engine import Engine
from uav_relay_planner.courier.setup import Lane, Setup
from uav_relay_planner.errors import InputError
from uav_relay_planner.network.nodes import BASE

_CALL_S = 0.1
_KEEP_UP_S = 0.4  # between two calls within a contact
_GONE_S = 2.0
_DIAL_S = 5.0  # after which a session without a connection is begun anew
_COUNT_S = 0.5
_GREETING_S = 1.5  # until the engines have told each other what they have
_BUSY_BYTES_PER_S = 8000  # more than notes and receipts take
_SIGNATURE = 16
_DEVICE = re.compile(r"[A-Z2-7]{7}(-[A-Z2-7]{7}){7}")
_HELLO = 0  # a call that opens no session


@dataclass
class _Session:
    call: int
    heard_s: float = -math.inf
    called_s: float = -math.inf
    opened_s: float | None = None
    connected_s: float = -math.inf  # when the engines last were
    bytes_: int = 0


class Contacts:
    def __init__(self, setup: Setup, lane: Lane, engine: Engine) -> None:
        self._setup = setup
        self._port = setup.port_of(lane)
        self._engine = engine
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        address = setup.addresses[setup.name]
        try:
            self._socket.bind((address, self._port))
        except OSError as error:
            self._socket.close()
            raise OSError(error.errno, f"cannot use {address}:{self._port}: {error.strerror}") from error
        self._socket.setblocking(False)
        self._sessions: dict[str, _Session] = {}
        self._counted_s = -math.inf
        self._is_busy = False
        self.refused_s = -math.inf  # when a peer last had another key

    @property
    def peers(self) -> list[str]:
        return [name for name, session in list(self._sessions.items()) if session.opened_s is not None]

    @property
    def is_busy(self) -> bool:
        """Whether a backlog is crossing. A transfer that stalls must not hold a ferry."""
        return self._is_busy and time.monotonic() - self._counted_s < 3 * _COUNT_S

    def reset(self) -> None:
        """The engine has started, with every peer closed."""
        self._sessions = {}

    def close(self) -> None:
        self._socket.close()

    def step(self) -> None:
        """Waits for a call's time at most."""
        select.select([self._socket], [], [], _CALL_S / 2)
        with suppress(BlockingIOError):
            while True:
                self._hear(*self._socket.recvfrom(1024))
        now_s = time.monotonic()
        if self.peers and now_s - self._counted_s >= _COUNT_S:
            self._count(now_s)
        for name, session in list(self._sessions.items()):
            if session.opened_s is None:
                continue
            is_stuck = name in self._setup.called and now_s - max(session.opened_s, session.connected_s) > _DIAL_S
            if is_stuck or now_s - session.heard_s > _GONE_S or not self._wants(name):
                self._engine.close(name)
                del self._sessions[name]
        for name in self._setup.called:
            session = self._sessions.setdefault(name, _Session(time.time_ns()))
            is_due = now_s - session.called_s >= (_CALL_S if session.opened_s is None else _KEEP_UP_S)
            if is_due and (self._wants(name) or name not in self._engine.peers):
                session.called_s = now_s
                self._say(name, session.call if self._wants(name) else _HELLO)

    def _wants(self, name: str) -> bool:
        """While a UAV reaches the base, so do its robots, and a copy would only take air time."""
        return not (self._setup.name in self._setup.uavs and name != BASE and BASE in self.peers)

    def _say(self, name: str, call: int) -> None:
        words = json.dumps([self._setup.name, name, self._engine.device, call]).encode()
        with suppress(OSError):  # there is no route
            self._socket.sendto(self._signature(words) + words, (self._setup.addresses[name], self._port))

    def _signature(self, words: bytes) -> bytes:
        return hmac.digest(self._setup.key, b"%d %b" % (self._port, words), "sha256")[:_SIGNATURE]

    def _hear(self, packet: bytes, sender: tuple[str, int]) -> None:
        setup = self._setup
        words = packet[_SIGNATURE:]
        if not hmac.compare_digest(packet[:_SIGNATURE], self._signature(words)):
            self.refused_s = time.monotonic() if sender[0] in setup.addresses.values() else self.refused_s
            return
        name, own_name, device, call = json.loads(words)
        if own_name != setup.name or name not in (*setup.called, *setup.callers) or not _DEVICE.fullmatch(device):
            return
        self._engine.meet(name, device)
        session = self._sessions.get(name)
        if name in setup.callers:
            if call != _HELLO and (session is None or call > session.call):
                if session:
                    self._engine.close(name)  # it would refuse a second connection
                self._engine.open(name)
                session = self._sessions[name] = _Session(call, opened_s=time.monotonic())
            self._say(name, call)
        elif session and call == session.call and session.opened_s is None:
            self._engine.open(name, call)
            session.opened_s = time.monotonic()
        if session and call == session.call:
            session.heard_s = time.monotonic()

    def _count(self, now_s: float) -> None:
        traffic = self._engine.traffic()
        is_busy = False
        for name, session in self._sessions.items():
            if session.opened_s is None:
                continue
            moved = traffic.get(name, 0) - session.bytes_
            session.bytes_ = traffic.get(name, 0)
            session.connected_s = now_s if name in traffic else session.connected_s
            moves = moved > _BUSY_BYTES_PER_S * (now_s - self._counted_s) and self._setup.name in self._setup.uavs
            is_busy |= now_s - session.opened_s < _GREETING_S or (moves and self._engine.has_work_with(name))
        self._is_busy = is_busy
        self._counted_s = now_s


def read_key(text: bytes, source: str) -> bytes:
    if len(text.strip()) < _SIGNATURE:
        raise InputError(f"{source}: the fleet's key needs {_SIGNATURE} bytes at least; make one with `openssl rand`")
    return text.strip()
