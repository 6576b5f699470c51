"""The text of a file, however it was compressed and encoded."""

import codecs
import gzip
import io
import unicodedata
import zlib
from pathlib import Path

from protocol.errors import InputError
from tools.importers.workbook import workbook_text

MOST_BYTES = 512 << 20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5"]


def read_text(path: Path) -> tuple[str, list[str]]:
    """Return the text, with Unix line ends, and a note if its encoding had to be guessed."""
    data = _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        text, notes = workbook_text(path, data, MOST_BYTES)
        return unicodedata.normalize("NFC", text), notes
    notes = []
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        guess = None if encoding or _is_damaged_utf8(data) else _guess_code_page(data)
        if guess is None:
            raise InputError(f"{path}, line {line}: unreadable text; save it as UTF-8") from None
        text = data.decode(guess)
        notes.append(f"{path} is not UTF-8; it was read as {guess}")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as CSV")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return unicodedata.normalize("NFC", text.removesuffix("\x1a")), notes


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a directory, not a file")
        check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            data = _read_limited(path, file)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _read_limited(path, gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path}: the gzip file is damaged or cut short") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted workbook; save it as xlsx or CSV")
    return data


def _read_limited(path: Path, file: io.BufferedIOBase) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(1 << 20):
        size += len(chunk)
        check_size(path, size)
        chunks.append(chunk)
    return b"".join(chunks)


def check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path}: holds more than {MOST_BYTES >> 20} MiB, the limit; use a part")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    head = data[:1000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_damaged_utf8(data: bytes) -> bool:
    """A code page would decode such a file too, but garble all that is sound in it."""
    text = data.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") * 4 <= beyond_ascii


def _guess_code_page(data: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # Tables are mostly digits, which would drown the few lines that tell code pages apart.
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0)
    ranked = sorted(matches, key=lambda match: match.chaos)
    plausible = [
        page
        for match in ranked
        if match.chaos <= ranked[0].chaos + 0.1
        for page in match.could_be_from_charset
    ]
    for page in ["cp1252"] * ("cp1252" in plausible) + plausible + _CODE_PAGES:
        try:
            data.decode(page)
        except UnicodeDecodeError:
            continue
        return page
    return None
