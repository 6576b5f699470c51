"""Explains a NAS or paging message field by field."""

import re
from collections.abc import Callable

from msgspec import Struct

from protocol.errors import DecodeError, InputError
from protocol.nas import codec
from protocol.ran import paging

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
    uplink = valid[0]
    direction = "either" if len(valid) == 2 else "up" if uplink else "down"
    return direction, nas.name(data, uplink), list(nas.fields(data, uplink))


def _page_rows(core: str, data: bytes) -> list[Row]:
    elements = paging.page_elements(core, data)
    header = data[: len(data) - sum(len(octets) for _, octets, _ in elements)]
    rows = [("Header", header, f"Paging, {len(elements)} elements")]
    for key, octets, value in elements:
        label, read = _PAGE_ELEMENTS[core].get(key, (f"Element {key}", bytes.hex))
        rows.append((label, octets, read(value)))
    return rows


def _number(value: bytes, size: int) -> int:
    if len(value) != size:
        raise DecodeError(f"an element has {len(value)} octets where {size} are due")
    return int.from_bytes(value)


def _digits(value: bytes) -> str:
    return value[::-1].hex()[::-1].replace("f", "")


def _tai(value: bytes, width: int) -> str:
    return f"{_digits(value[:3])}/{_number(value[3:], width)}"


def _s1ap_identity(value: bytes) -> str:
    if value and value[0] & 0x40:
        return f"IMSI {_digits(value[1:])}"
    bits = _number(value, 6)
    return f"MME code {bits >> 36 & 0xFF}, M-TMSI 0x{bits & 0xFFFFFFFF:08x}"


def _s1ap_tais(value: bytes) -> str:
    items = paging.per_elements(value[1:], _number(value[:1], 1) + 1)
    return ", ".join(_tai(item[1:], 2) for _, _, item in items)


def _ngap_identity(value: bytes) -> str:
    bits = _number(value, 7)
    amf = f"AMF set {bits >> 43 & 0x3FF}, pointer {bits >> 37 & 0x3F}"
    return f"{amf}, 5G-TMSI 0x{bits & 0xFFFFFFFF:08x}"


def _ngap_tais(value: bytes) -> str:
    count = (_number(value[:1], 1) >> 4) + 1
    return ", ".join(_tai(value[at + 1 : at + 7], 3) for at in range(0, 7 * count, 7))


def _bssmap_cells(value: bytes) -> str:
    kind = _number(value[:1], 1) & 0x0F
    if kind != 5:
        return "all cells" if kind == 6 else f"list of kind {kind}: {value[1:].hex()}"
    return "LAC " + ", ".join(str(_number(value[at : at + 2], 2)) for at in range(1, len(value), 2))


_PAGE_ELEMENTS: dict[str, dict[int, tuple[str, Callable[[bytes], str]]]] = {
    "2g": {
        paging.BSSMAP_IMSI: ("IMSI", lambda value: _digits(value)[1:]),
        paging.BSSMAP_TMSI: ("TMSI", lambda value: f"0x{_number(value, 4):08x}"),
        paging.BSSMAP_CELLS: ("Cell identifier list", _bssmap_cells),
    },
    "4g": {
        paging.S1AP_INDEX: ("UE identity index", lambda value: str(_number(value, 2) >> 6)),
        paging.S1AP_PAGING_ID: ("UE paging identity", _s1ap_identity),
        paging.S1AP_DOMAIN: ("CN domain", lambda value: "CS" if _number(value, 1) & 0x80 else "PS"),
        paging.S1AP_TAI_LIST: ("TAI list", _s1ap_tais),
    },
    "5g": {
        paging.NGAP_PAGING_ID: ("UE paging identity", _ngap_identity),
        paging.NGAP_TAI_LIST: ("TAI list", _ngap_tais),
    },
}
