"""What a robot, a UAV and the base each do with the files of one lane.

A robot moves a closed file from its outbox to its spool, which the engines copy on. The base checks it, moves it to
its inbox and writes a receipt, which they copy back. Only a receipt lets anybody delete it.
"""

import itertools
import json
import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from uav_relay_planner.courier import parcels
from uav_relay_planner.courier.engine import RECEIPTS, Engine, data_of
from uav_relay_planner.courier.parcels import Parcel
from uav_relay_planner.courier.setup import Lane, Setup
from uav_relay_planner.network.nodes import BASE

_UNFINISHED = (".tmp", ".part", ".active")
_SETTLED_S = 0.2  # a program may open a new file twice
_QUIET_S = 30.0  # where Linux does not tell whether a file is open
_BATCH_S = 1.0  # after this long, what has been posted goes out before more is
_PRUNED = 20  # receipts at a step


class Store:
    """That of a UAV, which only drops what the base has."""

    def __init__(self, setup: Setup, lane: Lane, engine: Engine) -> None:
        self._setup = setup
        self._lane = lane
        self._engine = engine
        self.backlog_bytes = 0
        self.newest_s: dict[str, float] = {}  # that the base has of each robot
        self.problems: dict[str, str] = {}  # by file

    def begin(self) -> None:
        for robot in self._setup.sources:
            self._engine.fetch_again(data_of(robot))

    def step(self) -> None:
        backlog_bytes = 0
        for robot in self._setup.sources:
            received = self._receipts(robot)[0]
            for parcel, status in self._spooled(robot):
                if parcel.name in received:
                    parcels.remove(self._setup.spool(self._lane, robot), parcel.name)
                else:
                    backlog_bytes += status.st_size
        self.backlog_bytes = backlog_bytes

    def _spooled(self, robot: str) -> list[tuple[Parcel, os.stat_result]]:
        """The newest first."""
        named = ((Parcel.at(name), status) for name, status in parcels.files_in(self._setup.spool(self._lane, robot)))
        return sorted(((parcel, status) for parcel, status in named if parcel), reverse=True)

    def _receipts(self, robot: str) -> tuple[dict[str, None], float]:
        """In the order of their writing, and the time of the newest data."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads(self._setup.receipts(self._lane, robot).read_text())
            return dict.fromkeys(map(str, stored["parcels"])), float(stored["newest_s"])
        return {}, -math.inf


class Outbox(Store):
    def __init__(self, setup: Setup, lane: Lane, engine: Engine) -> None:
        super().__init__(setup, lane, engine)
        self._spool = setup.spool(lane, setup.name)
        self._outbox = setup.folder / "outbox"
        (self._outbox / Lane.URGENT.value).mkdir(parents=True, exist_ok=True)
        self._is_scanned = False

    def begin(self) -> None:
        self._is_scanned = False

    def step(self) -> None:
        received = self._receipts(self._setup.name)[0]
        problems: dict[str, str] = {}
        backlog_bytes = 0
        until_s = time.monotonic() + _BATCH_S
        for parcel, status in self._spooled(self._setup.name):
            file = self._spool / parcel.name
            if max(status.st_mtime_ns, 0) != parcel.made_ns:  # its writer had not finished after all
                self._post(file, parcel.path, status, problems)
            elif parcel.name in received and not parcels.is_open_for_writing(file):
                self._is_scanned = False
                parcels.remove(self._spool, parcel.name)
                continue
            backlog_bytes += status.st_size
        for path, status in sorted(self._waiting(), key=lambda entry: -entry[1].st_mtime_ns):
            backlog_bytes += status.st_size
            if not path.endswith(_UNFINISHED) and time.monotonic() < until_s:
                self._post(self._outbox / path, path, status, problems)
        self.problems = problems
        self.backlog_bytes = backlog_bytes
        if not self._is_scanned:
            self._engine.scan(data_of(self._setup.name))
            self._is_scanned = True

    def _waiting(self) -> Iterator[tuple[str, os.stat_result]]:
        urgent = Lane.URGENT.value
        if self._lane is Lane.BULK:
            return parcels.files_in(self._outbox, but=urgent)
        return ((f"{urgent}/{path}", status) for path, status in parcels.files_in(self._outbox / urgent))

    def _post(self, file: Path, path: str, status: os.stat_result, problems: dict[str, str]) -> None:
        quiet_s = abs(time.time() - status.st_ctime)
        try:
            is_open = quiet_s < _SETTLED_S or parcels.is_open_for_writing(file)
            if is_open or (is_open is None and quiet_s < _QUIET_S):
                return
            parcel = Parcel(max(status.st_mtime_ns, 0), parcels.digest_of(file), path)
            if file.stat().st_ctime_ns == status.st_ctime_ns:
                self._is_scanned = False
                parcels.move(file, self._spool / parcel.name)
        except FileNotFoundError:
            pass  # its owner has taken it back
        except OSError as error:
            problems[path] = error.strerror or str(error)


class Inbox(Store):
    def __init__(self, setup: Setup, lane: Lane, engine: Engine) -> None:
        super().__init__(setup, lane, engine)
        self._is_scanned = False
        self._damaged: set[tuple[str, int]] = set()  # not to be read again until they change
        (setup.folder / "inbox").mkdir(parents=True, exist_ok=True)

    def step(self) -> None:
        problems: dict[str, str] = {}
        for robot in self._setup.robots:
            self._receive(robot, problems)
        self.problems = problems
        if not self._is_scanned:
            self._engine.scan(RECEIPTS)
            self._is_scanned = True

    def _receive(self, robot: str, problems: dict[str, str]) -> None:
        """A kill between two of these steps repeats one, and loses nothing."""
        spool = self._setup.spool(self._lane, robot)
        before, newest_s = self._receipts(robot)
        oldest = itertools.islice(before, _PRUNED)
        spent = set(itertools.takewhile(lambda name: self._engine.is_withdrawn(data_of(robot), name), oldest))
        received = {name: None for name in before if name not in spent}
        done = []
        for parcel, status in self._spooled(robot):
            try:
                if parcel.name in before or self._deliver(robot, parcel, status):
                    received[parcel.name] = None
                    newest_s = max(newest_s, min(parcel.made_ns / 1e9, time.time()))
                    done.append(parcel.name)
                else:
                    problems[f"{robot}/{parcel.path}"] = "it has changed on its way, so its robot keeps it"
            except OSError as error:
                problems[f"{robot}/{parcel.path}"] = error.strerror or str(error)
        if received != before:
            self._is_scanned = False
            stored = {"parcels": list(received), "newest_s": newest_s}
            parcels.write_whole(self._setup.receipts(self._lane, robot), json.dumps(stored))
        for name in done:
            parcels.remove(spool, name)
        if newest_s > -math.inf:
            self.newest_s[robot] = newest_s

    def _deliver(self, robot: str, parcel: Parcel, status: os.stat_result) -> bool:
        """Of two files with one path, the later has it, and the earlier gets a number."""
        file = self._setup.spool(self._lane, robot) / parcel.name
        if (parcel.name, status.st_ctime_ns) in self._damaged or parcels.digest_of(file) != parcel.digest:
            self._damaged.add((parcel.name, status.st_ctime_ns))
            return False
        target = self._setup.folder / "inbox" / robot / parcel.path
        if target.is_file() and parcels.digest_of(target) == parcel.digest:
            return True
        if target.exists():
            numbered = (target.with_name(f"{target.name}.~{number}~") for number in itertools.count(1))
            spare = next(path for path in numbered if not path.exists())
            if target.is_dir() or target.stat().st_mtime_ns > parcel.made_ns:
                target = spare
            else:
                parcels.move(target, spare)
        parcels.link(file, target)
        return True


def store_of(setup: Setup, lane: Lane, engine: Engine) -> Store:
    kind = Inbox if setup.name == BASE else Outbox if setup.name in setup.robots else Store
    return kind(setup, lane, engine)
