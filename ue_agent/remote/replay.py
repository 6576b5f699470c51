"""UEs that follow a timeline in real time. No I/O: the time comes in, and PDUs go to `send`.

A run gives a procedure no time. So that the counts stay a run's at any speed, a UE's next move or
call waits here until its procedure has ended and it is idle again. Only a call lets them through.
"""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from protocol import records as r
from protocol.gauges import Latencies
from protocol.messages import TempId
from protocol.ran.messages import Message
from protocol.sctp.clock import Clock
from protocol.security.aka import Credentials
from ue_agent.happenings import Event, Happening
from ue_agent.lane import befall
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio
from ue_agent.remote.outcomes import ACCEPTS, Outcomes
from ue_agent.remote.searches import Search, Searches
from ue_agent.wire.modem import Modem
from ue_agent.wire.stations import Stations, Terminal

SETTLE = 0.02  # After a release, so that its last PDU reaches the core before our next.
SETTLE_FOR_DATA = 0.3  # NextEPC may drop a datagram that follows a release more closely.
AWAIT_RELEASE = 1.0  # An attach that follows a reject waits this long for the old connection.
MOST_WAITING = 200_000  # Events. With more, the timeline is not read on.
MOST_OPEN = 500  # Unanswered requests. A longer queue would outlast the timers of both ends.
_AT_ONCE = 32  # Of each kind of work in one call of `advance`, so that answers are read between.
_SLACK = 0.02  # Attach slots that were missed by no more than this are made up for.


@dataclass(frozen=True)
class Habits:
    """`page_by` makes the core page a UE's address. Without it, incoming calls are left out."""

    attach_rate: float
    handset: str = "phone"
    seed: int = 1
    page_by: Callable[[bytes | None], bool] | None = None


@dataclass(slots=True, eq=False)
class _Ue:
    index: int
    phone: Phone
    modem: Modem = field(init=False)
    events: list[Event] = field(default_factory=list)  # Those that are due, in order.
    wakes: float = math.inf
    free_at: float = -math.inf  # Its next event waits until then.
    connected: bool = False
    call_until: float = -math.inf  # In the trace's time.
    search: Search | None = None
    answered: Search | None = None  # The rest of its last round may still come.
    paged_as: int = -1
    attach: list[r.Up] | None = None  # Held back until its turn.
    held_at: float = 0.0
    in_line: bool = False
    throttled: bool = False


