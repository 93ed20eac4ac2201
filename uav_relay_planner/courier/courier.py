"""The courier of one computer. Each lane has a thread for its contacts and one for its files."""

import fcntl
import math
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from pydantic import TypeAdapter

from uav_relay_planner.courier.contacts import Contacts
from uav_relay_planner.courier.engine import Engine, EngineError, data_of, note_of, require_programs
from uav_relay_planner.courier.parcels import write_whole
from uav_relay_planner.courier.setup import Lane, Setup
from uav_relay_planner.courier.stores import store_of
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.reports import NoteReport
from uav_relay_planner.model.status import Diagnostic

_STEP_S = {Lane.URGENT: 0.1, Lane.BULK: 0.4}
_RETRY_S = 1.0
_USUAL_FAILURES = 3
_ROOM_S = 5.0  # between two looks at the engine's errors
_REFUSED_S = 10.0
_MOST_FILES_NAMED = 5
_NOTES = TypeAdapter(NoteReport)


class _LaneService:
    def __init__(self, setup: Setup, lane: Lane, stop: threading.Event) -> None:
        self._setup = setup
        self._lane = lane
        self._stop = stop
        self.engine = Engine(setup, lane)
        self.store = store_of(setup, lane, self.engine)
        self.contacts: Contacts | None = None  # until the computer has its address
        self.troubles: dict[str, str] = {}  # of each thread
        self.lacks_room = False
        self.note: NoteReport | None = None  # that is yet to be written
        self._starts = 0
        self._begun = 0  # the start of the engine that the store knows of
        self._room_s = -math.inf
        self.threads = [
            threading.Thread(target=self._repeat, args=(work,), name=f"{lane.value} {work.__name__}", daemon=True)
            for work in (self._keep_contact, self._keep_files)
        ]

    def _repeat(self, work: Callable[[], None]) -> None:
        """A few failures are usual: the engine restarts its folders for a new peer."""
        failures = 0
        while not self._stop.is_set():
            try:
                work()
                failures = 0
                self.troubles.pop(work.__name__, None)
            except Exception as error:  # a full disk or a dead engine may mend, and nothing else would move the files
                failures += 1
                if failures > _USUAL_FAILURES:
                    is_foreseen = isinstance(error, EngineError | OSError)
                    self.troubles[work.__name__] = str(error) if is_foreseen else f"{type(error).__name__}: {error}"
                self._stop.wait(min(failures * _STEP_S[Lane.URGENT], _RETRY_S))
        if work == self._keep_contact:
            self.engine.stop()
            if self.contacts:
                self.contacts.close()

    def _keep_contact(self) -> None:
        self.contacts = self.contacts or Contacts(self._setup, self._lane, self.engine)
        if not self.engine.is_running:
            self.contacts.reset()
            self.engine.start()
            self._starts += 1
        self.contacts.step()

    def _keep_files(self) -> None:
        """Many waiting files take long to list, so the rest grows with the work."""
        began_s = time.thread_time()
        if self._starts and self.engine.is_running:
            if self._begun != (starts := self._starts):
                self.store.begin()
                self._begun = starts
            self.store.step()
            self._write_note()
            if time.monotonic() - self._room_s >= _ROOM_S:
                self._room_s = time.monotonic()
                self.lacks_room = any(self.engine.lacks_room(data_of(robot)) for robot in self._setup.sources)
        self._stop.wait(max(_STEP_S[self._lane], 4 * (time.thread_time() - began_s)))

    def _write_note(self) -> None:
        if note := self.note:
            self.note = None
            write_whole(self._setup.note(note.id), _NOTES.dump_json(note).decode())
            self.engine.scan(note_of(note.id))


class Courier:
    """Its times are those of the wall clock, on which the fleet must agree."""

    def __init__(self, setup: Setup) -> None:
        require_programs()
        self._setup = setup
        self._stop = threading.Event()
        try:
            setup.folder.mkdir(parents=True, exist_ok=True)
            self._lock = (setup.folder / ".lock").open("a")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._lanes = {lane: _LaneService(setup, lane, self._stop) for lane in Lane}
        except BlockingIOError as error:
            self._lock.close()
            raise InputError(f"another courier is at work in {setup.folder}") from error
        except OSError as error:
            raise InputError(f"the courier cannot use {error.filename}: {error.strerror}") from error
        for lane in self._lanes.values():
            for thread in lane.threads:
                thread.start()

    def close(self) -> None:
        self._stop.set()
        for lane in self._lanes.values():
            lane.threads[0].join()
        self._lock.close()

    @property
    def backlog_mbit(self) -> float:
        return 8e-6 * sum(lane.store.backlog_bytes for lane in self._lanes.values())

    @property
    def peers(self) -> list[str]:
        return sorted({name for contacts in self._contacts() for name in contacts.peers})

    @property
    def is_transferring(self) -> bool:
        return any(contacts.is_busy for contacts in self._contacts())

    def post_note(self, note: NoteReport) -> None:
        self._lanes[Lane.URGENT].note = note

    def note(self, robot: str) -> NoteReport | None:
        """The last that has come."""
        with suppress(OSError, ValueError):
            note = _NOTES.validate_json(self._setup.note(robot).read_bytes())
            return note if note.id == robot and note.poses else None
        return None

    def newest_s(self, robot: str) -> float | None:
        """A robot that says that it has nothing to send is up to date until then."""
        times_s = [lane.store.newest_s[robot] for lane in self._lanes.values() if robot in lane.store.newest_s]
        note = self.note(robot)
        return max([*times_s, *([note.time_s] if note and not note.backlog_mbit else [])], default=None)

    def problems(self) -> Iterator[Diagnostic]:
        setup = self._setup
        lanes = self._lanes.values()
        for folder in (setup.folder, setup.state):
            with suppress(OSError):  # a lane names a folder that is gone
                free_mb = shutil.disk_usage(folder).free / 1e6
                if free_mb < setup.reserve_mb or (folder == setup.folder and any(lane.lacks_room for lane in lanes)):
                    message = f"the disk of {folder} is full, with {free_mb:.0f} MB left; files wait where they are"
                    yield Diagnostic("disk_full", "error", message, setup.name)
                    break
        if troubles := [trouble for lane in lanes for trouble in list(lane.troubles.values())]:
            yield Diagnostic("courier_stalled", "error", troubles[0], setup.name)
        stuck = [f"{path!r}: {why}" for lane in lanes for path, why in lane.store.problems.items()]
        if stuck:
            yield Diagnostic("file_stuck", "error", "; ".join(stuck[:_MOST_FILES_NAMED]), setup.name)
        if any(time.monotonic() - contacts.refused_s < _REFUSED_S for contacts in self._contacts()):
            yield Diagnostic("courier_stalled", "error", "a courier of the fleet has another key", "key")

    def _contacts(self) -> list[Contacts]:
        return [lane.contacts for lane in self._lanes.values() if lane.contacts]
