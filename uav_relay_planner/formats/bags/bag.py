"""A recording of any kind as one stream of messages."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats import conversions
from uav_relay_planner.formats.bags import px4, ros1_file, sqlite_file
from uav_relay_planner.formats.bags.blocks import Channel, Part, in_time_order, unpacked, unpacked_pieces
from uav_relay_planner.formats.files import check_file, naming, read_text
from uav_relay_planner.formats.messages.definitions import jazzy_typestore
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import MessageError
from uav_relay_planner.formats.yaml_text import parse_yaml

MAX_FILES = 10_000
MAX_DEFINITION_BYTES = 2**18
_METADATA = "metadata.yaml"
_STORAGE = re.compile(r"[^.].*\.(mcap|db3|bag|bag\.active)(\.zstd?)?", re.IGNORECASE)
_ZSTD = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Topic:
    kind: str
    count: int


class Bag:
    """`topics` holds those that have messages."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path = path
        self._warnings: list[str] = []
        self._parts: dict[Path, Part] = {}
        self.files = _files_in(path, self._warnings) if path.is_dir() else [path]
        for file in self.files:
            try:
                with naming(file):
                    self._parts[file] = _open_part(file, scratch)
            except InputError as error:
                if len(self.files) == 1:
                    raise
                self._warnings.append(f"left out {error}")
        self.topics: dict[str, Topic] = {}
        for part in self._parts.values():
            for number, channel in part.channels.items():
                readable = channel.encoding in ("cdr", "ros1")
                kind = px4.STANDARD.get(channel.kind, channel.kind)
                known = self.topics.get(
                    channel.topic, Topic(kind if readable else f"{channel.kind} as {channel.encoding}", 0)
                )
                if part.counts[number]:
                    self.topics[channel.topic] = Topic(known.kind, known.count + part.counts[number])
        if not self.topics:
            raise InputError("; ".join([f"{path}: it holds no message that can be read", *self.warnings]))
        self.topics = dict(sorted(self.topics.items()))
        self.start_ns = min(block.start_ns for part in self._parts.values() for block in part.blocks if block.channels)
        self.end_ns = max(part.end_ns for part in self._parts.values())

    @property
    def duration_s(self) -> float:
        return (self.end_ns - self.start_ns) / 1e9

    @property
    def warnings(self) -> list[str]:
        """Damage inside an indexed file shows only once it has been read."""
        found = list(self._warnings)
        for file, part in self._parts.items():
            if part.cut_off:
                count = part.counts.total()
                found.append(f"{file.name} was cut off, as by a crash; using the {count:,} messages that are whole")
            if part.damaged:
                found.append(f"{file.name} is damaged; chunks with messages that are lost: {len(part.damaged):,}")
        return found

    def messages(self, topics: Collection[str]) -> Iterator[tuple[int, Channel, bytes]]:
        """The time of recording in nanoseconds, the channel and the bytes of each message, in order of time."""
        with naming(self.path):
            try:
                yield from in_time_order(self._parts.values(), set(topics))
            except OSError as error:
                raise InputError(f"cannot read it: {error.strerror or error}") from error

    def first(self, topic: str) -> Message | None:
        """The topic's first message that can be decoded."""
        for _, channel, data in self.messages([topic]):
            with suppress(MessageError):
                return decode(channel, data)
        return None


@contextmanager
def open_bag(path: str | Path) -> Iterator[Bag]:
    """A rosbag2 folder, a folder of ROS 1 bags, or one file of either. Raises InputError."""
    require("rosbags", "bags")
    path = Path(path)
    with TemporaryDirectory(prefix="uav-relay-") as scratch:
        yield Bag(path.parent if path.name == _METADATA and path.is_file() else path, Path(scratch))


def decode(channel: Channel, data: bytes) -> Message:
    """By the bag's own definition of the type, or else by the standard one. Raises MessageError."""
    if channel.encoding == "cdr" and data.startswith(_ZSTD):  # rosbag2's compression of each message
        data = unpacked(data, "zstd")
    try:
        message = _decoder(channel.kind, channel.encoding, channel.definition)(data)
    except Exception as error:  # the code that rosbags generates fails in many ways on bytes that do not fit
        raise MessageError(f"a message is no valid {channel.kind}") from error
    return px4.as_standard(channel.kind, message) if channel.kind in px4.STANDARD else message


