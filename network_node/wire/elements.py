"""Reads what the node passes over in a request, and adds the answers to its accept."""

from functools import lru_cache

from protocol.errors import DecodeError
from protocol.nas import codec, sessions
from protocol.nas.options import CAPABILITY, STATUS, UPLINK_DATA, element, found_in, options
from protocol.security.context import HEADER_SIZE, SIGNED, header_type

_PROCEDURES = {
    b"\x07\x41": "attach",
    b"\x07\x48": "update",
    b"\x07\x45": "detach",
    b"\x7e\x00\x41": "update",
    b"\x7e\x00\x4c": "service",
    b"\x7e\x00\x45": "detach",
}
_REGISTRATIONS = (b"\x07\x48", b"\x07\x41", b"\x7e\x00\x41")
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


@lru_cache(256)  # The gate and then the front ask for the same one.
def slim(core: str, plain: bytes) -> tuple[bytes, tuple[bytes, ...]]:
    """A registration with only the elements that the node reads, and its scheme messages."""
    if plain.startswith(_REGISTRATIONS):
        try:
            layout, _, at = codec(core).split(plain, True)
        except DecodeError:
            return plain, ()
        found = options(core, layout.name, True).found(plain[at:])
        return plain[:at] + found.read, found.scheme
    return plain, ()


def supports(algorithms: bytes, number: int) -> bool:
    """By the first octet, whose highest bit is algorithm 0."""
    return bool(algorithms and algorithms[0] << number & 0x80)


def capability(core: str, request: bytes) -> bytes:
    """The UE's security capability, to be replayed (TS 24.301 9.9.3.36). Empty if it gave none."""
    found = found_in(core, request, True).elements
    given = found.get(CAPABILITY[core], b"")[2:]
    if core == "5g":
        return given[:8] if len(given) > 1 else b""
    if request[1] == 0x41:
        given = codec(core).split(request, True)[1][2]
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


def attach_accept(accept: bytes, request: bytes, imsi: int) -> bytes:
    """With the default bearer that the request asked for."""
    nas = codec("4g")
    _, values, end = nas.split(accept, False)
    asked = nas.split(request, True)[1][3] if request[:2] == b"\x07\x41" else b""
    bearer = sessions.bearer_request(asked, sessions.address_of(imsi))
    return accept[: end - 2 - len(values[3])] + len(bearer).to_bytes(2) + bearer + accept[end:]


def answered(core: str, accept: bytes, request: bytes, session: int) -> bytes:
    """An update's or a 5G accept, with the state of the session if the UE gave its own."""
    asked = found_in(core, request, True).elements if request else {}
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
