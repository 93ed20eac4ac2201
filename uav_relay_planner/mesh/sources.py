"""Asking a radio or a mesh daemon for its neighbours. A source is a call that may block for a second or two."""

import math
import re
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from http.client import HTTPException
from pathlib import Path

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.files import naming, read_text
from uav_relay_planner.formats.link_logs.tlog import SIK_SYSTEM
from uav_relay_planner.mesh.batman import Batman
from uav_relay_planner.mesh.readings import Reading, read_babeld, read_batman, read_iw, read_netjson, read_olsrd
from uav_relay_planner.vehicle.mavlink.link import Connection

Source = Callable[[], list[Reading]]
SOURCES = ("nl80211", "batman-adv", "babeld", "olsrd", "netjson", "mavlink")
MAX_BYTES = 16 * 2**20
_TIMEOUT_S = 2.0
_DEFAULT_URLS = {"babeld": "tcp:[::1]:33123", "olsrd": "tcp:127.0.0.1:9090"}
_REQUESTS = {"babeld": b"dump\nquit\n", "olsrd": b"/links\n"}
_TCP = re.compile(r"tcp:\[?([\w.:%-]+?)\]?:(\d{1,5})")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_UNKNOWN = 255  # in RADIO_STATUS
_STATUS_TIMEOUT_S = 5.0
_HEARTBEAT = (18, 8, 0, 0, 4)  # an onboard controller, no autopilot, active


def source_name(value: object) -> str:
    if value not in SOURCES:
        raise InputError(f"unknown source '{value}'; {suggest(str(value), SOURCES)}")
    return str(value)


def open_source(kind: str, interface: str, url: str, own: Collection[str], peer: str) -> Source:
    """`own` are this node's addresses. `peer` is at the other end of a radio that does not name it."""
    if kind == "mavlink":
        return RadioStatus(url, peer).read
    if kind == "batman-adv" and not url:
        return Batman(interface).read
    readers: dict[str, Callable[[str], list[Reading]]] = {
        "nl80211": read_iw,
        "batman-adv": partial(read_batman, own=own),
        "babeld": read_babeld,
        "olsrd": partial(read_olsrd, own=own),
        "netjson": partial(read_netjson, own=own),
    }
    url = url or _DEFAULT_URLS.get(kind, "")
    if url:
        fetch = partial(_fetch, url, _REQUESTS.get(kind, b""))
    elif kind == "netjson":
        raise InputError("the source 'netjson' needs the parameter 'url': a file, or an address that starts with http")
    else:
        fetch = partial(_iw, interface)

    def read() -> list[Reading]:
        with naming(url or interface):
            return readers[kind](_COLOUR.sub("", fetch()).replace("\r", "\n"))

    return read


def _iw(interface: str) -> str:
    text = _run("iw", "dev", interface, "station", "dump")
    with suppress(InputError):  # many drivers have no survey
        text += _run("iw", "dev", interface, "survey", "dump")
    return text


def _run(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_S)
    except FileNotFoundError:
        raise InputError(f"`{command[0]}` is not on the PATH: sudo apt install {command[0]}") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(str(error)) from error
    # iw reports a peer that it cannot decode, and still exits with 0.
    complaints = [line for line in done.stderr.splitlines() if line.strip() and not line.lower().startswith("warning")]
    if done.returncode or complaints:
        reason = next(iter(complaints), "no reason given")
        raise InputError(f"`{' '.join(command)}` failed: {reason}; check the parameters 'interface' and 'source'")
    return done.stdout


def _fetch(url: str, request: bytes) -> str:
    path, tcp = Path(url).expanduser(), _TCP.fullmatch(url)
    try:
        if url.startswith(("http://", "https://")):
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))  # the radio is on this network
            with direct.open(url, timeout=_TIMEOUT_S) as response:
                return _drain(response.read1)
        if not tcp and not path.is_socket():
            return read_text(path, MAX_BYTES)
        with (
            socket.create_connection((tcp[1], int(tcp[2])), _TIMEOUT_S) if tcp else socket.socket(socket.AF_UNIX) as end
        ):
            if not tcp:
                end.settimeout(_TIMEOUT_S)
                end.connect(str(path))
            end.sendall(request)
            text = _drain(end.recv)
    except InputError:
        raise
    except (OSError, HTTPException, OverflowError, ValueError) as error:
        raise InputError(f"cannot read it: {error}; check that the daemon runs, and the parameter 'url'") from error
    return text.partition("\r\n\r\n")[2] if text.startswith("HTTP/") else text


def _drain(receive: Callable[[int], bytes]) -> str:
    data, end_s = bytearray(), time.monotonic() + 2 * _TIMEOUT_S
    while chunk := receive(2**16):
        data += chunk
        if len(data) > MAX_BYTES or time.monotonic() > end_s:
            raise InputError(f"its answer is over {MAX_BYTES // 2**20} MiB or never ends; check the parameter 'url'")
    return data.decode("utf-8-sig", errors="replace")


class RadioStatus:
    """MAVLink's RADIO_STATUS, in the units of a SiK radio. A link is as good as its weaker direction."""

    def __init__(self, url: str, peer: str) -> None:
        if not url or not peer:
            raise InputError(
                "the source 'mavlink' needs the parameters 'url', such as udpin:127.0.0.1:14560, "
                "and 'peer', the id at the radio's other end"
            )
        self._link = Connection(url, SIK_SYSTEM)  # as 255, we would hide from an autopilot that its station is gone
        self._peer = peer
        self._heard_s = time.monotonic()
        self._foreign_s = -math.inf
        self._readings: list[Reading] = []

    def read(self) -> list[Reading]:
        now_s = time.monotonic()
        for status in self._link.receive(now_s):
            if status.get_type() == "RADIO_STATUS" and status.get_srcSystem() != SIK_SYSTEM:
                self._foreign_s = now_s
            elif status.get_type() == "RADIO_STATUS":
                sides = [(status.rssi, status.noise), (status.remrssi, status.remnoise)]
                heard = [(signal, noise) for signal, noise in sides if 0 < signal < _UNKNOWN]
                rssi_dbm = min((signal / 1.9 - 127 for signal, _ in heard), default=None)
                snr_db = min(((signal - noise) / 1.9 for signal, noise in heard if 0 < noise < _UNKNOWN), default=None)
                lost = any(signal == 0 for signal, _ in sides)  # the radio goes on reporting without its peer
                self._heard_s = now_s
                self._readings = [Reading((self._peer,), lost, snr_db=snr_db, rssi_dbm=rssi_dbm)]
        self._link.send("heartbeat", *_HEARTBEAT)  # a SiK radio reports only in answer to one
        self._link.reopen_if_silent(now_s, max(self._heard_s, self._foreign_s))
        is_silent = now_s - self._heard_s > _STATUS_TIMEOUT_S
        if now_s - self._foreign_s <= _STATUS_TIMEOUT_S and (is_silent or not self._readings):
            raise InputError(f"{self._link.url}: its RADIO_STATUS is not a SiK radio's, so its units are unknown")
        if is_silent:
            raise InputError(f"{self._link.url}: {self._link.fault or 'no RADIO_STATUS arrives'}; check the radio")
        return self._readings
