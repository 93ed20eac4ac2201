"""The robots' data as UDP packets, and what arrives of it."""

import math
import socket
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from uav_relay_planner.emulation.hosts import Hosts
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.scoring.sharing import robot_of
from uav_relay_planner.network.mesh import Pair
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.sim.network import Service
from uav_relay_planner.sim.truth import State

PORT = 6178
MAX_PACKETS_PER_S = 5000
_LEAST_PACKETS_PER_S = 10.0  # so that a robot with little to say still shows whether it is connected
_MAX_PAYLOAD = 1472
_SHORT_BELOW = 0.75  # of the packets of one window, which has too few for a finer test
_HEADER = struct.Struct("!I")  # the number of the window in which it was sent
_NO_PACKET = "none of its packets arrives"


@dataclass
class _Window:
    rates_mbps: Mapping[Pair, float]
    sent: Counter[Pair] = field(default_factory=Counter)
    arrived: Counter[Pair] = field(default_factory=Counter)
    links: set[Pair] = field(default_factory=set)


def wanted_mbps(settings: Settings, state: State) -> dict[Pair, float]:
    """By source and target. Without a base or demands, each robot sends to all others alike."""
    if settings.stores_data:  # couriers carry the data, and the packets only show who is connected
        return {(name, BASE): 0.0 for name in state.robots}
    present, rates = {*state.robots, *[BASE] * bool(settings.base)}, defaultdict[Pair, float](float)
    for demand in state.demands or ():
        rates[demand.source, demand.target] += demand.rate_mbps
    for robot in settings.robots if state.demands is None else ():
        targets = [BASE] if settings.base else [name for name in state.robots if name != robot.id]
        rates.update({(robot.id, target): robot.rate_mbps / len(targets) for target in targets})
    return {ends: rate for ends, rate in rates.items() if present.issuperset(ends)}


def packets_per_s(settings: Settings, rate_mbps: float) -> float:
    return max(rate_mbps * 1e6 / 8 / min(settings.radio.packet_bytes, _MAX_PAYLOAD), _LEAST_PACKETS_PER_S)


def is_data(frame: bytes) -> bool:
    return frame[34:38] == 2 * PORT.to_bytes(2, "big")


class Traffic:
    """Time is cut into windows, and a packet counts for the one in which it was sent."""

    def __init__(self, settings: Settings, hosts: Hosts) -> None:
        self._settings, self._addresses = settings, hosts.addresses
        self._names = {address: name for name, address in hosts.addresses.items()}
        self._sockets = {}
        for name in (*[BASE] * bool(settings.base), *(robot.id for robot in settings.robots)):
            with hosts.inside(name):
                self._sockets[name] = end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            end.setblocking(False)
            end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
            end.bind((hosts.addresses[name], PORT))
        self._windows: dict[int, _Window] = {}
        self._due: dict[Pair, float] = defaultdict(float)
        self._number = -1
        hosts.channel.watchers.append(self._note_link)
        hosts.channel.is_resent = is_data  # as the simulator assumes

    def open_window(self, state: State) -> int:
        self._number += 1
        self._windows[self._number] = _Window(wanted_mbps(self._settings, state))
        return self._number

    def send(self, dt_s: float) -> None:
        window = self._windows[self._number]
        for (source, target), rate_mbps in window.rates_mbps.items():
            per_s = packets_per_s(self._settings, rate_mbps)
            packet = _HEADER.pack(self._number).ljust(round(rate_mbps * 1e6 / 8 / per_s), b"\0")
            self._due[source, target] += per_s * dt_s
            count = math.floor(self._due[source, target] + 1e-6)
            self._due[source, target] -= count
            window.sent[source, target] += count
            with suppress(OSError):  # there is no route
                for _ in range(count):
                    self._sockets[source].sendto(packet, (self._addresses[target], PORT))

    def receive(self) -> None:
        for target, end in self._sockets.items():
            for packet, address in _waiting(end):
                if len(packet) >= _HEADER.size and (window := self._windows.get(*_HEADER.unpack_from(packet))):
                    window.arrived[self._names.get(address, ""), target] += 1

    def close_window(self, number: int, state: State) -> Service:
        """A robot is connected if any of its packets arrived."""
        window = self._windows.pop(number)
        shares = {ends: min(window.arrived[ends] / sent, 1.0) for ends, sent in window.sent.items() if sent}
        cut_off = {end for ends, share in shares.items() if not share for end in ends} - {BASE}
        if state.demands is None and not self._settings.base:
            groups = [{name, *(b for (a, b), share in shares.items() if a == name and share)} for name in state.robots]
            cut_off -= max((group for group in groups if len(group) > 1), key=len, default=set())
        return Service(
            tuple(sorted(window.links)),
            dict.fromkeys(sorted(cut_off & state.robots.keys()), _NO_PACKET),
            sum(share * window.rates_mbps[ends] for ends, share in shares.items()),
            frozenset(robot_of(ends) for ends, share in shares.items() if share < _SHORT_BELOW) - cut_off,
        )

    def _note_link(self, sender: str, receiver: str, frame: bytes) -> None:
        if is_data(frame) and (window := self._windows.get(self._number)):
            window.links.add((sender, receiver))


def _waiting(end: socket.socket) -> Iterator[tuple[bytes, str]]:
    with suppress(BlockingIOError):
        while True:
            packet, (address, _) = end.recvfrom(_HEADER.size)
            yield packet, address
