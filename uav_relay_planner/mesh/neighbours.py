"""From a source's addresses to the fleet's ids, and from listed to alive."""

import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from ipaddress import IPv6Address
from pathlib import Path

from uav_relay_planner.mesh.readings import Reading
from uav_relay_planner.model.options.mesh import MeshOptions
from uav_relay_planner.model.reports import LinkReport

_REMEMBERED_S = 15.0  # a peer that has left the list is reported as down for this long
_MAX_ALIASES = 10_000
_DISCARD_PORT = 9


class NeighbourTable:
    def __init__(self, options: MeshOptions, name: str, fleet: Iterable[str], dead_after_s: float) -> None:
        self._name, self._dead_after_s = name, dead_after_s
        self._stated = {other: other for other in fleet}
        self._stated |= {address: other for other, addresses in options.addresses.items() for address in addresses}
        self._learnt: dict[str, str] = {}  # a dead peer no longer announces the address that we know it by
        self._listed_s: dict[str, float] = {}
        self.strangers: list[str] = []  # live peers that the scenario does not name

    def update(self, readings: Iterable[Reading], now_s: float, arp: Mapping[str, list[str]]) -> list[LinkReport]:
        """The link to each peer. Of two radios to one peer, the better counts."""
        links: dict[str, Reading] = {}
        self.strangers = []
        for reading in readings:
            if reading.down or (reading.age_s or 0.0) > self._dead_after_s:
                reading = Reading(reading.addresses, down=True, age_s=reading.age_s)  # its figures are from before
            peer = self._identify(reading.addresses, arp)
            if peer is None:
                self.strangers += [] if reading.down else reading.addresses[-1:]
            elif peer != self._name:
                links[peer] = max(links.get(peer, reading), reading, key=_worth)
        self._listed_s = {peer: at_s for peer, at_s in self._listed_s.items() if now_s - at_s < _REMEMBERED_S}
        gone = {peer: Reading((), down=True) for peer in self._listed_s}
        self._listed_s |= dict.fromkeys(links, now_s)
        return [
            LinkReport(self._name, peer, now_s, r.snr_db, r.rssi_dbm, r.delivery_ratio, r.rate_mbps, r.age_s, r.down)
            for peer, r in sorted((gone | links).items())
        ]

    def _identify(self, addresses: Iterable[str], arp: Mapping[str, list[str]]) -> str | None:
        known = [alias for address in addresses for alias in _aliases(address, arp)]
        for table in (self._stated, self._learnt):
            if peer := next((table[address] for address in known if address in table), None):
                if len(self._learnt) < _MAX_ALIASES:
                    self._learnt |= dict.fromkeys(known, peer)
                return peer
        return None


def read_arp(path: Path = Path("/proc/net/arp")) -> dict[str, list[str]]:
    """The IPv4 addresses of each MAC address that the kernel knows, so that a scenario need not state both."""
    table: dict[str, list[str]] = {}
    with suppress(OSError):
        for address, _, _, mac, *_ in (line.split() for line in path.read_text().splitlines()[1:]):
            table.setdefault(mac, []).append(address)
    return table


def fill_arp(interface: str, addresses: Iterable[str]) -> None:
    """An empty datagram to each makes the kernel ask for its MAC address. None leaves by another interface."""
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setblocking(False)
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
        for address in addresses:
            with suppress(OSError):
                probe.sendto(b"", (address, _DISCARD_PORT))


def _aliases(address: str, arp: Mapping[str, list[str]]) -> Iterator[str]:
    yield address
    with suppress(ValueError):
        tail = IPv6Address(address).packed[8:]
        if address.startswith("fe80:") and tail[3:5] == b"\xff\xfe":  # EUI-64 holds the MAC address
            address = bytes([tail[0] ^ 2, *tail[1:3], *tail[5:]]).hex(":")
            yield address
    yield from arp.get(address, ())


def _worth(reading: Reading) -> tuple[bool, float, float]:
    return not reading.down, reading.delivery_ratio or 0.0, reading.rate_mbps or 0.0