@lru_cache(maxsize=256)
def _decoder(kind: str, encoding: str, definition: str) -> Callable[[bytes], Message]:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    name, store = kind.replace("/", "/msg/"), None
    if 0 < len(definition) <= MAX_DEFINITION_BYTES:
        with suppress(Exception):  # some recorders leave out the types that a definition refers to
            own = get_typestore(Stores.EMPTY)
            own.register(get_types_from_msg(definition, name))
            own.get_msgdef(name)
            store = own
    if store is None and kind in px4.STANDARD:
        return partial(px4.first_fields, kind)
    store = store or _standard_store(encoding)
    return partial(store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr, typename=name)


@cache
def _standard_store(encoding: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC) if encoding == "ros1" else jazzy_typestore()


def _files_in(folder: Path, warnings: list[str]) -> list[Path]:
    try:
        names = {file.name for file in folder.iterdir() if _STORAGE.fullmatch(file.name) and file.is_file()}
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}; check the path") from error
    # A recorder that dies while it compresses a file leaves both, and the plain one is whole.
    by_stem = {_stem(name): name for name in sorted(names, reverse=True)}
    if listed := _listed_files(folder):
        warnings += [f"{name}, which {_METADATA} lists, is missing" for name in listed if name not in by_stem]
        by_stem = {name: by_stem[name] for name in listed if name in by_stem} or by_stem
    elif any(not name.lower().endswith((".bag", ".active")) for name in by_stem):
        warnings.append(f"{_METADATA} is missing or unreadable, as after a crash; using the files in the folder")
    if not by_stem:
        inner = sorted(file.parent for file in folder.glob(f"*/{_METADATA}"))
        mend = f"did you mean {inner[0]}?" if inner else "give a bag's own folder or file"
        raise InputError(f"{folder}: there is no .mcap, .db3 or .bag file in this folder; {mend}")
    if len(by_stem) > MAX_FILES:
        raise InputError(f"{folder}: {len(by_stem):,} files are over the limit of {MAX_FILES:,}; replay a part of them")
    return [folder / name for name in sorted(by_stem.values(), key=lambda name: (len(name), name))]


def _listed_files(folder: Path) -> list[str]:
    try:
        metadata = parse_yaml(read_text(folder / _METADATA, 2**25))
        return [_stem(Path(name).name) for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (InputError, LookupError, TypeError):
        return []


def _stem(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _open_part(file: Path, scratch: Path) -> Part:
    from uav_relay_planner.formats.bags import mcap_file

    check_file(file, 2**62)
    conversions.refuse_foreign(file, conversions.BAGS)
    if not file.is_file():
        raise InputError("a bag is read more than once, so it cannot be a pipe; save it as a file")
    try:
        if (magic := _start_of(file)).startswith(_ZSTD):
            file = _unpacked_copy(file, scratch)
            magic = _start_of(file)
        if magic.startswith(mcap_file.MAGIC):
            return mcap_file.McapFile(file)
        if magic.startswith(sqlite_file.MAGIC):
            return sqlite_file.SqliteFile(file, scratch)
        if magic.startswith(ros1_file.MAGIC):
            return ros1_file.Ros1File(file)
    except OSError as error:
        mend = "; if the disk is full, set TMPDIR to a folder with room for a copy"
        raise InputError(f"cannot read it: {error.strerror or error}{mend}") from error
    if magic.startswith(b"#ROS"):
        raise InputError("it is a ROS 1 bag older than format 2.0; run `rosbag fix` on it")
    raise InputError("it is not a bag: expected an MCAP, sqlite3 or ROS 1 file" if magic else "it is empty")


def _start_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _unpacked_copy(file: Path, scratch: Path) -> Path:
    copy = Path(mkdtemp(dir=scratch)) / "unpacked"
    with file.open("rb") as source, copy.open("wb") as target:
        target.writelines(unpacked_pieces(source, "zstd"))
    return copy
