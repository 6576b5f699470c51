"""The Paging message that a core sends to each site, with its mandatory elements only.

4G is S1AP (TS 36.413) and 5G is NGAP (TS 38.413), both in aligned PER. 2G is BSSMAP (TS 48.008)
behind its BSSAP header, and also carries the optional TMSI. The layouts are fixed, so they are
written out here instead of going through an ASN.1 compiler.
"""

from collections.abc import Iterator
from functools import lru_cache

from protocol.errors import DecodeError, InputError
from protocol.messages import MAX_LIST, TempId

PAGE_NAMES = {"2g": "BssmapPaging", "4g": "S1apPaging", "5g": "NgapPaging"}

# An initiating message and its procedure code.
_PER_START = {"4g": b"\x00\x0a", "5g": b"\x00\x18"}
_PER_CORES = {start: core for core, start in _PER_START.items()}
_IGNORE = b"\x40"  # The criticality of Paging and of all its elements.

S1AP_PAGING_ID = 43
S1AP_TAI_LIST = 46
S1AP_TAI_ITEM = 47
S1AP_INDEX = 80
S1AP_DOMAIN = 109
NGAP_TAI_LIST = 103
NGAP_PAGING_ID = 115
BSSMAP_IMSI = 0x08
BSSMAP_TMSI = 0x09
BSSMAP_CELLS = 0x1A

_BSSMAP_START = b"\x00\x52"  # The first and third octets: BSSMAP, and Paging.
_BSSMAP_FIXED = {0x24: 1, 0x38: 1, 0x84: 1}  # Channel Needed, eMLPP Priority, Paging Information
_BY_LAC = b"\x05"


def _sized(value: bytes) -> bytes:
    size = len(value)
    return (bytes((size,)) if size < 128 else (0x8000 | size).to_bytes(2)) + value


def _element(key: int, value: bytes) -> bytes:
    return key.to_bytes(2) + _IGNORE + _sized(value)


def _bcd(digits: str) -> bytes:
    return bytes.fromhex(digits[::-1])[::-1]


@lru_cache(maxsize=4096)
def _areas(core: str, plmn: str, tacs: tuple[int, ...]) -> bytes:
    """All that follows the UE's identity."""
    width = 3 if core == "5g" else 2
    if not 1 <= len(tacs) <= MAX_LIST:
        raise InputError(f"a page names 1 to {MAX_LIST} areas, not {len(tacs)}")
    if min(tacs) < 0 or max(tacs) >> 8 * width:
        raise InputError(f"{core} area codes run from 0 to {256**width - 1}")
    codes = [tac.to_bytes(width) for tac in tacs]
    if core == "2g":
        return bytes((BSSMAP_CELLS, 1 + 2 * len(codes))) + _BY_LAC + b"".join(codes)
    # Unlike NAS, S1AP and NGAP keep the digits of a three-digit MNC in order.
    network = _bcd(plmn[:3] + plmn[3:].rjust(3, "f"))
    if core == "5g":
        items = b"\x00".join(network + code for code in codes)
        return _element(NGAP_TAI_LIST, bytes(((len(codes) - 1) << 4,)) + items)
    items = b"".join(_element(S1AP_TAI_ITEM, b"\x00" + network + code) for code in codes)
    packet_domain = _element(S1AP_DOMAIN, b"\x00")
    return packet_domain + _element(S1AP_TAI_LIST, bytes((len(codes) - 1,)) + items)


@lru_cache(maxsize=4096)
def _per_page(core: str, plmn: str, node: int, tacs: tuple[int, ...]) -> tuple[bytes, bytes, bytes]:
    """What comes before the 4G identity index, between that and the TMSI, and after the TMSI."""
    areas = _areas(core, plmn, tacs)
    if core == "4g":
        identity = _element(S1AP_PAGING_ID, ((node & 0xFF) << 4).to_bytes(2) + bytes(4))
        opening, index = b"\x00\x00\x04" + _element(S1AP_INDEX, bytes(2)), 2
    else:
        identity = _element(NGAP_PAGING_ID, ((node & 0xFFFF) << 5).to_bytes(3) + bytes(4))
        opening, index = b"\x00\x00\x02", 0
    whole = _PER_START[core] + _IGNORE + _sized(opening + identity + areas)
    return whole[: -len(identity + areas) - index], identity[:-4], areas


