"""Our own messages. They ride beside a NAS message and are counted like one.

The first octet is the type in bits 8-5 and 1111 below. Numbers are unsigned LEB128: seven bits
an octet, lowest first, with bit 8 set on every octet but the last.

    0x1F  VisitedCellReport  visits so far, then for each entry, oldest first: cell, age in seconds
    0x2F  SchemeParameters   flags; bit 1 asks for visited-cell reports
    0x3F  UpdateRule         the rule (1 time, 2 movement, 3 distance, 4 pbs, 5 own), its settings
    0x4F  AreaCentre         cell
    0x5F  UmbRegistration    2 x count + flag, UMB id or TAC, then nodes, or changes and a checksum
    0x6F  UmbAnswer          4 x (checksum or TAC) + outcome
    0x7F  OwnReport          the request's turn, then the numbers of a user's phone rule
    0x8F  OwnAnswer          that turn, then the numbers of the user's update policy

docs/schemes/pbs.md gives those from 0x3F to 0x6F to the bit.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum

from protocol.clock import MINUTES
from protocol.errors import DecodeError
from protocol.messages import Value
from protocol.schemes import umb

VISITED_CELLS = 16
_REPORT, _PARAMETERS, _RULE, _CENTRE, _REGISTRATION, _ANSWER = range(0x1F, 0x70, 0x10)
_OWN_REPORT, _OWN_ANSWER = 0x7F, 0x8F
MOST_NUMBERS = 64  # In a user's own message.
LAST_TURN = 127
_NAMES = {
    _REPORT: "VisitedCellReport",
    _PARAMETERS: "SchemeParameters",
    _RULE: "UpdateRule",
    _CENTRE: "AreaCentre",
    _REGISTRATION: "UmbRegistration",
    _ANSWER: "UmbAnswer",
    _OWN_REPORT: "OwnReport",
    _OWN_ANSWER: "OwnAnswer",
}
NAMES = frozenset(_NAMES.values())
_LONGEST = 1 + 10 * (3 + umb.MAX_NODES)
_LONGEST_NUMBER = 70  # Bits.
_WORD = 2**32 - 1


class VisitedCellReport(Value, frozen=True):
    """`visits` counts all cells ever entered, so the node can tell a repeated entry."""

    visits: int
    entries: tuple[tuple[int, int], ...]


class SchemeParameters(Value, frozen=True):
    report_cells: bool


class TimeRule(Value, frozen=True):
    """Update by the periodic timer alone."""


class MovementRule(Value, frozen=True):
    moves: int


class DistanceRule(Value, frozen=True):
    metres: int


class ProfileRule(Value, frozen=True):
    """`window` is Imax in minutes. A node must have had `visits` visits to start a UMB.

    With `area`, the tracking area of a registration stays valid beside its UMB. With
    `assisted`, the UE keeps to its tracking-area list unless a UMB would cost it less.
    """

    keep: bool
    strict: bool
    records: int
    window: int
    visits: int
    area: bool = False
    assisted: bool = False


class OwnRule(Value, frozen=True):
    """Update by the user's rule, which the phone has installed."""


class OwnReport(Value, frozen=True):
    turn: int
    numbers: tuple[int, ...]


class OwnAnswer(Value, frozen=True):
    turn: int
    numbers: tuple[int, ...]


class AreaCentre(Value, frozen=True):
    cell: int


class UmbChanges(Value, frozen=True):
    """Header (0, n); with no changes it reuses a stored UMB. `check` is that of the result."""

    umb_id: int
    changes: tuple[umb.Change, ...]
    check: int


class NewUmb(Value, frozen=True):
    """Header (1, n)."""

    umb_id: int
    nodes: umb.Umb


class FallBack(Value, frozen=True):
    """Header (1, 0): the UE has no profile here, and registers in its tracking area."""

    tac: int


class Outcome(IntEnum):
    TRACKING_AREA = 0
    UMB = 1
    OUT_OF_STEP = 2  # The node lacks that stored UMB. It holds the tracking area meanwhile.


class UmbAnswer(Value, frozen=True):
    """`value` is the checksum of the UMB that the node now holds, or else the TAC."""

    outcome: Outcome
    value: int


UpdateRule = TimeRule | MovementRule | DistanceRule | ProfileRule | OwnRule
UmbRegistration = UmbChanges | NewUmb | FallBack
SchemeMessage = (
    VisitedCellReport
    | SchemeParameters
    | UpdateRule
    | AreaCentre
    | UmbRegistration
    | UmbAnswer
    | OwnReport
    | OwnAnswer
)


def name(data: bytes) -> str:
    return _NAMES[data[0]]


def encode(message: SchemeMessage) -> bytes:
    kind, *numbers = _numbers_of(message)
    data = bytearray([kind])
    for number in numbers:
        while number > 0x7F:
            data.append(number & 0x7F | 0x80)
            number >>= 7
        data.append(number)
    return bytes(data)


def decode(data: bytes) -> SchemeMessage:
    if not 2 <= len(data) <= _LONGEST or data[0] not in _NAMES or data[-1] & 0x80:
        raise DecodeError("not a whole scheme message")
    numbers = _Numbers(data)
    message = _READERS[data[0]](numbers)
    if numbers.left and data[0] != _PARAMETERS:
        raise DecodeError(f"{name(data)} is too long")
    return message


