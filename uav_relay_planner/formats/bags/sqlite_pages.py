"""The messages in a sqlite3 file that SQLite calls malformed.

A file that has lost its end has lost inner pages of its tree too, and with them the way to rows that are still there.
So each leaf page is read for itself, as section 1.6 of SQLite's "Database File Format" lays it out.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.blocks import MAX_BLOCK_BYTES, Entry

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; 8 and 9 stand for 0 and 1


class Pages:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = file.read(100).ljust(100, b"\0")
        self.page_bytes = 65536 if header[16:18] == b"\0\1" else int.from_bytes(header[16:18], "big")
        if self.page_bytes < 512:
            raise InputError("its header is damaged")
        self.count = path.stat().st_size // self.page_bytes
        self._usable = self.page_bytes - header[20]

    def messages(self, first: int, last: int) -> Iterator[Entry]:
        """Those that start on these pages, and are whole."""
        with self._path.open("rb") as file:
            for number in range(first, min(last, self.count) + 1):
                page = self._page(file, number)
                for cell in range(
                    min(int.from_bytes(page[3:5], "big"), len(page) // 2) if page[:1] == _TABLE_LEAF else 0
                ):
                    with suppress(LookupError):
                        yield _message(self._row(file, page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell], "big")))

    def _page(self, file: BinaryIO, number: int) -> bytes:
        if not 1 < number <= self.count:
            raise IndexError(number)
        file.seek((number - 1) * self.page_bytes)
        return file.read(self._usable)

    def _row(self, file: BinaryIO, page: bytes, at: int) -> bytes:
        length, at = _varint(page, at)
        _, at = _varint(page, at)
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        here = length if length <= most else least + (length - least) % (self._usable - 4)
        here = here if here <= most else least
        if at + here > len(page) or length > min(MAX_BLOCK_BYTES, self.count * self.page_bytes):
            raise IndexError(length)
        row, onward = bytearray(page[at : at + here]), page[at + here : at + here + 4]
        while len(row) < length:
            overflow = self._page(file, int.from_bytes(onward, "big"))
            onward = overflow[:4]
            row += overflow[4:]
        return bytes(row[:length])


def _message(row: bytes) -> Entry:
    """Of the tables of rosbag2, only that of the messages has the columns: key, integer, integer, blob."""
    start, at = _varint(row, 0)
    types = []
    for _ in range(4):
        serial, at = _varint(row, at)
        types.append(serial)
    if at != start or types[0] or types[3] < 12 or types[3] % 2:
        raise KeyError(types)
    numbers = []
    for serial in types[1:3]:
        end = at + _INTEGER_BYTES[serial]
        numbers.append(int.from_bytes(row[at:end], "big", signed=True) + (serial == 9))
        at = end
    return numbers[1], numbers[0], row[at:]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9
