"""The file that gives each host its IMSIs."""

import csv
from pathlib import Path

from protocol import frames
from protocol.errors import InputError
from protocol.link.control import MAX_IMSI, parse_imsi

_COLUMNS = ("host", "first_imsi", "ues")


def read_allowed(path: Path) -> dict[str, range]:
    """Each host's range, from CSV with the columns `host`, `first_imsi` and `ues`."""
    try:
        data = path.read_bytes()
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        lines = data.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines() or [""]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    allowed: dict[str, range] = {}
    try:
        header = ["_".join(name.lower().split()) for name in next(rows)]
        if not set(_COLUMNS) <= set(header):
            raise InputError(f"expected the columns {', '.join(_COLUMNS)}")
        for row in rows:
            fields = dict(zip(header, row, strict=False))
            host, first, ues = (fields.get(name, "").strip() for name in _COLUMNS)
            if (host or first or ues) and not row[0].startswith("#"):
                _add(allowed, host, first, ues.removesuffix(".0"))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}, line {rows.line_num}: {error}") from None
    if not allowed:
        raise InputError(f"{path}: it names no host")
    return allowed


def _add(allowed: dict[str, range], host: str, first_imsi: str, ues: str) -> None:
    if frames.check_name(host) in allowed:
        raise InputError(f"host {host} is named twice")
    first = parse_imsi(first_imsi)
    if not (ues.isascii() and ues.isdigit() and len(ues) <= 15 and int(ues)):
        raise InputError(f"ues must be a whole number from 1, not {ues!r}")
    own = range(first, first + int(ues))
    if own[-1] > MAX_IMSI:
        raise InputError(f"{ues} IMSIs from {first:015d} do not fit in 15 digits")
    for other, theirs in allowed.items():
        if own.start < theirs.stop and theirs.start < own.stop:
            raise InputError(f"host {host} overlaps host {other}")
    allowed[host] = own
