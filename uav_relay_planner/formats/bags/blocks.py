"""What every kind of bag file comes down to: channels, and blocks of messages that are read one at a time.

The readers of rosbags refuse a file that was cut off, and hold an entry for every message of a ROS 1 bag. So the
files are walked here, and rosbags decodes the messages.
"""

import bz2
import heapq
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from uav_relay_planner.errors import InputError, require

BLOCK_BYTES = 2**20  # how much is taken together where a file has no chunks of its own
MAX_BLOCK_BYTES = 2**30
MAX_WAITING_BYTES = 2**30
_ENTRY_BYTES = 200  # what Python spends on holding a message

Entry = tuple[int, int, bytes]  # the time of recording in nanoseconds, the channel's number, the serialised message


@dataclass(frozen=True)
class Channel:
    topic: str
    kind: str  # such as `nav_msgs/Odometry`
    encoding: str  # `cdr` and `ros1` can be read
    definition: str = ""  # in the .msg format, where the file has one

    @classmethod
    def of(cls, topic: str, kind: str, encoding: str, definition: str = "") -> "Channel":
        kind = "tf2_msgs/TFMessage" if kind == "tf/tfMessage" else kind.replace("/msg/", "/")
        return cls("/" + topic.strip("/"), kind, encoding, definition)


@dataclass(frozen=True, slots=True)
class Block:
    start_ns: int
    first: int  # where it lies in its file, in that file's own terms
    last: int
    channels: frozenset[int]


class Part:
    """One file of a bag. A subclass fills in the tables, and reads a block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.blocks: list[Block] = []
        self.end_ns = 0
        self.cut_off = False
        self.damaged: set[int] = set()  # the blocks that could not be read whole
        self._sets: dict[frozenset[int], frozenset[int]] = {}

    def read(self, block: Block, wanted: Collection[int]) -> Iterable[Entry]:
        raise NotImplementedError

    def add_block(self, start_ns: int, end_ns: int, first: int, last: int, channels: Iterable[int]) -> None:
        found = frozenset(channels)
        self.blocks.append(Block(start_ns, first, last, self._sets.setdefault(found, found)))
        self.end_ns = max(self.end_ns, end_ns)

    def add_entries(self, first: int, last: int, entries: Iterable[tuple[int, int, Any]]) -> None:
        """Make a block of messages that no index tells of."""
        pairs = [entry[:2] for entry in entries]
        if pairs:
            counts = Counter(channel for _, channel in pairs)
            self.counts.update(counts)
            self.add_block(min(pairs)[0], max(pairs)[0], first, last, counts)

    def bytes_of(self, first: int, last: int) -> bytes:
        if last - first > MAX_BLOCK_BYTES:
            raise _too_large()
        with self.path.open("rb") as file:
            file.seek(first)
            return file.read(max(last - first, 0))


def in_time_order(parts: Iterable[Part], topics: Collection[str]) -> Iterator[tuple[int, Channel, bytes]]:
    """Only the blocks that overlap in time are in memory together. Messages of one time keep their order."""
    blocks = []
    for part in parts:
        wanted = {number for number, channel in part.channels.items() if channel.topic in topics}
        blocks += [(block, part, wanted) for block in part.blocks if not wanted.isdisjoint(block.channels)]
    waiting: list[tuple[int, int, int, Channel, bytes]] = []
    waiting_bytes = 0
    for rank, (block, part, wanted) in sorted(enumerate(blocks), key=lambda item: item[1][0].start_ns):
        while waiting and waiting[0][0] < block.start_ns:
            time_ns, _, _, channel, data = heapq.heappop(waiting)
            waiting_bytes -= len(data) + _ENTRY_BYTES
            yield time_ns, channel, data
        if waiting_bytes > MAX_WAITING_BYTES:
            raise InputError(
                f"over {MAX_WAITING_BYTES / 2**30:g} GiB of its messages are out of time order; "
                "sort it with `ros2 bag convert` or `rosbags-convert`"
            )
        for index, (time_ns, number, data) in enumerate(part.read(block, wanted)):
            heapq.heappush(waiting, (time_ns, rank, index, part.channels[number], data))
            waiting_bytes += len(data) + _ENTRY_BYTES
    for time_ns, _, _, channel, data in sorted(waiting):
        yield time_ns, channel, data


def unpacked_pieces(source: Any, compression: str) -> Iterator[bytes]:
    """The content of a compressed stream, as far as it can be made out."""
    zstandard, lz4 = require("zstandard", "bags"), require("lz4.frame", "bags")
    openers = {
        "zstd": lambda file: zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True),
        "lz4": lz4.open,
        "bz2": bz2.open,
    }
    if compression not in openers:
        raise InputError(f"its compression {compression[:40]!r} is unknown; zstd, lz4 and bz2 can be read")
    with suppress(EOFError, OSError, RuntimeError, zstandard.ZstdError), openers[compression](source) as stream:
        while piece := stream.read1(2**17):
            yield piece


def unpacked(data: bytes, compression: str) -> bytes:
    if compression in ("", "none"):
        return data
    whole = bytearray()
    for piece in unpacked_pieces(BytesIO(data), compression):
        whole += piece
        if len(whole) > MAX_BLOCK_BYTES:
            raise _too_large()
    return bytes(whole)


def _too_large() -> InputError:
    return InputError(f"a chunk or message is over the limit of {MAX_BLOCK_BYTES / 2**30:g} GiB; record smaller ones")
