"""What the cases of both roles share: expectations on a clock, and their ladder."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from msgspec import Struct, structs

from protocol import messages as m
from protocol import records as r
from protocol.errors import DecodeError, InputError
from protocol.nas import codec
from protocol.schemes import scheme_messages
from tools.conformance.outcomes import Failure

T = TypeVar("T", bound=Struct)

TACS = tuple(cell // 2 + 1 for cell in range(40))
"""The network of every case on a broker: 20 tracking areas in a row, each of two cells."""
IMSI = m.Imsi("001010000000001")
HOUR = 3600
LONG_RETRY = 720
AWAIT_RELEASE = 10
UNKNOWN_ELEMENT = bytes.fromhex("4f02abcd")


@dataclass(frozen=True)
class Timers:
    """The documented values, apart from `protocol.cores` so that a slip there is caught."""

    request: int
    retry: int
    attempts: int
    service: int
    command: int


TIMERS = {
    "2g": Timers(20, 15, 4, 15, 12),
    "4g": Timers(15, 10, 5, 5, 6),
    "5g": Timers(15, 10, 5, 15, 6),
}


def cell_in(tac: int) -> int:
    """The first of an area's two cells."""
    return TACS.index(tac)


@dataclass(frozen=True)
class Step:
    """A rung of the ladder. `direction` is up, down, page or note; `data` goes to a capture.

    `frame` is its first frame there.
    """

    time: float
    direction: str
    text: str
    data: tuple[bytes, ...] = ()
    frame: int | None = None


@dataclass(frozen=True)
class Arrival:
    time: float
    item: Struct
    text: str
    record: r.Record


def show(value: object) -> str:
    if isinstance(value, m.TempId):
        return f"TMSI {value.tmsi:08x}"
    if isinstance(value, m.Imsi):
        return f"IMSI {value.digits}"
    if isinstance(value, m.Tai):
        return f"TA {value.tac}" + ("" if value.plmn == m.HOME_PLMN else f" of {value.plmn}")
    if isinstance(value, float):
        return f"{round(value, 2):.10g}"
    if isinstance(value, set):
        return " or ".join(map(show, sorted(value)))
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(show, value))}]"
    return value.hex() if isinstance(value, bytes) else str(value)


def _titled(name: str, fields: dict[str, Any]) -> str:
    shown = ", ".join(f"{key}={show(value)}" for key, value in fields.items())
    return f"{name}({shown})" if shown else name


def _given(message: Struct) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    values = ((each, getattr(message, each.name)) for each in structs.fields(message))
    return {each.name: value for each, value in values if value != each.default}


def _fits(value: object, wanted: object) -> bool:
    return value in wanted if isinstance(wanted, set) else value == wanted