def encode_page(core: str, imsi: int, identity: TempId, tacs: tuple[int, ...]) -> bytes:
    """The page for one UE in 1 to 16 areas of its identity's PLMN."""
    tmsi = identity.tmsi.to_bytes(4)
    if core == "2g":
        # The leading 9 says "IMSI, odd number of digits".
        body = b"\x52\x08\x08" + _bcd(f"9{imsi:015}") + b"\x09\x04" + tmsi
        body += _areas(core, identity.plmn, tacs)
        return bytes((0, len(body))) + body
    head, middle, tail = _per_page(core, identity.plmn, identity.node, tacs)
    index = (imsi % 1024 << 6).to_bytes(2) if core == "4g" else b""
    return b"".join((head, index, middle, tmsi, tail))


def per_elements(data: bytes, count: int, at: int = 0) -> list[tuple[int, bytes, bytes]]:
    """The `count` S1AP or NGAP elements that fill `data` from `at` on: id, all octets, value."""
    elements = []
    try:
        for _ in range(count):
            start, size = at + 4, data[at + 3]
            if size > 127:
                start, size = start + 1, (size & 127) << 8 | data[start]
            end = start + size
            elements.append((data[at] << 8 | data[at + 1], data[at:end], data[start:end]))
            at = end
    except IndexError:
        raise DecodeError("the paging message is truncated") from None
    if at != len(data):
        raise DecodeError("the elements of the paging message do not end where it does")
    return elements


def _bssmap_elements(data: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    at = 0
    while at < len(data):
        key = data[at]
        start = at + (1 if key in _BSSMAP_FIXED else 2)
        end = start + _BSSMAP_FIXED.get(key, int.from_bytes(data[at + 1 : start]))
        if end > len(data):
            raise DecodeError("the paging message is truncated")
        yield key, data[at:end], data[start:end]
        at = end


def page_core(data: bytes) -> str | None:
    """The core whose Paging message begins like `data`, if any."""
    if data[:3:2] == _BSSMAP_START:
        return "2g"
    return _PER_CORES.get(data[:2])


def page_elements(core: str, data: bytes) -> list[tuple[int, bytes, bytes]]:
    """The elements after the header: id, all octets, value."""
    if page_core(data) != core:
        raise DecodeError(f"not a {core} paging message")
    if core == "2g":
        if data[1] != len(data) - 2:
            raise DecodeError("the paging message is not of its stated length")
        return list(_bssmap_elements(data[3:]))
    start = 5 if data[3:4] > b"\x7f" else 4
    if spare := len(data) - start - (int.from_bytes(data[3:start]) & 0x7FFF):
        raise DecodeError(f"the paging message is {'too long' if spare > 0 else 'truncated'}")
    return per_elements(data, int.from_bytes(data[start + 1 : start + 3]), start + 3)


# Per core: the element, its size, and the leading bits that are 0 for a plain temporary identity.
_IDENTITY = {
    "2g": (BSSMAP_TMSI, 4, 0x00),
    "4g": (S1AP_PAGING_ID, 6, 0xF0),
    "5g": (NGAP_PAGING_ID, 7, 0xE0),
}


def paged_tmsi(core: str, data: bytes) -> int:
    """The TMSI that a page calls for. Raises only DecodeError."""
    elements = page_elements(core, data)
    wanted, size, zeros = _IDENTITY[core]
    for key, _, value in elements:
        if key == wanted and len(value) == size and not value[0] & zeros:
            return int.from_bytes(value[-4:])
    raise DecodeError("the paging message has no temporary identity")
