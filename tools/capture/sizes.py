"""The size of every message, measured by encoding a typical one."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from protocol import messages as m
from protocol.nas import codec
from protocol.ran.paging import PAGE_NAMES, encode_page

_IMSI = m.Imsi(f"{m.FIRST_IMSI:015}")
_IDENTITY = m.TempId(0x12345678)
_HERE = m.Tai(1)
_PERIODIC = 54 * 60
_CONGESTION = 22


class Size(Struct, frozen=True):
    message: str
    case: str
    direction: str
    bytes: int


class Growth(Struct, frozen=True):
    """Bytes of an update's accept, and of a page, that name so many areas. 2G has no lists."""

    areas: int
    accept_consecutive: int | None
    accept_scattered: int | None
    paging: int


class CoreSizes(Struct, frozen=True):
    messages: list[Size]
    growth: list[Growth]


def _uplink(core: str) -> Iterator[tuple[str, m.Message]]:
    yield "initial, by IMSI", m.RegisterRequest("initial", _IMSI, None, True)
    yield "initial, by temporary id", m.RegisterRequest("initial", _IDENTITY, _HERE, True)
    yield "mobility", m.RegisterRequest("mobility", _IDENTITY, _HERE, True)
    yield "periodic", m.RegisterRequest("periodic", _IDENTITY, _HERE, True)
    yield "after initial", m.Complete("initial")
    yield "after update", m.Complete("update")
    yield "after reallocation", m.Complete("reallocation")
    identity = None if core == "4g" else _IDENTITY
    yield "paged", m.ServiceRequest(True, identity)
    yield "outgoing call", m.ServiceRequest(False, identity)
    yield "switch off", m.DetachRequest(_IDENTITY)
    if core != "2g":
        yield "to the network's detach", m.NetworkDetachAccept()
    yield "IMSI", m.IdentityResponse(_IMSI)
    yield "", m.Status(97)


def _downlink(core: str) -> Iterator[tuple[str, m.Message]]:
    yield "initial", m.RegisterAccept(True, (_HERE,), _PERIODIC, _IDENTITY)
    yield "update", m.RegisterAccept(False, (_HERE,), _PERIODIC)
    yield "update, new id", m.RegisterAccept(False, (_HERE,), _PERIODIC, _IDENTITY)
    for case, initial in (("initial", True), ("update", False)):
        yield case, m.RegisterReject(initial, 111)
        yield f"{case}, back-off", m.RegisterReject(initial, _CONGESTION, 60)
    if core != "4g":
        yield "", m.ServiceAccept()
    yield "", m.ServiceReject(111)
    yield "back-off", m.ServiceReject(_CONGESTION, 60)
    if core != "2g":
        yield "", m.DetachAccept()
        yield "by the network", m.NetworkDetach("reattach")
    yield "", m.IdentityRequest()
    yield "", m.Reallocation(_IDENTITY, (_HERE,) if core == "2g" else ())
    yield "", m.Status(97)


def samples(core: str) -> Iterator[tuple[str, str, str, bytes]]:
    """Name, case, direction and octets of each message. Where there is a list, it has one area."""
    for direction, cases in (("up", _uplink(core)), ("down", _downlink(core))):
        for case, message in cases:
            name, data = codec(core).encode(message)
            yield name, case, direction, data
    yield PAGE_NAMES[core], "per site", "page", _page(core, 1)


def _page(core: str, areas: int) -> bytes:
    return encode_page(core, m.FIRST_IMSI, _IDENTITY, tuple(range(1, areas + 1)))


def measure(core: str, security: bool = False) -> CoreSizes:
    """`security` adds the NAS security header, which paging never has."""
    nas = codec(core)

    def size(name: str, data: bytes) -> int:
        return len(data) + (nas.security_overhead(name) if security else 0)

    def accept(tacs: Iterable[int]) -> int | None:
        if core == "2g":
            return None
        return size(*nas.encode(m.RegisterAccept(False, tuple(map(m.Tai, tacs)), _PERIODIC)))

    messages = [
        Size(name, case, direction, len(data) if direction == "page" else size(name, data))
        for name, case, direction, data in samples(core)
    ]
    growth = [
        Growth(n, accept(range(1, n + 1)), accept(range(1, 2 * n, 2)), len(_page(core, n)))
        for n in range(1, m.MAX_LIST + 1)
    ]
    return CoreSizes(messages, growth)
