"""Reading a journal, also one that a crash has cut short."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from shapely.errors import ShapelyError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.mcap_file import MAGIC, McapFile
from uav_relay_planner.formats.files import check_file, naming
from uav_relay_planner.formats.journal import codec
from uav_relay_planner.formats.journal.writer import DECISIONS, EVENTS, SCENARIO
from uav_relay_planner.formats.problems import check_version

MAX_BYTES = 64 * 2**30


class Step(NamedTuple):
    entries: list[codec.Entry]
    decisions: codec.Decisions | None  # those of the tick that ends the entries, if one does
    share: float  # of the file that has been read


class Journal:
    def __init__(self, path: Path) -> None:
        check_file(path, MAX_BYTES)
        self.path = path
        with self._reading():
            with path.open("rb") as file:
                if file.read(len(MAGIC)) != MAGIC:
                    raise InputError(
                        "not an MCAP file; `simulate --journal` and the planner's `journal` write journals"
                    )
            self._file = McapFile(path)
            self._topics = {number: channel.topic for number, channel in self._file.channels.items()}
            topic, data, _ = next(self._messages(), ("", b"", 0.0))
            if topic != SCENARIO:
                raise InputError("not a journal, or one that ends before its scenario; replay a bag with `replay`")
            head = json.loads(data)
            check_version(head["version"], codec.VERSION)
            self.scenario = codec.decode_scenario(head)

    @property
    def is_cut_short(self) -> bool:
        return self._file.cut_off

    @property
    def is_damaged(self) -> bool:
        """Known once the steps have been read. They end where the damage begins."""
        return bool(self._file.damaged)

    def steps(self) -> Iterator[Step]:
        entries: list[codec.Entry] = []
        for topic, data, share in self._messages():
            if topic == EVENTS:
                with self._reading():
                    entries += map(codec.decode, json.loads(data)["events"])
            elif topic == DECISIONS:
                with self._reading():
                    decisions = codec.decode_decisions(data)
                yield Step(entries, decisions, share)
                entries = []
        if entries:
            yield Step(entries, None, 1.0)

    def _messages(self) -> Iterator[tuple[str, bytes, float]]:
        blocks = sorted(self._file.blocks, key=lambda block: block.first)
        for number, block in enumerate(blocks, 1):
            messages = list(self._file.read(block, self._topics))
            if any(first <= block.first for first in self._file.damaged):
                return
            yield from ((self._topics[channel], data, number / len(blocks)) for _, channel, data in messages)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with naming(self.path):
            try:
                yield
            except InputError:
                raise
            except (ValueError, TypeError, LookupError, AttributeError, ShapelyError) as error:
                cause = str(error).partition("\n")[0][:200]
                raise InputError(f"an entry cannot be read ({type(error).__name__}: {cause})") from error
