"""The text of a file, however it was compressed and encoded."""

import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from protocol.errors import InputError
from tools.readers import scratch
from tools.readers.encoding import decode, find_encoding
from tools.readers.workbook import workbook_text

MOST_BYTES = 512 << 20  # Of what must be in memory at once: a workbook, or one line.

_HEAD = 100_000


@dataclass
class Text:
    """Read any number of times, with Unix line ends. `notes` tell if the encoding is a guess."""

    path: Path
    data: scratch.Scratch
    encoding: str
    notes: list[str]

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


def read_text(path: Path) -> Text:
    """The file is read once, so it may be a pipe."""
    data = _read_bytes(path)
    if data.read(0, 4) == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an old or encrypted workbook; save it as xlsx or CSV")
    if data.read(0, 4) == b"PK\x03\x04":
        _check_size(f"{path}:", data.size)
        sheet, notes = workbook_text(path, data.read(0, data.size), MOST_BYTES)
        data = scratch.Scratch()
        data.append(sheet.encode())
        return Text(path, data, "utf-8", notes)
    return Text(path, data, *find_encoding(path, data))


def _read_bytes(path: Path) -> scratch.Scratch:
    data = scratch.Scratch()
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a directory, not a file")
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while piece := source.read(64 * scratch.CHUNK):
                data.append(piece)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip file is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return data


def _check_size(what: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{what} holds more than {MOST_BYTES >> 20} MiB, the limit; use a part")
