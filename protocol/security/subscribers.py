"""The file of subscribers and their keys: `imsi,k,opc`, with optional `sqn` and `amf`.

No error quotes the file, since a key may stand in any column by mistake.
"""

import codecs
import csv
import os
import re
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from protocol.errors import InputError

COLUMNS = ("imsi", "k", "opc", "sqn", "amf")
DEFAULT_AMF = b"\x80\x00"  # The separation bit, which EPS and 5GS require: TS 33.401 6.1.1.
MAX_SQN = 2**48 - 1

_REQUIRED = COLUMNS[:3]
_ALIASES = {"ki": "k", "key": "k", "supi": "imsi"}
_DELIMITERS = ",;\t| "


@dataclass(frozen=True, slots=True)
class Sim:
    """What a SIM and its home network share. `sqn` is the last sequence number used."""

    imsi: int
    k: bytes = field(repr=False)
    opc: bytes = field(repr=False)
    sqn: int = 0
    amf: bytes = DEFAULT_AMF


def new_sim(imsi: int) -> Sim:
    return Sim(imsi, secrets.token_bytes(16), secrets.token_bytes(16))


def read_subscribers(path: Path) -> dict[int, Sim]:
    """By IMSI, in the order of the file."""
    sims: dict[int, Sim] = {}
    lines: dict[int, int] = {}
    for line, row in _rows(path):
        try:
            sim = _sim(row)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        if sims.setdefault(sim.imsi, sim) != sim:
            raise InputError(
                f"{path}, line {line}: IMSI {sim.imsi:015d} has other values "
                f"on line {lines[sim.imsi]}"
            )
        lines.setdefault(sim.imsi, line)
    if not sims:
        raise InputError(f"{path}: the file has no subscribers")
    return sims


def write_subscribers(path: Path, sims: Iterable[Sim]) -> None:
    rows = (f"{s.imsi:015d},{s.k.hex()},{s.opc.hex()},{s.sqn},{s.amf.hex()}\n" for s in sims)
    write_private(path, ",".join(COLUMNS) + "\n" + "".join(rows))


def write_private(path: Path, text: str) -> None:
    """The file appears whole, and at no moment can anyone but its owner read it."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: keys go only into an ordinary file")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(".tmp", ".idlemode-", target.parent)
        try:
            with open(descriptor, "w", encoding="ascii", newline="") as file:
                file.write(text)
            os.replace(name, target)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", "replace").removesuffix("\x1a")


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Lines above the header, empty rows and comments are passed over."""
    names: list[str] = []
    delimiter = ","
    for number, line in enumerate(re.split("\r\n?|\n", _text(path)), 1):
        if not names:
            delimiter, names = _header(line)
            continue
        values = _split(line, delimiter)
        if any(values) and not values[0].startswith("#") and _names(values) != names:
            yield number, dict(zip(names, values, strict=False))
    if not names:
        raise InputError(
            f"{path}: no line names the columns imsi, k and opc; "
            "`idlemode subscribers` makes such a file"
        )


def _header(line: str) -> tuple[str, list[str]]:
    for delimiter in _DELIMITERS:
        names = _names(_split(line, delimiter))
        if all(names.count(name) == 1 for name in _REQUIRED):
            return delimiter, names
    return "", []


def _names(values: list[str]) -> list[str]:
    names = (re.sub(r"\(.*\)|\W|_", "", value).casefold() for value in values)
    return [_ALIASES.get(name, name) for name in names]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        values = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        values = [line]
    return [value.strip() for value in values]


def _sim(row: dict[str, str]) -> Sim:
    return Sim(
        _imsi(row.get("imsi", "")),
        _octets("k", row.get("k", ""), 16),
        _octets("opc", row.get("opc", ""), 16),
        _sqn(row.get("sqn") or "0"),
        _octets("amf", row.get("amf") or DEFAULT_AMF.hex(), 2),
    )


def _imsi(text: str) -> int:
    # A spreadsheet drops the two zeros of the test country code, 001.
    if match := re.fullmatch(r"(?:imsi-|')?([0-9]{15}|1[0-9]{12})", text):
        return int(match[1])
    raise ValueError("imsi must have 15 digits; in a spreadsheet, keep the column as text")


def _octets(name: str, text: str, length: int) -> bytes:
    digits = re.sub(r"^0[xX]|[\s:]", "", text)
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * length}}}", digits):
        raise ValueError(f"{name} must have {2 * length} hexadecimal digits")
    return bytes.fromhex(digits)


def _sqn(text: str) -> int:
    """Decimal, as cores' databases hold it; or hexadecimal, as SIM tools print its six octets."""
    if re.fullmatch("0|[1-9][0-9]{0,14}", text) and int(text) <= MAX_SQN:
        return int(text)
    if re.fullmatch("0[xX][0-9a-fA-F]{1,12}|[0-9a-fA-F]{12}", text):
        return int(text, 16)
    raise ValueError("sqn must be a whole number below 2**48, in decimal or after 0x")
