"""One Syncthing, which speaks only to the fleet, and only when it is told to."""

import http.client
import json
import os
import secrets
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from typing import Any
from urllib.parse import urlencode
from xml.etree import ElementTree

from uav_relay_planner.courier.parcels import write_whole
from uav_relay_planner.courier.setup import Lane, Setup
from uav_relay_planner.errors import InputError
from uav_relay_planner.network.nodes import BASE

RECEIPTS = "receipts"
_PROGRAMS = {"syncthing": "syncthing", "setpriv": "util-linux"}
_START_S = 60.0
_ANSWER_S = 5.0
_SCAN_S = 3600.0
_OPTIONS = {
    "globalAnnounceEnabled": False,
    "localAnnounceEnabled": False,
    "announceLANAddresses": False,
    "relaysEnabled": False,
    "natEnabled": False,
    "stunKeepaliveStartS": 0,
    "urAccepted": -1,
    "crashReportingEnabled": False,
    "autoUpgradeIntervalH": 0,
    "startBrowser": False,
    "restartOnWakeup": False,
    "keepTemporariesH": 24 * 365,  # from which a broken transfer resumes
    "maxFolderConcurrency": -1,
    "progressUpdateIntervalS": -1,
}
_FOLDER = {
    "order": "newestFirst",
    "pullerPauseS": 1,
    "scanProgressIntervalS": -1,
    "caseSensitiveFS": True,
    "disableTempIndexes": True,
    "maxConflicts": 0,
}
_NOWHERE = {"addresses": ["dynamic"]}  # with discovery off, it finds no address
_FOLDER_ATTRIBUTES = {"rescanIntervalS": 0, "fsWatcherEnabled": False, "ignorePerms": True}


class EngineError(Exception):
    pass


def missing_programs() -> Iterator[str]:
    for program, package in _PROGRAMS.items():
        if not shutil.which(program):
            yield f"the program {program}: sudo apt install {package}"


def data_of(robot: str) -> str:
    return f"data-{robot}"


def note_of(robot: str) -> str:
    return f"note-{robot}"


class _LocalConnection(http.client.HTTPConnection):
    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(self.timeout)
        self.sock.connect(f"/proc/self/fd/{self.port}/api")  # the path of a socket has at most 108 bytes


