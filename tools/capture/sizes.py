"""The size of every message, measured by encoding a typical one."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from protocol import messages as m
from protocol.cores import CORES
from protocol.errors import InputError
from protocol.nas import codec
from protocol.ran.paging import PAGE_NAMES, encode_page
from protocol.signalling import INTERFACES
from tools.capture.procedures import Procedure, procedures
from ue_agent.wire.handset import HANDSETS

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
    signalling: list[Procedure] | None  # On the full wire, which 2G lacks.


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


def cores_of(core: str | None, wire: str, handset: str) -> list[str]:
    """Those to measure. Raises InputError for options that do not fit."""
    for key, value, choices in (("wire", wire, ("plain", "full")), ("handset", handset, HANDSETS)):
        if value not in choices:
            raise InputError(f"--{key} must be {' or '.join(choices)}, not {value!r}")
    if core == "2g" and wire == "full":
        raise InputError("the full wire is S1AP or NGAP, and a 2G core speaks neither")
    return [core] if core else list(INTERFACES if wire == "full" else CORES)


def measure(
    core: str, security: bool = False, wire: str = "plain", handset: str = "phone"
) -> CoreSizes:
    """`security` adds the NAS security header to the plain wire's messages. Paging has none."""
    nas = codec(core)
    signalling = None if core == "2g" else procedures(core, handset)

    def size(name: str, data: bytes) -> int:
        return len(data) + (nas.security_overhead(name) if security else 0)

    def plain_accept(tacs: Iterable[int]) -> int:
        identity = _IDENTITY if CORES[core].new_identity_on_move else None
        return size(
            *nas.encode(m.RegisterAccept(False, tuple(map(m.Tai, tacs)), _PERIODIC, identity))
        )

    messages = [
        Size(name, case, direction, len(data) if direction == "page" else size(name, data))
        for name, case, direction, data in samples(core)
    ]
    added = 0  # By the full wire, to an update's accept.
    if wire == "full" and signalling:
        messages = [*_carried(signalling), messages[-1]]
        accept = next(x for x in messages if x.direction == "down" and x.case == "update, mobility")
        added = accept.bytes - plain_accept([1])

    def accept_of(tacs: Iterable[int]) -> int | None:
        return None if core == "2g" else plain_accept(tacs) + added

    growth = [
        Growth(n, accept_of(range(1, n + 1)), accept_of(range(1, 2 * n, 2)), len(_page(core, n)))
        for n in range(1, m.MAX_LIST + 1)
    ]
    return CoreSizes(messages, growth, signalling)


def _carried(signalling: list[Procedure]) -> Iterator[Size]:
    for each in signalling:
        for pdu in each.pdus:
            if pdu.nas:
                yield Size(pdu.nas, f"{each.procedure}, {each.case}", pdu.direction, pdu.nas_bytes)


def as_text(core: str, found: CoreSizes, security: bool, wire: str, handset: str) -> str:
    header = f"{'with' if security else 'without'} the security header"
    tables = [
        _table(
            f"{core}: messages on the {wire} wire, {header}",
            3,
            [("message", "case", "way", "bytes"), *map(astuple, found.messages)],
        ),
        _table(
            f"{core}: bytes by the number of areas listed",
            0,
            [
                ("areas", "accept, consecutive", "accept, scattered", "paging"),
                *map(astuple, found.growth),
            ],
        ),
    ]
    if found.signalling:
        rows: list[Sequence[object]] = [("procedure", "case", "messages", "bytes")]
        for each in found.signalling:
            rows.append(astuple(each)[:4])
            if wire == "full":
                rows += [(f"  {pdu.name}", pdu.nas or "", "", pdu.bytes) for pdu in each.pdus]
        title = f"{core}: {INTERFACES[core].upper()} signalling on the full wire, handset {handset}"
        tables.append(_table(title, 2, rows))
    return "\n\n".join(tables)


def _table(title: str, labels: int, rows: Sequence[Sequence[object]]) -> str:
    """The first `labels` columns go to the left, and the others to the right."""
    texts = [["-" if value is None else str(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    lines = (
        "  ".join(
            text.ljust(width) if n < labels else text.rjust(width)
            for n, (text, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in texts
    )
    return "\n  ".join([title, *lines])