class Replay:
    def __init__(
        self,
        around: Surroundings,
        stations: Stations,
        radio: Radio,
        sims: Mapping[int, Credentials],
        timeline: Iterator[tuple[int, Event]],
        clock: Clock,
        habits: Habits,
    ) -> None:
        """`timeline` gives, in order of time, an index into `sims` and what befalls that UE."""
        self.send: Callable[[list[r.Up]], None] = lambda _: None
        self.latencies = Latencies()
        self.searches = Searches(around.tally, self.latencies)
        self.outcomes = Outcomes(around.core_name, around.tally, self.latencies)
        self.left_out = 0
        self.latest = 0.0  # The longest that an event has waited.
        self._stations, self._radio, self._clock, self._habits = stations, radio, clock, habits
        self._sites = {cell: s for s, own in stations.numbering.cells_of.items() for cell in own}
        self._patience = around.core.request_timer + (stations.inactivity or 0.0)
        self._timeline, self._next = timeline, next(timeline, None)
        self._waiting = self._carried = 0
        self._timers: list[tuple[float, int]] = []
        self._line: deque[_Ue] = deque()
        self._throttled: deque[_Ue] = deque()
        self._slot = -math.inf
        self._stranded: defaultdict[int, set[int]] = defaultdict(set)  # By the site that is down.
        self._last_paged: dict[int, _Ue] = {}
        self._ues: dict[int, _Ue] = {}
        for index, (imsi, credentials) in enumerate(sims.items()):
            ue = self._ues[imsi] = _Ue(index, Phone.new(imsi, around))
            air = partial(self._air, ue)
            ue.modem = Modem(ue.phone, stations, credentials, habits.handset, air)
        self._by_index = list(self._ues.values())
        stations.on_page = self._page

    @property
    def phones(self) -> Iterable[Phone]:
        return (ue.phone for ue in self._by_index)

    @property
    def ended(self) -> bool:
        """Whether the timeline has no more to give."""
        return self._next is None

    def at_rest(self, now: float) -> bool:
        """Whether no event waits, and no procedure is under way."""
        return not self._waiting and not any(
            ue.search or ue.attach or (ue.connected and self._is_held(ue, now))
            for ue in self._by_index
        )

    def advance(self, now: float) -> bool:
        """Do some of what is due. Returns whether more is."""
        steps = self._fire_timers, self._let_attach, self._let_go, self._read_timeline
        return any([step(now) for step in steps])

    def stir(self, terminals: Sequence[Terminal], now: float) -> None:
        """A station has dealt with these UEs."""
        for terminal in terminals:
            ue = self._ues[terminal.imsi]
            if ue.connected:
                ue.free_at = now + self._patience
            self._step(ue, now)

    def resume(self, site: int, now: float) -> None:
        """The site is set up again."""
        for index in self._stranded.pop(site, ()):
            self._wake(self._by_index[index], now)

    def finish(self) -> None:
        """Give the calls that are still open their outcome."""
        for ue in self._by_index:
            if ue.search is not None:
                self.searches.give_up(ue.search)
                ue.search = None

    def _is_held(self, ue: _Ue, now: float) -> bool:
        return now < ue.free_at or ue.modem.deadline < math.inf

    def _fire_timers(self, now: float) -> bool:
        timers = self._timers
        for _ in range(_AT_ONCE):
            if not timers or timers[0][0] > now:
                return False
            due, index = heapq.heappop(timers)
            if (ue := self._by_index[index]).wakes == due:
                ue.wakes = math.inf
                self._step(ue, now)
        return True

    def _let_attach(self, now: float) -> bool:
        for _ in range(_AT_ONCE):
            if not self._line or self._slot > now or not self._has_room(now):
                return False
            self._slot = max(self._slot, now - _SLACK) + 1 / self._habits.attach_rate
            ue = self._line.popleft()
            for record in ue.attach or ():
                record.time = now
                ue.phone.outbox.append(record)
            ue.phone.postpone(now - ue.held_at)
            ue.attach, ue.in_line = None, False
            self._transmit(ue, now)
            self._step(ue, now)
        return True

    def _has_room(self, now: float) -> bool:
        return self.outcomes.unanswered(now - self._patience) < MOST_OPEN

    def _let_go(self, now: float) -> bool:
        for _ in range(_AT_ONCE):
            if not self._throttled or not self._has_room(now):
                return False
            ue = self._throttled.popleft()
            ue.throttled = False
            self._step(ue, now, its_turn=True)
        return True

    def _read_timeline(self, now: float) -> bool:
        for _ in range(_AT_ONCE):
            if self._next is None or self._waiting >= MOST_WAITING:
                return False
            index, event = self._next
            if self._clock.due(event[0]) > now:
                return False
            self._next = next(self._timeline, None)
            if event[1] == Happening.CALL_IN and self._habits.page_by is None:
                self.left_out += 1
                continue
            ue = self._by_index[index]
            ue.events.append(event)
            self._waiting += 1
            if len(ue.events) == 1:
                self._step(ue, now)
        return True

    def _step(self, ue: _Ue, now: float, its_turn: bool = False) -> None:
        """Take a UE as far as it can go, and note when it can go on."""
        phone, modem = ue.phone, ue.modem
        while True:
            if phone.owed == "initial" and phone.outbox and self._asks_to_attach(phone):
                ue.attach, ue.held_at = phone.outbox.copy(), now
                phone.outbox.clear()
            self._transmit(ue, now)
            if ue.search is not None:
                self._follow(ue, ue.search, now)
            own = math.inf if ue.attach else phone.deadline
            event_at = self._event_time(ue, now)
            if own <= now:
                phone.expire(now)
            elif modem.deadline <= now:
                modem.expire(now)
            elif event_at <= now and (its_turn or (not self._throttled and self._has_room(now))):
                self._apply(ue, now, *ue.events.pop(0))
            elif event_at <= now:
                ue.throttled = True
                self._throttled.append(ue)
            elif not phone.outbox:
                break
        due = min(own, modem.deadline, event_at, ue.search.due if ue.search else math.inf)
        if ue.attach and not ue.in_line:
            if ue.connected and now < ue.held_at + AWAIT_RELEASE:
                due = min(due, ue.held_at + AWAIT_RELEASE)
            elif self._is_up(ue, phone.cell):
                ue.in_line = True
                self._line.append(ue)
        self._wake(ue, due)

    def _wake(self, ue: _Ue, due: float) -> None:
        if due < ue.wakes:
            ue.wakes = due
            heapq.heappush(self._timers, (due, ue.index))

    def _asks_to_attach(self, phone: Phone) -> bool:
        last = phone.outbox[-1]
        name = phone.around.codec.name(last.message[:3], True) if type(last) is r.Uplink else ""
        return name in ("AttachRequest", "RegistrationRequest")

    def _transmit(self, ue: _Ue, now: float) -> None:
        modem = ue.modem
        while records := modem.flush():
            self.send(records)
            ue.free_at = now + self._patience
        was, ue.connected = ue.connected, modem.connection is not None
        if not ue.connected and (was or ue.free_at > now + SETTLE):
            ue.free_at, ue.call_until = now + SETTLE, -math.inf
        if ue.phone.connected and not ue.phone.owed:
            self.outcomes.served(modem.imsi, now)

    def _event_time(self, ue: _Ue, now: float) -> float:
        """When its next event may happen, if that is known yet."""
        if not ue.events or ue.search or ue.attach or ue.throttled:
            return math.inf
        time, happening, value = ue.events[0]
        if not self._is_up(ue, int(value) if happening == Happening.MOVE else ue.phone.cell):
            return math.inf
        in_call = ue.phone.connected and not ue.phone.owed and time < ue.call_until
        if in_call:
            return now
        if ue.modem.deadline < math.inf:  # The station is going to end the connection.
            return math.inf
        return ue.free_at + SETTLE_FOR_DATA * (happening == Happening.CALL_IN)

    def _is_up(self, ue: _Ue, cell: int) -> bool:
        if cell < 0 or self._sites[cell] in self._stations.ready:
            return True
        self._stranded[self._sites[cell]].add(ue.index)
        return False

    def _apply(self, ue: _Ue, now: float, time: float, happening: int, value: float) -> None:
        self._waiting -= 1
        self.latest = max(self.latest, now - self._clock.due(max(time, self._clock.start)))
        if happening == Happening.MOVE:
            ue.phone.move(now, int(value))
        elif happening in (Happening.CALL_IN, Happening.CALL_OUT):
            self._call(ue, now, value / self._clock.speed, happening == Happening.CALL_IN)
            if value:
                ue.call_until = max(ue.call_until, time + value)
        else:
            befall(ue.phone, now, happening, value)

    def _call(self, ue: _Ue, now: float, seconds: float, incoming: bool) -> None:
        if not incoming:
            ue.phone.call(now, seconds)
            return
        ue.search = search = self.searches.begin(now, seconds)
        assert self._habits.page_by is not None
        if not ue.phone.connected and not self._habits.page_by(ue.modem.address):
            search.due = now

    def _follow(self, ue: _Ue, search: Search, now: float) -> None:
        if ue.phone.connected or search.heard:
            self.searches.answer(search, now)
            ue.search, ue.answered = None, search
            if search.seconds:
                ue.phone.call(now, search.seconds)
        elif search.due <= now:
            self.searches.give_up(search)
            ue.search, ue.call_until = None, -math.inf

    def _page(self, record: r.Pdu, page: Message) -> bool:
        if (ue := self._paged(page)) is None:
            return False
        now, numbering, areas = record.time, self._stations.numbering, page.areas or ()
        search = ue.search or ue.answered
        if search is None or not (ue.search or ue.phone.connected or search.lacks(record)):
            search = ue.search = self.searches.begin(now)
        cells = [c for c in numbering.cells_of[record.site] if numbering.place(c)[1] in areas]
        self.searches.page(search, record, cells)
        self._radio.log_page(r.Page(record.ue, now, ((record.data, tuple(cells)),)), ue.index)
        self._wake(ue, search.due)
        return ue.phone.cell in cells and self._arrives(now)

    def _paged(self, page: Message) -> _Ue | None:
        """A UE may have a new identity before the last page for its old one is read."""
        if not isinstance(page.identity, TempId):
            return None
        tmsi = page.identity.tmsi
        if (terminal := self._stations.paged.get(tmsi)) is None:
            return self._last_paged.get(tmsi)
        ue = self._ues[terminal.imsi]
        self._last_paged.pop(ue.paged_as, None)
        ue.paged_as, self._last_paged[tmsi] = tmsi, ue
        return ue

    def _air(
        self,
        ue: _Ue,
        now: float,
        up: bool,
        name: str,
        data: bytes,
        plain: bytes,
        scheme: tuple[bytes, ...],
    ) -> bool:
        self._radio.note(now, up, name, data, scheme, ue.index, ue.phone.cell)
        if not self._arrives(now):
            return False
        if up:
            self.outcomes.sent(ue.modem, now, name)
        else:
            self.outcomes.heard(ue.modem, now, name, plain)
            if name in ACCEPTS and ue.search and ue.search.rounds:
                ue.search.heard = True
        return True

    def _arrives(self, now: float) -> bool:
        if not self._radio.loss:
            return True
        self._carried += 1
        return not self._radio.loses(now, f"{self._habits.seed}/{self._carried}")
