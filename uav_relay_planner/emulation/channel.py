"""The air between the hosts. It carries Ethernet frames over the links that close, in turns where they interfere."""

import heapq
import itertools
import math
import random
import select
import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

_MAX_QUEUED = 500  # frames of one radio
_MAX_WAIT_S = 1.0
_LEAST_WAIT_S = 0.001  # frames keep their exact times, and are handed over in batches
_ATTEMPTS = 8  # of a frame that is resent, as in Wi-Fi
_IPV4 = b"\x08\x00"
_Radio = tuple[str, str | None]  # a sender, with the receiver where each link has its own channel


@dataclass(frozen=True)
class Link:
    rate_mbps: float
    overhead_s: float = 0.0  # for each frame
    loss: float = 0.0  # the share of transmissions that do not arrive
    delay_s: float = 0.0  # after the transmission

    def air_time_s(self, size: int) -> float:
        return self.overhead_s + 8e-6 * size / self.rate_mbps


class _Queue:
    """Flows take turns and the longest loses frames, as in Linux's Wi-Fi stack. So bulk data starves no goal."""

    def __init__(self) -> None:
        self._flows: dict[bytes, deque[tuple[float, bytes]]] = {}
        self.size = 0
        self.sent_s = 0.0

    def push(self, now_s: float, frame: bytes) -> None:
        flow = frame[26:38] if frame[12:14] == _IPV4 else frame[12:14]  # addresses and ports
        self._flows.setdefault(flow, deque()).append((now_s, frame))
        self.size += 1
        if self.size > _MAX_QUEUED:
            max(self._flows.values(), key=len).popleft()
            self.size -= 1
            self._flows = {flow: frames for flow, frames in self._flows.items() if frames}

    def head(self) -> tuple[float, bytes]:
        return next(iter(self._flows.values()))[0]

    def pop(self) -> None:
        flow = next(iter(self._flows))
        frames = self._flows.pop(flow)
        frames.popleft()
        self.size -= 1
        if frames:
            self._flows[flow] = frames


class Channel(threading.Thread):
    """`ports` are packet sockets, one for each host, and `owners` says whose each MAC address is.

    On a `shared` channel, a frame silences all who hear either of its ends. Otherwise each link has its own time.
    """

    def __init__(
        self, ports: Mapping[str, socket.socket], owners: Mapping[bytes, str], shared: bool, seed: int
    ) -> None:
        super().__init__(name="channel", daemon=True)
        self._ports, self._owners, self._shared, self._random = ports, owners, shared, random.Random(seed)
        self._queues: dict[_Radio, _Queue] = defaultdict(_Queue)
        self._free_s: dict[_Radio, float] = defaultdict(float)
        self._in_flight: list[tuple[float, int, str, str, bytes]] = []
        self._order = itertools.count()
        self.watchers: list[Callable[[str, str, bytes], None]] = []  # get the sender, the receiver and the frame
        self.is_resent: Callable[[bytes], bool] = lambda _: False  # for frames to one receiver
        self.set_links({})

    def set_links(self, links: Mapping[tuple[str, str], Link], disturbing: Iterable[tuple[str, str]] = ()) -> None:
        """Each link works both ways. Hosts that are `disturbing` hear each other too faintly for a link."""
        peers: dict[str, dict[str, Link]] = {name: {} for name in self._ports}
        for (a, b), link in links.items():
            peers[a][b] = peers[b][a] = link
        hearers = {name: {name, *others} for name, others in peers.items()}
        for a, b in disturbing:
            hearers[a].add(b)
            hearers[b].add(a)
        self._peers, self._hearers = peers, hearers

    def run(self) -> None:
        names = {port: name for name, port in self._ports.items()}
        wait_s = None
        while True:
            ready, _, _ = select.select(list(names), [], [], wait_s)
            now_s = time.monotonic()
            for port in ready:
                with suppress(OSError):  # it has been read dry
                    for _ in range(_MAX_QUEUED):
                        frame = port.recv(2048)
                        self._queues[names[port], None if self._shared else self._owners.get(frame[:6])].push(
                            now_s, frame
                        )
            next_s = self._transmit(now_s)
            while self._in_flight and self._in_flight[0][0] <= now_s:
                _, _, sender, receiver, frame = heapq.heappop(self._in_flight)
                with suppress(OSError):  # its host has taken the interface down
                    self._ports[receiver].send(frame)
                for watch in self.watchers:
                    watch(sender, receiver, frame)
            next_s = min(next_s, self._in_flight[0][0]) if self._in_flight else next_s
            wait_s = max(next_s - time.monotonic(), _LEAST_WAIT_S) if next_s < math.inf else None

    def _transmit(self, now_s: float) -> float:
        """Start every frame whose turn has come, at the time when it came. Returns the time of the next turn."""
        while waiting := [(radio, queue) for radio, queue in self._queues.items() if queue.size]:
            start_s, _, first = min((self._turn_s(radio), queue.sent_s, k) for k, (radio, queue) in enumerate(waiting))
            if start_s > now_s:
                return start_s
            radio, queue = waiting[first]
            queued_s, frame = queue.head()
            queue.pop()
            if start_s - queued_s < _MAX_WAIT_S:
                queue.sent_s = start_s
                self._send(radio, frame, start_s)
        return math.inf

    def _turn_s(self, radio: _Radio) -> float:
        queued_s, frame = self._queues[radio].head()
        receiver = self._owners.get(frame[:6], "")
        waits = self._shared and receiver in self._peers[radio[0]]
        return max(queued_s, self._free_s[radio], self._free_s[receiver, None] if waits else 0.0)

    def _send(self, radio: _Radio, frame: bytes, start_s: float) -> None:
        sender, receiver, to_all = radio[0], self._owners.get(frame[:6]), frame[0] & 1
        links = {name: link for name, link in self._peers[sender].items() if to_all or name == receiver}
        if not links:
            return
        end_s, reached = start_s, dict[str, Link]()
        for _ in range(_ATTEMPTS if not to_all and self.is_resent(frame) else 1):
            end_s += max(link.air_time_s(len(frame)) for link in links.values())
            if reached := {name: link for name, link in links.items() if self._random.random() >= link.loss}:
                break
        silenced = self._hearers[sender] | self._hearers[receiver or sender] if self._shared else ()
        for busy in (radio, *((name, None) for name in silenced)):
            self._free_s[busy] = max(self._free_s[busy], end_s)
        for name, link in reached.items():
            heapq.heappush(self._in_flight, (end_s + link.delay_s, next(self._order), sender, name, frame))
