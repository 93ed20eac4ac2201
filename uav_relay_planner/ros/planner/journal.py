"""The planner's journal. A thread of its own writes it, so that a slow or full disk never holds up a goal."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.codec import Entry
from uav_relay_planner.formats.journal.writer import JournalWriter
from uav_relay_planner.mission.events import Response
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic

_WRITE_S = 0.7  # with a tick's 0.2 s, a crash loses less than a second
_MOST_BACKLOG = 3000  # ticks that wait for the disk
_PREFIX = "journal-"


class JournalKeeper(threading.Thread):
    """`path` is a file, or a folder for a new one. A folder's oldest journals make room within `limit_bytes`."""

    def __init__(self, path: Path, limit_bytes: float, scenario: Scenario) -> None:
        super().__init__(name="journal", daemon=True)
        self._limit_bytes = limit_bytes
        self._folder = path if path.is_dir() or path.suffix != ".mcap" else None
        wanted = path / time.strftime(f"{_PREFIX}%Y%m%d-%H%M%S.mcap") if self._folder else path
        try:
            self.path, self._file = _create(wanted)
        except OSError as error:
            raise InputError(f"parameter 'journal': cannot write {wanted}: {error.strerror}") from error
        self._writer = JournalWriter(self._file, scenario)
        self._closing = threading.Event()
        self._trouble = ""
        self.start()

    def record(self, entry: Entry, response: Response | None = None) -> None:
        if self._writer.backlog > _MOST_BACKLOG:
            self._trouble = self._trouble or "the disk does not keep up"
        if not self._trouble:
            self._writer.record(entry, response)

    def end_batch(self) -> None:
        """For a planner that gets reports while it does not tick."""
        self._writer.end_batch()

    def close(self) -> None:
        self._writer.end_batch()
        self._closing.set()
        self.join(timeout=5.0)

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self._trouble:
            message = f"the journal {self.path} has ended, since {self._trouble}; the mission goes on"
            yield Diagnostic("journal_stopped", "warn", message, "journal")

    def run(self) -> None:
        try:
            with self._file:
                while not (self._trouble or self._closing.wait(_WRITE_S)):
                    self._writer.write()
                    self._file.flush()
                    os.fsync(self._file.fileno())
                    self._keep_within_limit()
                self._writer.finish()
        except Exception as error:  # whatever goes wrong here, the aircraft still need their goals
            self._trouble = f"it cannot be written ({getattr(error, 'strerror', None) or error})"

    def _keep_within_limit(self) -> None:
        room_bytes = self._limit_bytes - self._file.tell()
        for older in sorted(self._folder.glob(f"{_PREFIX}*.mcap"), reverse=True) if self._folder else ():
            with suppress(OSError):
                room_bytes -= 0 if older == self.path else older.stat().st_size
                if room_bytes < 0 and older != self.path:
                    older.unlink()
        if self._file.tell() >= self._limit_bytes:
            self._trouble = "it has reached journal_limit_mb"


def _create(wanted: Path) -> tuple[Path, BinaryIO]:
    """A planner that restarts must not overwrite the journal that tells why."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        path = wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}")
        with suppress(FileExistsError):
            return path, path.open("xb")
    raise AssertionError
