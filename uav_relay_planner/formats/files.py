"""Reading text as people save it, and replacing a file whole or not at all."""

import codecs
import gzip
import os
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from uav_relay_planner.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_STRAY = re.compile("[\udc80-\udcff]")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][^\s,;:\"<>]{0,200}")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def beside(folder: Path, name: str) -> Path:
    """The file that another one names, also with `~`, with the backslashes of Windows, or still gzipped."""
    path = folder / os.path.expanduser(name.replace("\0", ""))
    path = path if os.path.lexists(path) or "\\" not in name else folder / name.replace("\\", "/")
    return path if os.path.lexists(path) or not os.path.isfile(f"{path}.gz") else Path(f"{path}.gz")


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a path that cannot be read or is too large, before a library reports it in its own words."""
    try:
        size = path.stat().st_size
        if not path.is_fifo():
            path.open("rb").close()
    except FileNotFoundError as error:
        near = get_close_matches(path.name, os.listdir(path.parent), n=1) if os.access(path.parent, os.R_OK) else []
        mend = f"did you mean '{near[0]}'?" if near else "check the path"
        raise InputError(f"{path}: no such file; {mend}") from error
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}; check the path") from error
    if size > max_bytes:
        raise _too_large(path, max_bytes)


def _too_large(path: Path, max_bytes: int) -> InputError:
    return InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB; cut it down to what you need")


def read_bytes(path: Path, max_bytes: int) -> bytearray:
    """The content of a file, gzipped or not. Browsers unpack a download and keep its name, so the content decides."""
    check_file(path, max_bytes)
    data = bytearray()
    try:
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            while chunk := file.read(2**20):
                data += chunk
                if len(data) > max_bytes:
                    raise _too_large(path, max_bytes)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', None) or error}") from error
    return data


@contextmanager
def unzipped(path: Path, choose: Callable[[list[str]], str], max_bytes: int) -> Iterator[Path]:
    """A scratch copy of one member of a zip file, with the members that share its stem, such as its .prj."""
    check_file(path, max_bytes)
    with TemporaryDirectory(prefix="uav-relay-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if "__MACOSX" not in name and not name.endswith("/")]
                names = [name for name in names if PurePosixPath(name).name not in ("", "..")]
                chosen = PurePosixPath(choose(names))
                family = [name for name in names if PurePosixPath(name).with_suffix("") == chosen.with_suffix("")]
                if sum(archive.getinfo(name).file_size for name in family) > max_bytes:
                    raise _too_large(path, max_bytes)
                for name in family:
                    with archive.open(name) as member, Path(scratch, PurePosixPath(name).name).open("wb") as copy:
                        shutil.copyfileobj(member, copy)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
            raise InputError(f"{path}: cannot unpack it ({error}); download it again, or unpack it yourself") from error
        try:
            yield Path(scratch, chosen.name)
        except InputError as error:
            raise InputError(str(error).replace(f"{scratch}{os.sep}", "")) from error


def read_text(path: Path, max_bytes: int, notes: list[str] | None = None) -> str:
    """The text of a file in any common encoding, gzipped or not. A guessed code page is added to `notes`."""
    data = read_bytes(path, max_bytes)
    try:
        text = data.decode(_marked_encoding(data))
    except (UnicodeError, LookupError):
        text, encoding = _guessed_text(data.removeprefix(codecs.BOM_UTF8))
        if encoding is None:
            raise InputError(f"{path}: not text in a known encoding; save it as UTF-8") from None
        if notes is not None:
            notes.append(f"{path.name} is not UTF-8 and was read as {encoding}; if names look wrong, save it as UTF-8")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; check the path, or save it as UTF-8")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _marked_encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = bytes(data[:200])
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = _DECLARED.match(head)
    # An editor that saves as UTF-8 leaves a declaration of UTF-16 as it was.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else "utf-8"


def _guessed_text(data: bytearray) -> tuple[str, str | None]:
    text = data[: 2**24].decode(errors="surrogateescape")
    strays = sum(1 for _ in _STRAY.finditer(text))
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * strays > 0:  # a few letters pasted into UTF-8
        text = data.decode(errors="surrogateescape")
        mended = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text)
        return mended, "UTF-8 mixed with cp1252"
    encoding = _code_page(data)
    return data.decode(encoding, errors="replace") if encoding else "", encoding


def _code_page(data: bytearray) -> str | None:
    if b"\0" in data:
        return None
    sample = b" ".join(word[0] for word in islice(_WORD.finditer(data), 2000))
    # Statistics mislead on a few accents among Latin letters, and those are nearly always Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before any InputError that lacks it."""
    try:
        yield
    except InputError as error:
        message = str(error) if str(error).startswith(str(path)) else f"{path}: {error}"
        # A file's own text must not steer the terminal.
        raise InputError(re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], message)) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` once the block has ended well."""
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device must stay what it is
        yield path
        return
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if target.is_file():
            shutil.copymode(target, scratch)
        with scratch.open("rb") as file:  # a power cut must not leave an empty file in the old one's place
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from error
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