class Bench(ABC):
    """The suite's side in one case. What the target sends waits in `inbox` until expected.

    `slack` is how far a timer may be off. In virtual time an answer takes no time; in real time
    it may take `patience`, and one that is optional is awaited for `grace`.
    """

    patience = grace = 0.0

    def __init__(self, core: str, slack: float) -> None:
        self.core, self.codec, self.timers = core, codec(core), TIMERS[core]
        self.now = 0.0
        self.ue = m.FIRST_IMSI
        self.steps: list[Step] = []
        self.inbox: deque[Arrival] = deque()
        self._last: Arrival | None = None
        self._slack = slack + 1e-3
        self._instead = "nothing"  # What came, if the inbox stays empty.

    @abstractmethod
    def reset(self, periodic: int, use: tuple[str, ...]) -> None: ...

    @abstractmethod
    def _advance(self, until: float) -> None:
        """Move the clock to `until`, or to the first instant at which the target sends."""

    @abstractmethod
    def _attend(self) -> None:
        """Deal with what the target is free to send at any time."""

    def expect(
        self,
        kind: type[T],
        /,
        after: float | Sequence[float] = 0,
        leeway: float = 0,
        **fields: object,
    ) -> T:
        """Require this as the target's next message, `after` seconds from now.

        It may be `leeway` later. Several times, or a set as a field's value, allow any of them.
        """
        dues = [self.now + each for each in (after if isinstance(after, Sequence) else [after])]
        times = (show(due) + f" to {show(due + leeway)}" * bool(leeway) for due in dues)
        wanted = _titled(kind.__name__, fields)
        if after or not self.patience:
            wanted += f" at {' or '.join(times)} s"
        late = leeway + (0 if after else self.patience)
        self._run(max(dues) + late + (self._slack if after else 0))
        if not self.inbox:
            raise Failure(wanted, self._instead)
        self._last = got = self.inbox.popleft()
        if (
            not isinstance(got.item, kind)
            or not any(-self._slack <= got.time - due <= late + self._slack for due in dues)
            or not all(_fits(getattr(got.item, key), value) for key, value in fields.items())
        ):
            raise Failure(wanted, f"{got.text} at {show(got.time)} s")
        return got.item

    def maybe(self, kind: type[T], within: float = 0) -> T | None:
        """Take the next message if it is of a kind that the target is free to send."""
        self._run(self.now + within + self.grace)
        if self.inbox and isinstance(item := self.inbox[0].item, kind):
            self._last = self.inbox.popleft()
            return item
        return None

    def quiet(self, seconds: float = 0) -> None:
        """Require that the target sends nothing, now and for that long."""
        self.ignore((), seconds)

    def ignore(self, kinds: type[Struct] | tuple[type[Struct], ...], seconds: float) -> None:
        """Like `quiet`, but messages of these kinds may come."""
        until = self.now + seconds
        for _ in range(1000):
            self._run(until)
            if not self.inbox:
                return
            got = self.inbox.popleft()
            if not isinstance(got.item, kinds):
                break
        raise Failure(f"nothing up to {show(until)} s", f"{got.text} at {show(got.time)} s")

    def require(self, holds: object, expected: str, got: object) -> None:
        if not holds:
            raise Failure(expected, show(got))

    def beside(self, kind: type[T]) -> T:
        """Require a scheme message beside the NAS message that was expected last."""
        found = self.extras()
        for extra in found:
            if isinstance(extra, kind):
                return extra
        raise Failure(f"{kind.__name__} beside the message", show(found) if found else "none")

    def extras(self) -> list[Struct]:
        record = self.last.record
        assert isinstance(record, r.Uplink | r.Downlink)
        try:
            return [scheme_messages.decode(data) for data in record.scheme]
        except DecodeError as error:
            raise Failure("a valid scheme message", f"{show(record.scheme)}: {error}") from None

    @property
    def last(self) -> Arrival:
        assert self._last is not None
        return self._last

    def octets(self, message: m.Message | bytes) -> bytes:
        if isinstance(message, bytes):
            return message
        try:
            return self.codec.encode(message)[1]
        except InputError as error:  # The message was built from what the target sent.
            raise Failure("values that can be sent back", str(error)) from None

    def unknown_message(self) -> bytes:
        return bytes.fromhex({"2g": "053f", "4g": "077f", "5g": "7e007f"}[self.core])

    def note(self, text: str) -> None:
        self.steps.append(Step(self.now, "note", text))

    def _run(self, until: float, done: Callable[[], object] = lambda: False) -> None:
        """Let time pass until the target sends, or `done` holds."""
        for _ in range(1000):
            self._attend()
            if self.inbox or self.now >= until or done():
                return
            self._advance(until)
        raise Failure(f"the clock to reach {until:g} s", f"1,000 steps that end at {self.now:g} s")

    def _log(self, record: r.Up | r.Down) -> None:
        """Add a record to the ladder."""
        direction, data = "up" if isinstance(record, r.Up) else "down", tuple[bytes, ...]()
        if isinstance(record, r.Uplink | r.Downlink):
            data = (record.message,)
        elif isinstance(record, r.Page):
            direction, data = "page", tuple(part for part, _ in record.parts)
        self.steps.append(Step(record.time, direction, self._arrival(record).text, data))

    def _arrival(self, record: r.Up | r.Down) -> Arrival:
        """A NAS message that cannot be read stays a record."""
        item: Struct = record
        if isinstance(record, r.Uplink | r.Downlink):
            uplink = isinstance(record, r.Uplink)
            try:
                item = self.codec.decode(record.message, uplink)
                text = _titled(self.codec.name(record.message, uplink), _given(item))
            except DecodeError as error:
                text = f"malformed {record.message[:40].hex()} ({error})"
            text += "".join(f" + {extra[:40].hex()}" for extra in record.scheme)
            text += f" in cell {record.cell}" if isinstance(record, r.Uplink) else ""
        elif isinstance(record, r.Page):
            text = f"page in cells {sorted({c for _, cells in record.parts for c in cells})}"
        else:
            fields = {k: v for k, v in structs.asdict(record).items() if k not in ("ue", "time")}
            text = _titled(str(record.__struct_config__.tag), fields)
        return Arrival(record.time, item, text, record)
