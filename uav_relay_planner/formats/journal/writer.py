"""Writing a journal as the mission goes."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mcap.writer import IndexType, Writer

from uav_relay_planner import __version__
from uav_relay_planner.formats.files import replacing
from uav_relay_planner.formats.journal import codec
from uav_relay_planner.mission.events import Response, Tick
from uav_relay_planner.model.orders import Answer
from uav_relay_planner.model.scenario import Scenario

SCENARIO, EVENTS, DECISIONS = "/scenario", "/events", "/decisions"
_LARGE_BATCH = 200  # messages


class JournalWriter:
    """`record` belongs to the mission's thread, and never touches the disk. `write` may belong to another."""

    def __init__(self, file: BinaryIO, scenario: Scenario) -> None:
        self._mcap = Writer(file, index_types=IndexType.CHUNK)
        self._mcap.start(library=f"uav_relay_planner {__version__}")
        self._mcap.add_metadata("uav_relay_planner", {"journal": str(codec.VERSION)})
        self._channels = {}
        for topic in (SCENARIO, EVENTS, DECISIONS):
            schema = self._mcap.register_schema(f"uav_relay_planner.journal{topic}", "jsonschema", b'{"type":"object"}')
            self._channels[topic] = self._mcap.register_channel(topic, "json", schema)
        self._scenario: Scenario | None = scenario  # until it is written
        self._entries: list[codec.Entry] = []
        self._answers: list[Answer] = []
        self._time_s = 0.0
        self._waiting: deque[tuple[float, list[codec.Entry], codec.Decisions | None]] = deque()

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def record(self, entry: codec.Entry, response: Response | None = None) -> None:
        self._entries.append(entry)
        if response and response.answer:
            self._answers.append(response.answer)
        if isinstance(entry, Tick) and response and response.status:
            self._time_s = entry.time_s
            self.end_batch(codec.Decisions.of(response.status, response, self._answers))
            self._answers = []

    def end_batch(self, decisions: codec.Decisions | None = None) -> None:
        """Hand the entries so far to `write`. Each tick does so by itself."""
        if self._entries:
            self._waiting.append((self._time_s, self._entries, decisions))
            self._entries = []

    def write(self) -> None:
        """Put all that waits into the file as a whole chunk, which reads even if nothing follows it."""
        if self._scenario:
            self._add(SCENARIO, self._waiting[0][0] if self._waiting else 0.0, codec.encode_scenario(self._scenario))
            self._scenario = None
        while self._waiting:
            time_s, entries, decisions = self._waiting.popleft()
            self._add(EVENTS, time_s, b'{"events":[%b]}' % b",".join(map(codec.encode, entries)))
            if decisions:
                self._add(DECISIONS, time_s, codec.encode_decisions(decisions))
        self._mcap.flush()

    def finish(self) -> None:
        self.write()
        self._mcap.finish()

    def _add(self, topic: str, time_s: float, data: bytes) -> None:
        time_ns = round(min(max(time_s, 0.0), 1e10) * 1e9) if math.isfinite(time_s) else 0
        self._mcap.add_message(self._channels[topic], time_ns, data, time_ns)


class BatchJournal(JournalWriter):
    """For a simulation, which has time to write for itself."""

    def record(self, entry: codec.Entry, response: Response | None = None) -> None:
        super().record(entry, response)
        if self.backlog >= _LARGE_BATCH:
            self.write()


@contextmanager
def writing_journal(path: Path, scenario: Scenario) -> Iterator[JournalWriter]:
    """The file is replaced once the block has ended well."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        journal = BatchJournal(file, scenario)
        yield journal
        journal.end_batch()
        journal.finish()
