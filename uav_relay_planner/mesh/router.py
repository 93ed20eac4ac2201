"""The process that holds a node's routes: `python -m uav_relay_planner.mesh.router --clean` removes what one has left.

The kernel lets no IPv4 route expire, so the routes must outlive neither the node nor this process. Each of the two
watches the other: this one clears the table when its input ends, and `Router` clears it when this one dies or hangs.
"""

import argparse
import math
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Collection, Mapping
from contextlib import suppress

from uav_relay_planner.errors import InputError
from uav_relay_planner.mesh.kernel import DEFAULT_TABLE, KernelTable
from uav_relay_planner.mesh.pipe import Pipe
from uav_relay_planner.mesh.switching import BEACON_S, Beacon, RouteSwitch

PORT = 6177
MAX_LIFETIME_S = 30.0
_REPORT_S = 1.0
_HUNG_S = 5.0
_START_S = 60.0
_RETRY_S = 10.0
_LEAST_GAP_S = 0.02  # between two beacons, however fast things change


class RouterClient:
    """The node's end. No call blocks for long."""

    def __init__(self, interface: str, address: str, fleet: Collection[str], table: int = DEFAULT_TABLE) -> None:
        self._command = [sys.executable, "-m", __name__, f"--table={table}"]
        self._job = [f"--interface={interface}", f"--address={address}", "--fleet", *fleet]
        self.routes: dict[str, str] = {}  # those in the kernel
        self.trouble = ""  # why none can be installed
        self._start()

    def offer(self, version: int, next_hops: Mapping[str, str], lifetime_s: float) -> None:
        self._pipe.write([time.monotonic(), version, next_hops, min(lifetime_s, MAX_LIFETIME_S)])

    def poll(self) -> None:
        """Take in the process's news, and replace it if it has died or hangs. The new one clears the table."""
        now_s, code = time.monotonic(), self._process.poll()
        for news in self._pipe.read():
            self.routes, self.trouble = news.get("routes", {}), news.get("trouble", "")
            self._due_s = now_s + (_RETRY_S if self.trouble else _HUNG_S)
        if now_s > self._due_s or (code is not None and code <= 0):
            self._end()
            self._start()

    def close(self) -> None:
        self._pipe.socket.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_HUNG_S)
        if self._end() < 0:
            subprocess.run([*self._command, "--clean"], check=False)

    def _start(self) -> None:
        self._pipe, theirs = Pipe.to_child()
        with theirs:  # in a session of its own, it outlives a signal to the node's whole group
            self._process = subprocess.Popen(self._command + self._job, stdin=theirs.fileno(), start_new_session=True)
        self._due_s, self.routes = time.monotonic() + _START_S, {}

    def _end(self) -> int:
        self._pipe.socket.close()
        self._process.kill()
        return self._process.wait()


def _serve(pipe: Pipe, radio: socket.socket, table: KernelTable, interface: str, address: str, fleet: list) -> None:
    switch = RouteSwitch(address, frozenset(fleet))
    said, said_s, reported_s = switch.beacon(), -math.inf, -math.inf
    while not pipe.ended:
        for offer in pipe.read():
            switch.offer(*offer)
        with suppress(BlockingIOError):
            for _ in range(1000):
                if beacon := Beacon.decode(radio.recv(2048)):
                    switch.hear(time.monotonic(), beacon)
        now_s = time.monotonic()
        routes = table.set(switch.update(now_s), interface, address)
        beacon = switch.beacon()
        beacon = Beacon(address, beacon.hears, {target: beacon.versions[target] for target in routes})
        if now_s - said_s >= (BEACON_S if beacon == said else _LEAST_GAP_S):
            said, said_s = beacon, now_s
            with suppress(OSError):  # the interface is down, or its queue is full
                radio.sendto(beacon.encode(), ("255.255.255.255", PORT))
        if now_s - reported_s >= _REPORT_S:
            reported_s = now_s
            table.recheck()
            with suppress(OSError):  # a card that was plugged in again has a new index
                radio.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
            pipe.write({"routes": routes})
        wait_s = said_s + (BEACON_S if beacon == said else _LEAST_GAP_S) - time.monotonic()
        select.select([pipe.socket, radio], [], [], max(wait_s, 0.0))


def _open_radio() -> socket.socket:
    """Holding the port also keeps a second node on this computer away from our table."""
    radio = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    radio.setblocking(False)
    radio.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
    try:
        radio.bind(("", PORT))
    except OSError as error:
        raise InputError(f"UDP port {PORT} is taken ({error.strerror}): stop the other mesh node") from error
    return radio


def _bind(radio: socket.socket, interface: str, address: str) -> None:
    try:
        radio.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    except OSError as error:
        raise InputError(f"cannot use '{interface}' ({error.strerror}): check the parameter 'interface'") from error
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address, 0))
        except OSError as error:
            raise InputError(f"this computer does not have the address {address}: check mesh.addresses") from error


def main() -> int:
    parser = argparse.ArgumentParser(description="Holds the routes of a mesh node, which starts it.")
    parser.add_argument("--table", type=int, default=DEFAULT_TABLE)
    parser.add_argument("--clean", action="store_true", help="remove the routes and the rule of a node that is gone")
    parser.add_argument("--interface", default="")
    parser.add_argument("--address", default="")
    parser.add_argument("--fleet", nargs="*", default=[])
    job = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    pipe = None if job.clean else Pipe.to_parent()
    try:
        with _open_radio() as radio:
            table = KernelTable(job.table)
            if pipe:
                _bind(radio, job.interface, job.address)
                try:
                    table.claim()
                    _serve(pipe, radio, table, job.interface, job.address, job.fleet)
                finally:
                    signal.signal(signal.SIGTERM, signal.SIG_IGN)
                    table.clear()
    except InputError as error:
        if pipe:
            pipe.write({"trouble": str(error)})
        else:
            print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
