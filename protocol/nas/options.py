"""Adds optional elements to an encoded message, and takes them out again.

The phone and the node encode only what idle mode needs. The full wire adds the rest here.
An element is given whole: its IEI, its length if it has one, and its value.
"""

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from protocol.nas import codec
from protocol.nas.framing import CACHE_SIZE

# No release gives this IEI a meaning in a request or an accept. By its value it has a length of
# two octets and need not be understood, so a receiver passes over it (TS 24.007 11.2.4, 11.2.5).
SCHEME = 0x7F
CONTAINER = 0x71  # 5G's NAS message container.
STATUS = {"4g": 0x57, "5g": 0x50}  # Which bearers or sessions are active.
UPLINK_DATA = 0x40
CAPABILITY = {"4g": 0x58, "5g": 0x2E}

# The IEIs of a message, in the order of its table in the standard.
_ORDERS = {
    "AttachRequest": "19 50 52 5c 31 13 90 11 20 40 f0 5d d0 e0 c0 10 6a 5e 6e 6f",
    "TrackingAreaUpdateRequest": "b0 80 19 50 55 58 52 5c a0 57 31 13 90 11 20 40 f0 5d e0 d0 c0"
    " 10 6a 5e 6e 6f",
    "TrackingAreaUpdateAccept": "5a 50 54 57 13 23 53 17 59 4a 34 64 f0 5e",
    "RegistrationRequest": "c0 10 2e 2f 52 17 40 50 b0 2b 77 25 18 51 70 74 80 7b 90 53 71",
    "RegistrationAccept": "77 4a 54 15 11 31 21 50 26 72 79 b0 90 27 5e 5d 16",
    "ServiceRequest": "40 50 25 71",
    "ServiceAccept": "50 26",
}


def element(iei: int, value: bytes) -> bytes:
    """One with a length. This serves for both cores, as 4G has no IEI from 0x70 to 0x77 of ours."""
    return bytes((iei,)) + len(value).to_bytes(2 if iei >> 4 == 7 else 1) + value


def scheme_elements(messages: Iterable[bytes]) -> bytes:
    return b"".join([element(SCHEME, message) for message in messages])


def _key(whole: bytes) -> int:
    """Half an octet names an element whose value is the other half."""
    return whole[0] & 0xF0 if whole[0] & 0x80 else whole[0]


class Found(NamedTuple):
    """The optional part of a message. `read` holds those elements that the codec acts on."""

    elements: Mapping[int, bytes]  # Whole, by IEI. Of repeats, the first.
    scheme: tuple[bytes, ...]
    read: bytes


class Options:
    """The optional part of one kind of message. Most recur, so both ways are cached."""

    def __init__(self, core: str, name: str, uplink: bool) -> None:
        self._codec = codec(core)
        self._layout = next(
            each for each in self._codec.layouts if each.name == name and uplink in each.directions
        )
        self._places = {iei: n for n, iei in enumerate(bytes.fromhex(_ORDERS.get(name, "")))}
        self.merged = lru_cache(CACHE_SIZE)(self._merged)
        self.found = lru_cache(CACHE_SIZE)(self._found)

    def _merged(self, part: bytes, added: tuple[bytes, ...]) -> bytes:
        """`part` with those of `added` that it lacks. What has no place is kept, and goes last."""
        own = self._codec.optional(self._layout, part)
        taken, places = set(map(_key, own)), self._places
        every = own + [each for each in added if _key(each) not in taken]
        every.sort(key=lambda each: places.get(_key(each), len(places)))
        return b"".join(every) + part[sum(map(len, own)) :]

    def _found(self, part: bytes) -> Found:
        elements: dict[int, bytes] = {}
        scheme, read = [], b""
        for each in self._codec.optional(self._layout, part):
            if each[0] == SCHEME:
                scheme.append(each[3:])
                continue
            elements.setdefault(_key(each), each)
            if (known := self._layout.optional.get(each[0])) and known.form:
                read += each
        return Found(elements, tuple(scheme), read)


@cache
def options(core: str, name: str, uplink: bool) -> Options:
    return Options(core, name, uplink)


def found_in(core: str, data: bytes, uplink: bool) -> Found:
    """Of a plain message. Raises DecodeError."""
    layout, _, at = codec(core).split(data, uplink)
    return options(core, layout.name, uplink).found(data[at:])
