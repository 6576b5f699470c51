"""Which encoding a file has."""

import codecs
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from protocol.errors import InputError
from tools.readers.scratch import Scratch

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5"]
_HINT = "give --set encoding=NAME"
_LONGEST_SAMPLE_LINE = 1 << 16


def find_encoding(path: Path, data: Scratch, given: str | None = None) -> tuple[str, list[str]]:
    """An encoding in which all the data is text, and a note if it had to be guessed.

    The given one holds for every file of a run, so it yields to a mark and to sound UTF-8.
    """
    marked = _marked_encoding(data.read(0, 1000))
    encoding, notes = marked or "utf-8", []
    if (line := _unreadable_line(data, encoding)) is not None:
        if given and not marked:
            if (line := _unreadable_line(data, given)) is not None:
                raise InputError(f"{path}, line {line}: is not text in the encoding {given}")
            return given, [f"{path} is not UTF-8; it was read as {given}, as asked"]
        guess = None if marked or _is_damaged_utf8(data) else _guess_code_page(data)
        if guess is None:
            raise InputError(f"{path}, line {line}: unreadable text; save it as UTF-8, or {_HINT}")
        encoding, notes = guess, [f"{path} is not UTF-8; it was read as {guess}. If wrong, {_HINT}"]
    if any("\0" in piece for piece in decode(data, encoding)):
        raise InputError(f"{path}: not a text file; save it as CSV")
    return encoding, notes


def decode(data: Scratch, encoding: str, errors: str = "strict") -> Iterator[str]:
    return codecs.iterdecode(data.pieces(), encoding, errors)


def _unreadable_line(data: Scratch, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for piece in data.pieces():
            line += piece.count(b"\n")
            decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line - error.object.count(b"\n", error.start)
    except UnicodeError:  # UTF-16 without its mark.
        return 1
    return None


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_damaged_utf8(data: Scratch) -> bool:
    """A code page would decode such a file too, but garble all that is sound in it."""
    damaged = beyond_ascii = 0
    for text in decode(data, "utf-8", errors="replace"):
        damaged += text.count("\ufffd")
        beyond_ascii += len(text) - len(text.encode("ascii", errors="ignore"))
    return damaged * 4 <= beyond_ascii


def _guess_code_page(data: Scratch) -> str | None:
    from charset_normalizer import from_bytes

    # Tables are mostly digits, which would drown the few lines that tell code pages apart.
    sample = b"\n".join(islice((line for line in _lines(data) if not line.isascii()), 2000))
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0)
    ranked = sorted(matches, key=lambda match: match.chaos)
    plausible = [
        page
        for match in ranked
        if match.chaos <= ranked[0].chaos + 0.1
        for page in match.could_be_from_charset
    ]
    pages = ["cp1252"] * ("cp1252" in plausible) + plausible + _CODE_PAGES
    return next((page for page in pages if _unreadable_line(data, page) is None), None)


def _lines(data: Scratch) -> Iterator[bytes]:
    held = b""
    for piece in data.pieces():
        *whole, held = (held + piece).replace(b"\r", b"\n").split(b"\n")
        yield from whole
        if len(held) > _LONGEST_SAMPLE_LINE:
            yield held
            held = b""
    yield held
