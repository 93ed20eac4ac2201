"""The sqlite3 storage of rosbag2. Nothing is ever written beside the user's file."""

import shutil
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import mkdtemp

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.blocks import BLOCK_BYTES, Block, Channel, Entry, Part
from uav_relay_planner.formats.bags.sqlite_pages import Pages

MAGIC = b"SQLite format 3\0"
_SOUND = "typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"


class SqliteFile(Part):
    def __init__(self, path: Path, scratch: Path) -> None:
        logs = [log for end in ("-wal", "-journal") if (log := Path(f"{path}{end}")).is_file() and log.stat().st_size]
        super().__init__(_recovered(path, logs, scratch) if logs else path)
        self._pages: Pages | None = None
        self._read_topics()
        try:
            with closing(self._connect()) as database:
                rows = f"SELECT timestamp, topic_id, id, length(data) FROM messages WHERE {_SOUND} ORDER BY id"
                self._add_rows(database.execute(rows))
        except sqlite3.DatabaseError:
            self._salvage()
        self.cut_off = bool(logs or self._pages)

    def read(self, block: Block, wanted: Collection[int]) -> Iterator[Entry]:
        if self._pages:
            yield from (entry for entry in self._pages.messages(block.first, block.last) if entry[1] in wanted)
            return
        chosen = f"id BETWEEN ? AND ? AND topic_id IN ({', '.join(map(str, wanted))}) AND {_SOUND}"
        try:
            with closing(self._connect()) as database:
                rows = f"SELECT timestamp, topic_id, data FROM messages WHERE {chosen} ORDER BY id"
                yield from database.execute(rows, (block.first, block.last))
        except sqlite3.DatabaseError:
            self.damaged.add(block.first)

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self.path.resolve().as_uri()}?immutable=1", uri=True)

    def _read_topics(self) -> None:
        definitions: dict[str, str] = {}
        try:
            with closing(self._connect()) as database:
                database.execute("PRAGMA writable_schema = ON")  # accepts a file that is shorter than its header says
                with suppress(sqlite3.DatabaseError):  # before Iron there is no such table
                    rows = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                    definitions.update(database.execute(f"{rows} WHERE encoding = 'ros2msg'"))
                for number, *texts in database.execute("SELECT id, name, type, serialization_format FROM topics"):
                    topic, kind, encoding = map(str, texts)
                    self.channels[int(number)] = Channel.of(topic, kind, encoding, str(definitions.get(kind, "")))
        except (sqlite3.DatabaseError, TypeError, ValueError) as error:
            if not self.channels:
                raise InputError(f"its table of topics cannot be read ({error}); is it a rosbag2 file?") from error
            self.damaged.add(0)

    def _add_rows(self, rows: Iterable[tuple[int, int, int, int]]) -> None:
        run: list[tuple[int, int, int]] = []
        run_bytes = 0
        for time_ns, channel, row, length in rows:
            run.append((time_ns, channel, row))
            run_bytes += length + 32
            if run_bytes >= BLOCK_BYTES:
                self.add_entries(run[0][2], row, run)
                run, run_bytes = [], 0
        if run:
            self.add_entries(run[0][2], run[-1][2], run)

    def _salvage(self) -> None:
        self.blocks.clear()
        self.counts.clear()
        self._pages = pages = Pages(self.path)
        step = BLOCK_BYTES // pages.page_bytes
        for first in range(2, pages.count + 1, step):
            self.add_entries(first, first + step - 1, pages.messages(first, first + step - 1))


def _recovered(path: Path, logs: list[Path], scratch: Path) -> Path:
    """A copy with the log that a crash left behind worked in."""
    folder = Path(mkdtemp(dir=scratch))
    for file in (path, *logs):
        shutil.copyfile(file, folder / file.name)
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(folder / path.name)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return folder / path.name