class Engine:
    """`start` belongs to a thread that outlives the engine: Linux ends the engine with that thread."""

    def __init__(self, setup: Setup, lane: Lane) -> None:
        self._setup = setup
        self._lane = lane
        self._home = setup.home(lane)
        self._home.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._descriptor = os.open(self._home, os.O_RDONLY)
        self._key = secrets.token_hex(16)
        self._process: subprocess.Popen | None = None
        self.device = ""
        self.peers: dict[str, str] = {}  # the device of each that has been met
        with suppress(OSError, ValueError, TypeError):
            known = dict(json.loads((self._home / "peers.json").read_text()))
            self.peers = {name: str(known[name]) for name in (*setup.called, *setup.callers) if name in known}
        self._folders = dict(self._folders_wanted())

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Its settings are written anew before every start, so it never runs with its own defaults."""
        self.stop()
        self.device = self.device or self._identity()
        for folder in self._folders.values():
            os.makedirs(os.path.join(folder["path"], ".stfolder"), exist_ok=True)
        write_whole(self._home / "config.xml", self._config())
        environment = {key: value for key, value in os.environ.items() if not key.lower().startswith(("st", "all_p"))}
        command = ["setpriv", "--pdeathsig=KILL", "syncthing", "serve", "--home=.", "--no-browser", "--no-upgrade"]
        with (self._home / "engine.log").open("wb") as log:
            self._process = subprocess.Popen(
                command,
                cwd=self._home,
                env=environment | {"STMONITORED": "yes", "HOME": str(self._home)},  # one process, and no monitor
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        latest_s = time.monotonic() + _START_S
        while self.is_running and time.monotonic() < latest_s:
            with suppress(EngineError):
                self._ask("GET", "system/ping")
                return
            time.sleep(0.05)
        said = (self._home / "engine.log").read_text(errors="replace").strip().rpartition("\n")[2]
        self.stop()
        raise EngineError(f"Syncthing did not start: {said}")

    def stop(self) -> None:
        if process := self._process:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_ANSWER_S)
            process.kill()
            process.wait()

    def meet(self, name: str, device: str) -> None:
        """Share the folders with this peer from now on."""
        before = self.peers.get(name)
        if before == device:
            return
        self._ask("PUT", f"config/devices/{device}", {"deviceID": device, "name": name, "paused": True, **_NOWHERE})
        peers = self.peers | {name: device}
        for label, folder in self._folders.items():
            if self._shares(folder, name):
                devices = [{"deviceID": one} for one in self._devices(folder, peers)]
                self._ask("PATCH", f"config/folders/{label}", {"devices": devices})
        if before:
            self._ask("DELETE", f"config/devices/{before}")
        self.peers = peers
        write_whole(self._home / "peers.json", json.dumps(peers))

    def open(self, name: str, call: int | None = None) -> None:
        """Syncthing soon stops redialling an address, so each `call` makes that look new."""
        address = f"tcp4://{self._setup.addresses[name]}:{self._setup.port_of(self._lane)}/?call={call}"
        where = _NOWHERE if call is None else {"addresses": [address]}
        self._ask("PATCH", f"config/devices/{self.peers[name]}", {"paused": False, **where})

    def close(self, name: str) -> None:
        """By itself it takes 300 s to notice a dead link."""
        self._ask("PATCH", f"config/devices/{self.peers[name]}", {"paused": True})

    def traffic(self) -> dict[str, int]:
        """The bytes so far of each peer that is connected."""
        connections = self._ask("GET", "system/connections")["connections"]
        own = {name: connections.get(device, {}) for name, device in self.peers.items()}
        return {name: one["inBytesTotal"] + one["outBytesTotal"] for name, one in own.items() if one.get("connected")}

    def has_work_with(self, name: str) -> bool:
        """Whether a UAV lacks data that this robot has, or the base lacks any."""
        asked = {"device": self.peers[name]} if name == BASE else {"folder": data_of(name)}
        return bool(self._ask("GET", f"db/completion?{urlencode(asked)}")["needBytes"])

    def scan(self, label: str) -> None:
        self._ask("POST", f"db/scan?{urlencode({'folder': label})}", timeout_s=_SCAN_S)

    def fetch_again(self, label: str) -> None:
        """Whatever has been lost or damaged here."""
        self.scan(label)
        self._ask("POST", f"db/revert?{urlencode({'folder': label})}")

    def is_withdrawn(self, label: str, name: str) -> bool:
        found = self._ask("GET", f"db/file?{urlencode({'folder': label, 'file': name})}", absent={"global": {}})
        return bool(found["global"].get("deleted"))

    def lacks_room(self, label: str) -> bool:
        errors = self._ask("GET", f"folder/errors?{urlencode({'folder': label})}")["errors"] or ()
        return any("space" in error["error"] for error in errors)

    def _identity(self) -> str:
        """Making the keys opens no connection. A kill may have left half of them."""
        for _ in range(2):
            (self._home / "config.xml").unlink(missing_ok=True)
            command = ["syncthing", "generate", f"--home={self._home}", "--no-default-folder", "--skip-port-probing"]
            made = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "HOME": str(self._home)})
            with suppress(OSError, ElementTree.ParseError):
                if (device := ElementTree.parse(self._home / "config.xml").find("device")) is not None:
                    return device.attrib["id"]
        raise EngineError(f"Syncthing could not make its keys: {made.stderr.strip()[-200:]}")

    def _folders_wanted(self) -> Iterator[tuple[str, dict[str, Any]]]:
        setup = self._setup
        kind = "sendonly" if setup.name in setup.robots else "receiveonly"
        receipts = setup.receipts(self._lane, "").parent
        yield RECEIPTS, {"path": receipts, "type": "sendonly" if setup.name == BASE else "receiveonly", "free": 0}
        for robot in setup.sources:
            of_robot = {"type": kind, "robot": robot}
            yield data_of(robot), {"path": setup.spool(self._lane, robot), "free": setup.reserve_mb, **of_robot}
            if self._lane is Lane.URGENT:
                yield note_of(robot), {"path": setup.note(robot).parent, "free": 0, **of_robot}

    def _shares(self, folder: Mapping[str, Any], peer: str) -> bool:
        return peer not in self._setup.robots or folder.get("robot", peer) == peer

    def _devices(self, folder: Mapping[str, Any], peers: Mapping[str, str]) -> list[str]:
        return [self.device, *(device for name, device in peers.items() if self._shares(folder, name))]

    def _config(self) -> str:
        setup = self._setup
        root = ElementTree.Element("configuration", version="36")
        for label, folder in self._folders.items():
            stated = {"id": label, "path": folder["path"], "type": folder["type"], **_FOLDER_ATTRIBUTES}
            element = _add(root, "folder", _FOLDER, **stated)
            _add(element, "minDiskFree", unit="MB").text = str(folder["free"])
            for device in self._devices(folder, self.peers):
                _add(element, "device", id=device)
        _add(root, "device", id=self.device, name=setup.name)
        for name, device in self.peers.items():
            _add(root, "device", {"address": "dynamic", "paused": True}, id=device, name=name)
        _add(root, "gui", {"address": "/proc/self/cwd/api", "apikey": self._key}, enabled=True, tls=False)
        listens = f"tcp4://{setup.addresses[setup.name]}:{setup.port_of(self._lane)}"
        own = {"listenAddress": listens, "setLowPriority": self._lane is Lane.BULK}
        _add(_add(root, "options", _OPTIONS | own), "minHomeDiskFree", unit="MB").text = "1"
        return ElementTree.tostring(root, encoding="unicode")

    def _ask(self, method: str, path: str, body: Any = None, timeout_s: float = _ANSWER_S, absent: Any = None) -> Any:
        try:
            with closing(_LocalConnection("localhost", self._descriptor, timeout_s)) as connection:
                connection.request(method, f"/rest/{path}", body and json.dumps(body), {"X-API-Key": self._key})
                response = connection.getresponse()
                answer = response.read()
        except (OSError, http.client.HTTPException) as error:
            raise EngineError(f"Syncthing does not answer: {error}") from error
        if response.status == http.client.NOT_FOUND and absent is not None:
            return absent
        if response.status != http.client.OK:
            raise EngineError(f"Syncthing says: {answer.decode(errors='replace').strip()[:200]}")
        return json.loads(answer) if answer.strip() else None


def require_programs() -> None:
    if lacking := list(missing_programs()):
        raise InputError(f"the courier needs {' and '.join(lacking)}. No file was touched")


def _add(
    parent: ElementTree.Element, tag: str, children: Mapping[str, Any] | None = None, **attributes: Any
) -> ElementTree.Element:
    def text(value: Any) -> str:
        return str(value).lower() if isinstance(value, bool) else str(value)

    element = ElementTree.SubElement(parent, tag, {key: text(value) for key, value in attributes.items()})
    for key, value in (children or {}).items():
        ElementTree.SubElement(element, key).text = text(value)
    return element
