"""Our own messages. They ride beside a NAS message and are counted like one.

The first octet is the type in bits 8-5 and 1111 below. Numbers are unsigned LEB128: seven bits
an octet, lowest first, with bit 8 set on every octet but the last.

    0x1F  VisitedCellReport  visits so far, then for each entry, oldest first: cell, age in seconds
    0x2F  SchemeParameters   flags; bit 1 asks for visited-cell reports
"""

from construct import ConstructError, VarInt

from protocol.errors import DecodeError
from protocol.messages import Value

VISITED_CELLS = 16
_REPORT, _PARAMETERS = 0x1F, 0x2F
_NAMES = {_REPORT: "VisitedCellReport", _PARAMETERS: "SchemeParameters"}
NAMES = frozenset(_NAMES.values())
_LONGEST = 1 + 10 * (1 + 2 * VISITED_CELLS)


class VisitedCellReport(Value, frozen=True):
    """`visits` counts all cells ever entered, so the node can tell a repeated entry."""

    visits: int
    entries: tuple[tuple[int, int], ...]


class SchemeParameters(Value, frozen=True):
    report_cells: bool


SchemeMessage = VisitedCellReport | SchemeParameters


def name(data: bytes) -> str:
    return _NAMES[data[0]]


def encode(message: SchemeMessage) -> bytes:
    if isinstance(message, SchemeParameters):
        kind, numbers = _PARAMETERS, [int(message.report_cells)]
    else:
        kind, numbers = _REPORT, [message.visits, *(n for pair in message.entries for n in pair)]
    return bytes([kind]) + b"".join(VarInt.build(number) for number in numbers)


def decode(data: bytes) -> SchemeMessage:
    if not 2 <= len(data) <= _LONGEST or data[0] not in _NAMES or data[-1] & 0x80:
        raise DecodeError("not a whole scheme message")
    try:
        first, *rest = VarInt[sum(octet < 0x80 for octet in data[1:])].parse(data[1:])
    except ConstructError as error:
        raise DecodeError("garbled scheme message") from error
    if data[0] == _PARAMETERS:
        return SchemeParameters(bool(first & 1))
    if len(rest) % 2 or len(rest) > 2 * VISITED_CELLS or any(n >> 32 for n in rest):
        raise DecodeError("garbled visited-cell report")
    return VisitedCellReport(first, tuple(zip(rest[::2], rest[1::2], strict=True)))
