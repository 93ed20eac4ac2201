"""A file on its way. Its name says all that is known of it, so one rename posts it and no kill can split the two."""

import base64
import errno
import fcntl
import hashlib
import os
import re
import signal
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

_NAME = re.compile(r"(\d{1,20})\.([0-9a-f]{32})\.([\w-]+)", re.ASCII)
_LONGEST_PART = 200  # of a path; file systems take 255 bytes
_BLOCK = 2**20


@dataclass(frozen=True, order=True)
class Parcel:
    made_ns: int
    digest: str
    path: str  # in the outbox

    @classmethod
    def at(cls, relative: str) -> "Parcel | None":
        """None for a name that is no parcel's, or that leads out of an inbox."""
        found = _NAME.fullmatch(relative.replace("/", ""))
        if found is None or len(found[3]) % 4 == 1:
            return None
        path = os.fsdecode(base64.urlsafe_b64decode(found[3] + "=="))
        parcel = cls(int(found[1]), found[2], path)
        is_inside = "\0" not in path and not {"", ".", ".."} & set(path.split("/"))
        return parcel if is_inside and parcel.name == relative else None

    @property
    def name(self) -> str:
        """In plain letters, since the engine skips or rewrites some others."""
        text = f"{self.made_ns}.{self.digest}.{base64.urlsafe_b64encode(os.fsencode(self.path)).decode().rstrip('=')}"
        return "/".join(text[start : start + _LONGEST_PART] for start in range(0, len(text), _LONGEST_PART))


def files_in(folder: Path, but: str = "") -> Iterator[tuple[str, os.stat_result]]:
    """The plain files by their relative paths, without hidden ones and without one top folder."""
    waiting = [PurePosixPath()]
    while waiting:
        inner = waiting.pop()
        with suppress(FileNotFoundError), os.scandir(folder / inner) as entries:
            for entry in entries:
                if entry.name.startswith(".") or str(inner / entry.name) == but:
                    continue
                with suppress(FileNotFoundError):
                    if entry.is_dir(follow_symlinks=False):
                        waiting.append(inner / entry.name)
                    elif entry.is_file(follow_symlinks=False):
                        yield str(inner / entry.name), entry.stat(follow_symlinks=False)


def is_open_for_writing(path: Path) -> bool | None:
    """Linux grants a read lease only on a file that nobody writes to. None where it does not tell."""
    with path.open("rb") as file:
        try:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # a writer that opens it now must not end us with SIGIO
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return True if error.errno == errno.EAGAIN else None
    return False


def digest_of(path: Path) -> str:
    """It also puts the file on the disk for good."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            digest.update(block)
        os.fsync(file.fileno())
    return digest.hexdigest()[:32]


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)
    _settle(target.parent)


def link(source: Path, target: Path) -> None:
    """The file has both names until its receipt is written."""
    target.parent.mkdir(parents=True, exist_ok=True)
    os.link(source, target)
    _settle(target.parent)


def remove(folder: Path, name: str) -> None:
    (folder / name).unlink(missing_ok=True)
    with suppress(OSError):
        for inner in PurePosixPath(name).parents[:-1]:
            (folder / inner).rmdir()


def write_whole(path: Path, text: str) -> None:
    """The engine passes over a file with the scratch's name."""
    scratch = path.with_name(f".syncthing.new-{path.name}.tmp")
    with scratch.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    move(scratch, path)


def _settle(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
