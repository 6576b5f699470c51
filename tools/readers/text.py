"""The text of a file, however it was compressed and encoded."""

import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import islice
from lzma import LZMAError
from pathlib import Path
from typing import IO

from protocol.errors import InputError
from tools.readers import scratch
from tools.readers.conversion import as_csv, frame_rows, geojson_rows, is_frame, parquet_rows
from tools.readers.encoding import decode, find_encoding
from tools.readers.workbook import workbook_text

# Data frames that stand in for files during a call of the Python API, by the name of each.
_FRAMES: ContextVar[Mapping[str, object]] = ContextVar("frames")
MOST_BYTES = 512 << 20  # Of what must be in memory at once: a workbook, or one line.

_HEAD = 100_000
_PACKINGS = {
    "gzip": re.compile(rb"\x1f\x8b").match,
    "bz2": re.compile(rb"BZh\d1AY&SY").match,
    "lzma": re.compile(rb"\xfd7zXZ").match,
}


@dataclass
class Text:
    """Read any number of times, with Unix line ends. `notes` tell if the encoding is a guess."""

    path: Path
    data: scratch.Scratch
    encoding: str
    notes: list[str]
    record: str = ""  # What a row is called, if the text is made from a file without lines.

    @cached_property
    def head(self) -> str:
        """Enough of the beginning to tell the format."""
        head = ""
        for piece in self.pieces():
            head += piece
            if len(head) >= _HEAD:
                break
        return head[:_HEAD]

    def is_blank(self) -> bool:
        return not any(map(str.strip, self.pieces()))

    def pieces(self) -> Iterator[str]:
        """The text, cut anywhere."""
        newlines, held = io.IncrementalNewlineDecoder(None, translate=True), ""
        for piece in decode(self.data, self.encoding):
            text = held + newlines.decode(piece).replace("\ufeff", "")
            # An accent in the next piece may still join what follows the last ASCII character.
            near_end = range(len(text) - 1, max(len(text) - 1000, -1), -1)
            cut = next((n for n in near_end if text[n].isascii()), max(len(text) - 1000, 0))
            yield unicodedata.normalize("NFC", text[:cut])
            held = text[cut:]
        held += newlines.decode("", final=True)
        yield unicodedata.normalize("NFC", held.removesuffix("\x1a"))

    def paragraphs(self) -> Iterator[str]:
        """The text, cut after line ends."""
        held: list[str] = []
        size = 0
        for piece in self.pieces():
            whole, newline, rest = piece.rpartition("\n")
            if newline:
                yield "".join([*held, whole, newline])
                held, size = [], 0
            held.append(rest)
            size += len(rest)
            _check_size(f"{self.path}: a line", size)
        yield "".join(held)

    def lines(self) -> Iterator[str]:
        for paragraph in self.paragraphs():
            yield from paragraph.removesuffix("\n").split("\n")

    def line(self, number: int) -> str:
        return next(islice(self.lines(), number - 1, None))


@contextmanager
def frames_as_files(keys: Mapping[str, object]) -> Iterator[dict[str, object]]:
    """Scenario keys, with each data frame replaced by a name that `read_text` knows meanwhile."""
    names = {key: f"<{key}>" for key in ("trace", "cells", "calls") if is_frame(keys.get(key))}
    token = _FRAMES.set({name: keys[key] for key, name in names.items()})
    try:
        yield {**keys, **names}
    finally:
        _FRAMES.reset(token)


def read_text(path: Path, encoding: str | None = None) -> Text:
    """The file is read once, so it may be a pipe. A table that is not text comes as CSV."""
    if (frame := _FRAMES.get({}).get(str(path))) is not None:
        return Text(path, as_csv(frame_rows(frame)), "utf-8", [], "row")
    data = _read_bytes(path)
    if data.read(0, 4) == b"PK\x03\x04":
        _check_size(f"{path}:", data.size)
        data = _unzipped(path, data)
    magic = data.read(0, 5)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted workbook; save it as xlsx or CSV")
    if magic == b"PAR1\x15":
        return Text(path, as_csv(parquet_rows(path, data)), "utf-8", [], "row")
    if magic.startswith(b"PK\x03\x04"):
        sheet, notes = workbook_text(path, data.read(0, data.size), MOST_BYTES)
        data = scratch.Scratch()
        data.append(sheet.encode())
        return Text(path, data, "utf-8", notes)
    text = Text(path, data, *find_encoding(path, data, encoding))
    if text.head.startswith("version https://git-lfs"):
        raise InputError(f"{path}: is a Git LFS pointer, not the data; run git lfs pull")
    if re.match(r'\s*\{\s*"', text.head):
        _check_size(f"{path}:", data.size)
        rows = geojson_rows(path, "".join(text.pieces()))
        return Text(path, as_csv(rows), "utf-8", text.notes, "feature")
    return text


def _read_bytes(path: Path) -> scratch.Scratch:
    packing = None
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a directory, not a file")
        with path.open("rb") as file:
            packing = next((name for name in _PACKINGS if _PACKINGS[name](file.peek(10))), None)
            return _copied(import_module(packing).open(file) if packing else file)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, EOFError, zlib.error, LZMAError) as error:
        if packing:
            raise InputError(f"{path}: the {packing} file is damaged or cut short") from None
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def _copied(source: IO[bytes]) -> scratch.Scratch:
    data = scratch.Scratch()
    while piece := source.read(64 * scratch.CHUNK):
        data.append(piece)
    return data


def _unzipped(path: Path, data: scratch.Scratch) -> scratch.Scratch:
    """The only file of an archive. A workbook, or what may be a damaged one, stays as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(data.read(0, data.size))) as archive:
            names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
            if len(names) == 1:
                return _copied(archive.open(names[0]))
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, ValueError):
        return data
    if "[Content_Types].xml" not in names:
        raise InputError(f"{path}: is a zip archive of {len(names):,} files; unpack it")
    return data


def _check_size(what: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{what} holds more than {MOST_BYTES >> 20} MiB, the limit; use a part")
