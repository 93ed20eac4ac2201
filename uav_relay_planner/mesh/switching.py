"""When a node may use a route that the planner asks for. This reads no clock and touches no socket.

Neighbours tell each other in beacons whom they hear, and which version of a route they use for each destination. A node
uses a route only while its next hop hears it and uses the same version or a later one. So a change spreads from the
destination outwards, versions never fall along a packet's way, and no version has a loop of its own. A packet that has
met one of these routes stays on them, so they form no loop with the mesh protocol's either, except for the flight of
the beacon that withdraws one.
"""

import socket
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

BEACON_S = 0.2
DEAD_S = 0.9  # four beacons missed
MAX_ROUTES = 80  # with the neighbours, a beacon fits one frame
_MAX_HEARD = 100
_MAGIC = b"URP1"
_HEAD, _ROUTE = struct.Struct("!4s4sB"), struct.Struct("!4sQ")


class Route(NamedTuple):
    next_hop: str
    version: int
    expires_s: float


@dataclass(frozen=True)
class Beacon:
    sender: str
    hears: frozenset[str]
    versions: Mapping[str, int]  # by destination

    def encode(self) -> bytes:
        heard = sorted(self.hears)[:_MAX_HEARD]
        routes = (_ROUTE.pack(socket.inet_aton(address), version) for address, version in self.versions.items())
        head = _HEAD.pack(_MAGIC, socket.inet_aton(self.sender), len(heard))
        return b"".join([head, *map(socket.inet_aton, heard), *routes])

    @classmethod
    def decode(cls, data: bytes) -> "Beacon | None":
        """None for a datagram that is no beacon."""
        if len(data) < _HEAD.size or not data.startswith(_MAGIC):
            return None
        _, sender, count = _HEAD.unpack_from(data)
        split = _HEAD.size + 4 * count
        if len(data) < split or (len(data) - split) % _ROUTE.size:
            return None
        heard = frozenset(socket.inet_ntoa(data[at : at + 4]) for at in range(_HEAD.size, split, 4))
        versions = {socket.inet_ntoa(address): version for address, version in _ROUTE.iter_unpack(data[split:])}
        return cls(socket.inet_ntoa(sender), heard, versions)


class RouteSwitch:
    """Nodes are IPv4 addresses."""

    def __init__(self, address: str, fleet: frozenset[str]) -> None:
        self._address, self._fleet = address, fleet
        self._wanted: dict[str, Route] = {}
        self._active: dict[str, Route] = {}
        self._beacons: dict[str, tuple[float, Beacon]] = {}

    def offer(self, now_s: float, version: int, next_hops: Mapping[str, str], lifetime_s: float) -> None:
        """A route that is no longer offered stays until it expires: others may not have switched away from it yet."""
        first = list(next_hops.items())[:MAX_ROUTES]
        self._wanted = {target: Route(hop, version, now_s + lifetime_s) for target, hop in first}

    def hear(self, now_s: float, beacon: Beacon) -> None:
        if beacon.sender in self._fleet and beacon.sender != self._address:
            self._beacons[beacon.sender] = now_s, beacon

    def update(self, now_s: float) -> dict[str, str]:
        """The next hop to use now for each destination."""
        self._beacons = {peer: last for peer, last in self._beacons.items() if now_s - last[0] < DEAD_S}
        active = {target: route for target, route in self._active.items() if self._usable(now_s, target, route)}
        for target, route in self._wanted.items():
            fits = route.version >= active[target].version if target in active else len(active) < MAX_ROUTES
            if fits and self._usable(now_s, target, route):
                active[target] = route
        self._active = active
        return {target: route.next_hop for target, route in active.items()}

    def beacon(self) -> Beacon:
        versions = {target: route.version for target, route in self._active.items()}
        return Beacon(self._address, frozenset(self._beacons), versions)

    def _usable(self, now_s: float, target: str, route: Route) -> bool:
        if now_s >= route.expires_s or route.next_hop not in self._beacons:
            return False
        _, beacon = self._beacons[route.next_hop]
        onward = target == route.next_hop or beacon.versions.get(target, -1) >= route.version
        return onward and self._address in beacon.hears
