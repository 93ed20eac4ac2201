"""A ROS 1 bag (format 2.0), by its index of chunks or, without one, record by record."""

import struct
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.blocks import MAX_BLOCK_BYTES, Block, Channel, Entry, Part, unpacked

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_MAX_HEADER_BYTES = 2**20
_PAIR = struct.Struct("<II")
_UNREADABLE = (KeyError, struct.error, UnicodeError)

Fields = dict[bytes, bytes]


class Ros1File(Part):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size
        self._listed: dict[int, int] = {}  # how many messages the index promises in each chunk
        with path.open("rb") as file:
            file.seek(len(MAGIC))
            header, length = _head(file) or ({}, 0)
            if header.get(b"encryptor", b"rosbag/NoEncryptor") not in (b"", b"rosbag/NoEncryptor"):
                raise InputError("it is encrypted; run `rosbag decrypt` on it")
            first = file.tell() + length
            if not self._read_index(file, header):
                self.cut_off = True
                self._scan(file, first)

    def read(self, block: Block, wanted: Collection[int]) -> Iterator[Entry]:
        return self._entries(block.first, wanted)

    def _read_index(self, file: BinaryIO, header: Fields) -> bool:
        chunks = []
        try:
            if not 0 < (index_at := _number(header[b"index_pos"])) <= self._size:
                return False
            file.seek(index_at)
            for fields, body in _records(file):
                if fields[b"op"] == _CONNECTION:
                    self._add_channel(fields, body)
                elif fields[b"op"] == _CHUNK_INFO:
                    times_ns = _time_ns(fields[b"start_time"]), _time_ns(fields[b"end_time"])
                    chunks.append((times_ns, _number(fields[b"chunk_pos"]), dict(_PAIR.iter_unpack(body))))
            if len(chunks) != _number(header[b"chunk_count"]):
                return False
        except _UNREADABLE:
            return False
        for times_ns, first, counts in chunks:
            self.counts.update(counts)
            self._listed[first] = sum(counts.values())
            self.add_block(*times_ns, min(first, self._size), 0, counts)
        return True

    def _scan(self, file: BinaryIO, first: int) -> None:
        file.seek(first)
        while head := _head(file):
            if head[0].get(b"op") == _CHUNK:
                self.add_entries(first, 0, self._entries(first))
                if not head[1]:
                    break
            first = file.seek(head[1], 1)

    def _entries(self, first: int, wanted: Collection[int] | None = None) -> Iterator[Entry]:
        """The wanted messages of a chunk. Without `wanted` all of them, and the channels are taken down on the way."""
        with self.path.open("rb") as file:
            file.seek(first)
            header, length = _head(file) or ({}, 0)
            start = file.tell()
        try:
            # The recorder fills in a chunk's length on closing it, so the one that a crash left open has none.
            last = min(start + (length or MAX_BLOCK_BYTES), self._size)
            compression = header[b"compression"].decode()
            content, whole_bytes = BytesIO(unpacked(self.bytes_of(start, last), compression)), 0
            messages = 0
            for fields, body in _records(content):
                whole_bytes = content.tell()
                if fields[b"op"] == _MESSAGE:
                    channel, messages = _number(fields[b"conn"]), messages + 1
                    if wanted is None or channel in wanted:
                        yield _time_ns(fields[b"time"]), channel, body
                elif wanted is None and fields[b"op"] == _CONNECTION:
                    self._add_channel(fields, body)
            # Some writers state a chunk's size wrongly, so the index's count of messages is the better test.
            size = len(content.getvalue()) if compression == "none" else _number(header[b"size"])
            is_whole = messages >= self._listed[first] if first in self._listed else whole_bytes == size
            if length and last == start + length and not is_whole:
                self.damaged.add(first)
        except _UNREADABLE:
            self.damaged.add(first)

    def _add_channel(self, fields: Fields, body: bytes) -> None:
        about = _fields(body)
        topic, kind, text = fields[b"topic"], about[b"type"], about.get(b"message_definition", b"")
        channel = Channel.of(topic.decode(), kind.decode(), "ros1", text.decode(errors="replace"))
        self.channels[_number(fields[b"conn"])] = channel


def _records(file: BinaryIO) -> Iterator[tuple[Fields, bytes]]:
    while (head := _head(file)) and head[1] <= MAX_BLOCK_BYTES and len(body := file.read(head[1])) == head[1]:
        yield head[0], body


def _head(file: BinaryIO) -> tuple[Fields, int] | None:
    """A record's header and the length of its data, or None where the records end."""
    length = _number(file.read(4))
    if not 0 < length <= _MAX_HEADER_BYTES or len(data := file.read(length + 4)) < length + 4:
        return None
    return _fields(data[:length]), _number(data[length:])


def _fields(data: bytes) -> Fields:
    fields, at = {}, 0
    while at < len(data):
        start = at + 4
        at = start + _number(data[at:start])
        name, _, value = data[start:at].partition(b"=")
        fields[name] = value
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time_ns(data: bytes) -> int:
    seconds, nanoseconds = _PAIR.unpack(data)
    return seconds * 10**9 + nanoseconds
