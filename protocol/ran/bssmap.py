"""The Paging message of 2G: BSSMAP (TS 48.008 3.2.1.19) behind its BSSAP header."""

from functools import lru_cache

from protocol.errors import DecodeError, InputError
from protocol.messages import MAX_LIST
from protocol.ran.shared import bcd

IMSI, TMSI, CELLS = 0x08, 0x09, 0x1A

_FIXED = {0x24: 1, 0x38: 1, 0x84: 1}  # Channel Needed, eMLPP Priority, Paging Information
_BY_LAC = 5


@lru_cache(4096)
def _areas(lacs: tuple[int, ...]) -> bytes:
    if not 1 <= len(lacs) <= MAX_LIST:
        raise InputError(f"a page names 1 to {MAX_LIST} areas, not {len(lacs)}")
    if min(lacs) < 0 or max(lacs) >> 16:
        raise InputError("2g area codes run from 0 to 65535")
    return bytes((CELLS, 1 + 2 * len(lacs), _BY_LAC)) + b"".join(lac.to_bytes(2) for lac in lacs)


def encode(imsi: int, tmsi: int, lacs: tuple[int, ...]) -> bytes:
    # The leading 9 says "IMSI, odd number of digits".
    body = b"\x52\x08\x08" + bcd(f"9{imsi:015}") + b"\x09\x04" + tmsi.to_bytes(4) + _areas(lacs)
    return bytes((0, len(body))) + body


def is_page(data: bytes) -> bool:
    return data[:3:2] == b"\x00\x52"


def elements(data: bytes) -> list[tuple[int, bytes, bytes]]:
    """The elements after the header: id, all octets, value."""
    if not is_page(data):
        raise DecodeError("not a 2g paging message")
    if data[1] != len(data) - 2:
        raise DecodeError("the paging message is not of its stated length")
    found, at = [], 3
    while at < len(data):
        key = data[at]
        start = at + (1 if key in _FIXED else 2)
        end = start + _FIXED.get(key, int.from_bytes(data[at + 1 : start]))
        if end > len(data):
            raise DecodeError("the paging message is cut short")
        found.append((key, data[at:end], data[start:end]))
        at = end
    return found
