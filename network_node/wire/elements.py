"""Reads what the node passes over in a request, and adds the answers to its accept."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from protocol.errors import DecodeError
from protocol.nas import codec, sessions
from protocol.nas.options import CAPABILITY, STATUS, UPLINK_DATA, element, options
from protocol.security.context import HEADER_SIZE, SIGNED, header_type

_PROCEDURES = {
    b"\x07\x41": "attach",
    b"\x07\x48": "update",
    b"\x07\x45": "detach",
    b"\x7e\x00\x41": "update",
    b"\x7e\x00\x4c": "service",
    b"\x7e\x00\x45": "detach",
}
_REQUESTS = (b"\x07\x48", b"\x07\x41", b"\x7e\x00\x41", b"\x7e\x00\x4c")
_ATTACH = b"\x07\x41"
_MS_CAPABILITY, _REACTIVATION = 0x31, 0x26
_ALLOWED_SLICES = element(0x15, b"\x01\x01")


def procedure_of(core: str, data: bytes) -> str:
    """The procedure that a connection's first message opens, or "other"."""
    try:
        if header_type(core, data) == SIGNED:
            data = data[HEADER_SIZE[core] :]
    except DecodeError:
        return "other"
    if core == "4g":
        return "service" if data[0] & 0xCF == 0xC7 else _PROCEDURES.get(data[:2], "other")
    if data[:3] == b"\x7e\x00\x41" and len(data) > 3 and data[3] & 7 not in (2, 3):
        return "attach"
    return _PROCEDURES.get(data[:3], "other")


class Request(NamedTuple):
    """A registration or a 5G service request, taken apart."""

    slim: bytes = b""  # With only the elements that the node reads.
    scheme: tuple[bytes, ...] = ()
    mandatory: Sequence[bytes] = ()
    optional: Mapping[int, bytes] = {}


@lru_cache(256)  # The gate and then the relay ask for the same one.
def request_in(core: str, plain: bytes) -> Request | None:
    """None for any other message, and for a request that is cut short."""
    if not plain.startswith(_REQUESTS):
        return None
    try:
        layout, values, at = codec(core).split(plain, True)
    except DecodeError:
        return None
    found = options(core, layout.name, True).found(plain[at:])
    return Request(plain[:at] + found.read, found.scheme, values, found.elements)


def supports(algorithms: bytes, number: int) -> bool:
    """By the first octet, whose highest bit is algorithm 0."""
    return bool(algorithms and algorithms[0] << number & 0x80)


def capability(core: str, plain: bytes) -> bytes:
    """The UE's security capability, to be replayed (TS 24.301 9.9.3.36). Empty if it gave none."""
    request = request_in(core, plain) or Request()
    found = request.optional
    given = found.get(CAPABILITY[core], b"")[2:]
    if core == "5g":
        return given[:8] if len(given) > 1 else b""
    if request.slim.startswith(_ATTACH):
        given = request.mandatory[2]
    if len(given) < 2:
        return b""
    umts = bytes((given[2], given[3] & 0x7F)) if len(given) > 3 else b""
    gprs = found.get(_MS_CAPABILITY, b"")[2:]
    if len(gprs) < 2:
        return given[:2] + umts
    return given[:2] + (umts or bytes(2)) + bytes(((gprs[0] & 0x80 | gprs[1] & 0x7E) >> 1,))


@lru_cache(256)
def for_station(core: str, capability: bytes) -> tuple[int, ...]:
    """The same algorithms as S1AP and NGAP have them: from number 1, in 16 bits."""
    octets = capability[:2] if core == "4g" else capability[:4].ljust(4, b"\0")
    return tuple(octet << 9 & 0xE000 for octet in octets)


def attach_accept(accept: bytes, request: Request, imsi: int) -> bytes:
    """With the default bearer that the request asked for."""
    _, values, end = codec("4g").split(accept, False)
    asked = request.mandatory[3] if request.slim.startswith(_ATTACH) else b""
    bearer = sessions.bearer_request(asked, sessions.address_of(imsi))
    return accept[: end - 2 - len(values[3])] + len(bearer).to_bytes(2) + bearer + accept[end:]


def answered(core: str, accept: bytes, request: Request, session: int) -> bytes:
    """An update's or a 5G accept, with the state of the session if the UE gave its own."""
    asked = request.optional
    added: tuple[bytes, ...] = ()
    if STATUS[core] in asked:
        added += (element(STATUS[core], sessions.active(session)),)
    if core == "5g":
        if UPLINK_DATA in asked:
            added += (element(_REACTIVATION, bytes(2)),)
        if accept[2] == 0x42:
            added += (_ALLOWED_SLICES,)
    if not added:
        return accept
    layout, _, at = codec(core).split(accept, False)
    return accept[:at] + options(core, layout.name, False).merged(accept[at:], added)