def _numbers_of(message: SchemeMessage) -> list[int]:
    """The first octet, then the numbers."""
    match message:
        case VisitedCellReport(visits, entries):
            return [_REPORT, visits, *(number for pair in entries for number in pair)]
        case SchemeParameters(report_cells):
            return [_PARAMETERS, int(report_cells)]
        case TimeRule():
            return [_RULE, 1]
        case MovementRule(moves):
            return [_RULE, 2, moves]
        case DistanceRule(metres):
            return [_RULE, 3, metres]
        case ProfileRule(keep, strict, records, window, visits, area, assisted):
            flags = keep | strict << 1 | area << 2 | assisted << 3
            return [_RULE, 4, flags, records, window, visits]
        case OwnRule():
            return [_RULE, 5]
        case OwnReport(turn, numbers):
            return [_OWN_REPORT, turn, *numbers]
        case OwnAnswer(turn, numbers):
            return [_OWN_ANSWER, turn, *numbers]
        case AreaCentre(cell):
            return [_CENTRE, cell]
        case UmbChanges(umb_id, changes, check):
            return [_REGISTRATION, 2 * len(changes), umb_id, *_change_numbers(changes), check]
        case NewUmb(umb_id, nodes):
            return [_REGISTRATION, 2 * len(nodes) + 1, umb_id, *nodes]
        case FallBack(tac):
            return [_REGISTRATION, 1, tac]
        case UmbAnswer(outcome, value):
            return [_ANSWER, value << 2 | outcome]


def _change_numbers(changes: tuple[umb.Change, ...]) -> Iterator[int]:
    for place, node in changes:
        yield 0 if place is None else 2 * place + (1 if node is None else 2)
        if node is not None:
            yield node


class _Numbers:
    """The numbers of a message, to be taken in turn."""

    def __init__(self, data: bytes) -> None:
        self._name = name(data)
        self.left: list[int] = []
        number = shift = 0
        for octet in data[1:]:
            number |= (octet & 0x7F) << shift
            shift += 7
            if shift > _LONGEST_NUMBER:
                raise self.garbled()
            if octet < 0x80:
                self.left.append(number)
                number = shift = 0
        self.left.reverse()

    def take(self, low: int = 0, high: int = _WORD) -> int:
        if not self.left or not low <= self.left[-1] <= high:
            raise self.garbled()
        return self.left.pop()

    def node(self) -> int:
        node = self.take(0, umb.node(_WORD, MINUTES))
        if umb.minute_of(node) >= MINUTES:
            raise self.garbled()
        return node

    def own(self) -> tuple[int, tuple[int, ...]]:
        turn = self.take(0, LAST_TURN)
        return turn, tuple(self.take() for _ in range(min(len(self.left), MOST_NUMBERS)))

    def garbled(self) -> DecodeError:
        return DecodeError(f"garbled {self._name}")


def _read_report(numbers: _Numbers) -> SchemeMessage:
    visits = numbers.take(0, 2**_LONGEST_NUMBER)
    count = min(len(numbers.left) // 2, VISITED_CELLS)
    return VisitedCellReport(visits, tuple((numbers.take(), numbers.take()) for _ in range(count)))


def _read_rule(numbers: _Numbers) -> SchemeMessage:
    take = numbers.take
    match take(1, 5):
        case 1:
            return TimeRule()
        case 2:
            return MovementRule(take(1))
        case 3:
            return DistanceRule(take())
        case 5:
            return OwnRule()
    flags = take()
    limits = take(1, umb.MAX_RECORDS), take(0, umb.MAX_WINDOW), take(1, 255)
    return ProfileRule(bool(flags & 1), bool(flags & 2), *limits, bool(flags & 4), bool(flags & 8))


def _read_registration(numbers: _Numbers) -> SchemeMessage:
    count, flag = divmod(numbers.take(0, 2 * umb.MAX_NODES + 1), 2)
    if flag and not count:
        return FallBack(numbers.take())
    umb_id = numbers.take(0, umb.STORED_UMBS - 1)
    if flag:
        return NewUmb(umb_id, tuple(numbers.node() for _ in range(count)))
    changes: list[umb.Change] = []
    for _ in range(count):
        step = numbers.take(0, 2 * umb.MAX_NODES)
        changes.append(((step - 1) // 2 if step else None, None if step % 2 else numbers.node()))
    return UmbChanges(umb_id, tuple(changes), numbers.take(0, 2**umb.CHECK_BITS - 1))


def _read_answer(numbers: _Numbers) -> SchemeMessage:
    value, outcome = divmod(numbers.take(), 4)
    if outcome > Outcome.OUT_OF_STEP:
        raise numbers.garbled()
    return UmbAnswer(Outcome(outcome), value)


_READERS: dict[int, Callable[[_Numbers], SchemeMessage]] = {
    _REPORT: _read_report,
    _PARAMETERS: lambda numbers: SchemeParameters(bool(numbers.left[-1] & 1)),
    _RULE: _read_rule,
    _CENTRE: lambda numbers: AreaCentre(numbers.take()),
    _REGISTRATION: _read_registration,
    _ANSWER: _read_answer,
    _OWN_REPORT: lambda numbers: OwnReport(*numbers.own()),
    _OWN_ANSWER: lambda numbers: OwnAnswer(*numbers.own()),
}
