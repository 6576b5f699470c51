"""Explains a NAS or paging message field by field."""

import re
from collections.abc import Callable
from typing import Any

from msgspec import Struct

from protocol.errors import DecodeError, InputError
from protocol.messages import Imsi, Tai, TempId
from protocol.nas import codec
from protocol.ran import bssmap, paging
from protocol.ran.interfaces import INTERFACES

Row = tuple[str, bytes, str]

CORES = tuple(paging.PAGE_NAMES)


class Field(Struct, frozen=True):
    name: str
    hex: str
    value: str


class Explanation(Struct, frozen=True):
    """`direction` is "up", "down", "page", or "either" for a message that both ends send."""

    core: str
    direction: str
    message: str
    bytes: int
    fields: list[Field]


def check_core(core: str) -> str:
    if core.lower() not in CORES:
        raise InputError(f"unknown core {core!r}: choose from {', '.join(CORES)}")
    return core.lower()


def parse_hex(text: str) -> bytes:
    """Takes hex as tools print it: with or without 0x, spaces, colons, commas or dashes."""
    words = re.split(r"[\s:,-]+", text.lower())
    digits = "".join(word.removeprefix("0x") for word in words)
    if not digits:
        raise InputError("no message given: pass its octets in hex, such as 074a")
    if stray := re.search("[^0-9a-f]", digits):
        raise InputError(f"{stray[0]!r} is not a hex digit")
    if len(digits) % 2:
        raise InputError(f"an odd number of hex digits ({len(digits)}): an octet takes two")
    return bytes.fromhex(digits)


def explain(data: bytes, core: str | None = None) -> Explanation:
    """Detects the direction, and the core unless it is given. Raises only InputError."""
    core = _detect(data) if core is None else check_core(core)
    try:
        if paging.page_core(data) == core:
            direction, name, rows = "page", paging.PAGE_NAMES[core], _page_rows(core, data)
        else:
            direction, name, rows = _nas(core, data)
    except DecodeError as error:
        raise InputError(f"cannot decode this as a {core} message: {error}") from error
    fields = [Field(label, octets.hex(), str(value)) for label, octets, value in rows]
    return Explanation(core, direction, name, len(data), fields)


def _detect(data: bytes) -> str:
    if core := paging.page_core(data):
        return core
    if data[:1] == b"\x7e":
        return "5g"
    if data and (core := {5: "2g", 6: "2g", 7: "4g"}.get(data[0] & 0x0F)):
        return core
    raise InputError("not a mobility management or paging message of 2G, 4G or 5G")


def _nas(core: str, data: bytes) -> tuple[str, str, list[Row]]:
    nas = codec(core)
    valid, errors = [], []
    for uplink in (True, False):
        try:
            nas.decode(data, uplink)
            valid.append(uplink)
        except DecodeError as error:
            errors.append(error)
    if not valid:
        # "Unknown type" (97) is only what the wrong direction makes of a damaged message.
        raise min(errors, key=lambda error: error.cause == 97)
    # A 4G Detach Request of one end also reads as the other's, with elements left over.
    valid = [up for up in valid if _reads_whole(nas.fields(data, up))] or valid
    uplink = valid[0]
    direction = "either" if len(valid) == 2 else "up" if uplink else "down"
    return direction, nas.name(data, uplink), list(nas.fields(data, uplink))


def _page_rows(core: str, data: bytes) -> list[Row]:
    if core == "2g":
        elements = bssmap.elements(data)
    else:
        elements = [(e.id, e.encode(), e.value) for e in INTERFACES[core].split(data).elements]
    header = data[: len(data) - sum(len(octets) for _, octets, _ in elements)]
    rows = [("Header", header, f"Paging, {len(elements)} elements")]
    for key, octets, value in elements:
        label, show = _PAGE_ELEMENTS[core].get(key, (f"Element {key}", bytes.hex))
        known = core != "2g" and key in _PAGE_ELEMENTS[core]
        read = INTERFACES[core].fields[key].decode(value) if known else value
        rows.append((label, octets, show(read)))
    return rows


def _number(value: bytes, size: int) -> int:
    if len(value) != size:
        raise DecodeError(f"an element has {len(value)} octets where {size} are due")
    return int.from_bytes(value)


def _digits(value: bytes) -> str:
    return value[::-1].hex()[::-1].replace("f", "")


def _tais(tais: tuple[Tai, ...]) -> str:
    return ", ".join(f"{tai.plmn}/{tai.tac}" for tai in tais)


def _s1ap_identity(identity: Imsi | TempId) -> str:
    if isinstance(identity, Imsi):
        return f"IMSI {identity.digits}"
    return f"MME code {identity.node}, M-TMSI 0x{identity.tmsi:08x}"


def _ngap_identity(identity: TempId) -> str:
    amf = f"AMF set {identity.node >> 6}, pointer {identity.node & 0x3F}"
    return f"{amf}, 5G-TMSI 0x{identity.tmsi:08x}"


def _bssmap_cells(value: bytes) -> str:
    kind = _number(value[:1], 1) & 0x0F
    if kind != 5:
        return "all cells" if kind == 6 else f"list of kind {kind}: {value[1:].hex()}"
    return "LAC " + ", ".join(str(_number(value[at : at + 2], 2)) for at in range(1, len(value), 2))


_PAGE_ELEMENTS: dict[str, dict[int, tuple[str, Callable[[Any], str]]]] = {
    "2g": {
        bssmap.IMSI: ("IMSI", lambda value: _digits(value)[1:]),
        bssmap.TMSI: ("TMSI", lambda value: f"0x{_number(value, 4):08x}"),
        bssmap.CELLS: ("Cell identifier list", _bssmap_cells),
    },
    "4g": {
        80: ("UE identity index", str),
        43: ("UE paging identity", _s1ap_identity),
        109: ("CN domain", str.upper),
        46: ("TAI list", _tais),
    },
    "5g": {115: ("UE paging identity", _ngap_identity), 103: ("TAI list", _tais)},
}


def _reads_whole(rows: list[Row]) -> bool:
    return not any(name.startswith(("Unknown", "Trailing")) for name, _, _ in rows)
