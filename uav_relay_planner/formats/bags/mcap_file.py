"""An MCAP file, by its index or, without one, record by record."""

import struct
import zlib
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.blocks import BLOCK_BYTES, MAX_BLOCK_BYTES, Block, Channel, Entry, Part, unpacked

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # unpacked size, checksum, length of the compression's name
_UNREADABLE = (McapError, struct.error, ValueError, OverflowError, OSError, MemoryError)


class McapFile(Part):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, Any] = {}
        self._size = path.stat().st_size
        self.cut_off = self.bytes_of(max(self._size - len(MAGIC), len(MAGIC)), self._size) != MAGIC
        if self.cut_off or not self._read_index():
            self._scan()

    def read(self, block: Block, wanted: Collection[int]) -> Iterator[Entry]:
        return self._entries(block.first, block.last, wanted)

    def _read_index(self) -> bool:
        size = self._size
        try:
            with self.path.open("rb") as file:
                summary = SeekingReader(file, record_size_limit=MAX_BLOCK_BYTES).get_summary()
        except _UNREADABLE:
            return False
        if not (summary and summary.chunk_indexes and summary.channels and summary.schemas and summary.statistics):
            return False
        if not summary.statistics.channel_message_counts:
            return False
        self._schemas = summary.schemas
        for channel in summary.channels.values():
            self._add_channel(channel)
        self.counts.update(summary.statistics.channel_message_counts)
        for chunk in summary.chunk_indexes:
            first, channels = chunk.chunk_start_offset, chunk.message_index_offsets or summary.channels
            last = min(first + chunk.chunk_length, size)
            self.add_block(chunk.message_start_time, chunk.message_end_time, min(first, size), last, channels)
        return True

    def _scan(self) -> None:
        size, first, is_at_end = self._size, len(MAGIC), False
        with self.path.open("rb") as file:
            last = file.seek(first)
            while len(head := file.read(_RECORD.size)) == _RECORD.size and head[0]:  # a power cut may leave zeros
                opcode, length = _RECORD.unpack(head)
                is_at_end = opcode in (Opcode.DATA_END, Opcode.FOOTER)
                if is_at_end or (length > MAX_BLOCK_BYTES and last + length > size):
                    break
                last = file.seek(min(file.tell() + length, size))
                if opcode == Opcode.CHUNK or last - first >= BLOCK_BYTES:
                    self.add_entries(first, last, self._entries(first, last))
                    first = last
        self.add_entries(first, last, self._entries(first, last))
        self.cut_off |= not is_at_end

    def _entries(self, first: int, last: int, wanted: Collection[int] | None = None) -> Iterator[Entry]:
        """The wanted messages. Without `wanted` all of them, and the channels are taken down on the way."""
        try:
            for opcode, body in self._records(memoryview(self.bytes_of(first, last)), first):
                if opcode == Opcode.MESSAGE:
                    channel, time_ns = _MESSAGE.unpack_from(body)
                    if wanted is None or channel in wanted:
                        yield time_ns, channel, bytes(body[_MESSAGE.size :])
                elif wanted is None and opcode == Opcode.SCHEMA:
                    schema = records.Schema.read(ReadDataStream(BytesIO(body)))
                    self._schemas[schema.id] = schema
                elif wanted is None and opcode == Opcode.CHANNEL:
                    self._add_channel(records.Channel.read(ReadDataStream(BytesIO(body))))
        except InputError:
            raise
        except _UNREADABLE:
            self.damaged.add(first)

    def _records(self, data: memoryview, block: int, in_chunk: bool = False) -> Iterator[tuple[int, memoryview]]:
        """The whole records, and those in chunks, of which the last may be cut short."""
        at = 0
        while at + _RECORD.size <= len(data) and data[at]:
            opcode, length = _RECORD.unpack_from(data, at)
            at += _RECORD.size + length
            body = data[at - length : at]
            if opcode == Opcode.CHUNK and not in_chunk:
                yield from self._records(memoryview(self._content(body, len(body) == length, block)), block, True)
            elif len(body) == length:
                yield opcode, body
        if at != len(data) and not self.cut_off:
            self.damaged.add(block)

    def _content(self, chunk: memoryview, is_whole: bool, block: int) -> bytes:
        if len(chunk) < _CHUNK.size + 12 and not is_whole:
            return b""
        size, checksum, name_length = _CHUNK.unpack_from(chunk)
        name_end = _CHUNK.size + name_length
        content = unpacked(bytes(chunk[name_end + 8 :]), str(chunk[_CHUNK.size : name_end], "ascii"))
        if is_whole and (len(content) != size or (checksum and zlib.crc32(content) != checksum)):
            self.damaged.add(block)
            return b""
        return content

    def _add_channel(self, channel: Any) -> None:
        schema = self._schemas.get(channel.schema_id)
        text = schema.data.decode(errors="replace") if schema and schema.encoding in ("ros1msg", "ros2msg") else ""
        kind = schema.name if schema else ""
        self.channels[channel.id] = Channel.of(channel.topic, kind, channel.message_encoding, text)
