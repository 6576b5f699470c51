"""UEs with a state that outlives their host. No network I/O and no clock of its own.

The UEs run on the lanes of virtual time, in slices that follow the wall clock. A host that gets no
reply stays in its slice and catches up later, so nothing queues while the node is away.

Two things bound the memory of a large host. The UEs of a slice go through it in cohorts. And an
idle UE that has a tracker, which may hold a UMR, parks it and its visited cells in the database.
"""

import math
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from protocol import frames
from protocol import records as r
from protocol.errors import DecodeError, InputError
from protocol.link.control import Broadcast, FullWire
from protocol.schemes.phone_rule import Cells, PhoneRule
from protocol.tally import Tally
from ue_agent.happenings import Event, Happening
from ue_agent.lane import Lane
from ue_agent.live.store import HostStore, StoredHost, StoredPhone
from ue_agent.phone import Phone, Surroundings
from ue_agent.radio import Radio
from ue_agent.visited import VisitedCells

MAX_ORDERS, MAX_LIKE_ORDERS = 4096, 64
FRAME_RECORDS = 512
COHORT = 128
CLOSING_TIME = 2 * 86400.0
SMALL_HOST = 1024
"""A host of at most this many UEs parks nothing."""

_PARKED = VisitedCells()


class Air(NamedTuple):
    """The chance of losing a radio message, the type of incoming calls, and the losses' seed.

    `own_rule` is the user's rule that is installed on the phones. A trace's `names` make its UEs
    lose the messages that they lose in a run. With `logging` the radio keeps a row for each.
    """

    loss: float = 0.0
    service: str = "data"
    seed: int = 1
    own_rule: Callable[[Cells], PhoneRule] | None = None
    names: Sequence[str] = ()
    logging: bool = False
    handset: str = "phone"


class Host:
    """Call `run_to`, then send `request` and pass replies to `receive` until `request` is None.

    A restart is a power cycle: each UE attaches again with the identity and UMR that it saved.
    """

    def __init__(
        self,
        broadcast: Broadcast,
        air: Air,
        imsis: range,
        store: HostStore,
        start: float,
        least_seq: int = 0,
        trace: tuple[float, float] | None = None,
        wire: FullWire | None = None,
    ) -> None:
        self.broadcast, self.imsis, self.time = broadcast, imsis, start
        self.end = math.inf  # Of its moves and calls, for whoever watches.
        self.request: bytes | None = None
        self._cells = _fingerprint(broadcast)
        self.tally = Tally()
        self.radio = Radio(broadcast.core, -math.inf, air.loss, air.logging, air.service)
        self.around = Surroundings(
            broadcast.core,
            broadcast.tacs,
            self.tally,
            broadcast.periodic,
            broadcast.positions,
            broadcast.timezone,
            air.own_rule,
        )
        self.wire = None
        new_lane: Callable[[int, Phone, Radio, str], Lane] = Lane
        if wire:
            from ue_agent.live.wire import HostWire  # Late: it brings the cryptography.

            self.wire = HostWire(broadcast, wire, air.handset, self.tally, air.logging)
            self.around.long_timer = air.handset == "phone" or wire.long_timer
            new_lane = self.wire.lane
        self.lanes = [
            new_lane(
                ue,
                Phone.new(imsi, self.around),
                self.radio,
                f"{air.seed}/{air.names[ue] if air.names else imsi}" if air.loss else "",
            )
            for ue, imsi in enumerate(imsis)
        ]
        self.driven: set[int] = set()
        self._store, self._trace, self._frozen = store, trace, False
        self.closing = False
        self._resident: set[int] = set()
        self._parked = bytearray(len(imsis))
        self._events: dict[int, list[Event]] = {}
        self._queued: list[int] = []
        self._like_orders: Counter[tuple[int, int]] = Counter()
        self._due = np.full(len(imsis), math.inf)
        self._node_due = np.full(len(imsis), math.inf)
        self._orders: list[tuple[int, int, float]] = []
        self._detaching: dict[int, bool] = {}
        self._waking: set[int] = set()
        self._forgotten: set[int] = set()
        self._active: list[int] = []
        self._dirty: set[int] = set()
        self._wave: list[r.Up] = []
        with store.reading():
            kept = store.host()
            self.session: int = kept.session or secrets.randbits(62)
            # The session goes on, so the node ignores late frames from before the restart.
            self.seq: int = max(kept.seq + (1 << 20), least_seq)
            self._load(kept)
        if self.wire:
            self.wire.stations.signalling.add_sums(kept.signalling)
            self.wire.stations.set_up(start)
            self._wave += self.wire.stations.take()

    def _load(self, kept: StoredHost) -> None:
        if kept.cells not in (None, self._cells):
            raise InputError(
                f"{self._store.directory}: "
                "the state is from a network with other cells or another core"
            )
        self.tally.counts.update(kept.counts)
        self.radio.sent.update({(name, size): n for name, size, n in kept.sent})
        for imsi, row in self._store.phones(self.imsis):
            ue = imsi - self.imsis.start
            phone = self.lanes[ue].phone
            row.restore_sim(phone)
            if self.wire and row.modem:
                self.wire.lanes[ue].modem.restore(row.modem)
            if row.rule is None:
                row.restore_history(phone)
            else:
                self._park(ue)
            if row.driven:
                self.driven.add(ue)
            if row.on:
                self._waking.add(ue)
            phone.on = False
            phone.outbox.append(r.LinkLost(imsi, self.time))
            self._due[ue] = self.time

    def hear(self, broadcast: Broadcast) -> None:
        """If the node lost its state, each UE asks for service, is rejected and attaches anew."""
        old, self.broadcast = self.broadcast, broadcast
        if _fingerprint(broadcast) != self._cells:
            raise InputError("the node now has other cells or another core; restart this host")
        self.around.broadcast_periodic = broadcast.periodic
        if broadcast.state != old.state:
            self._forgotten = set(range(len(self.lanes)))

    def order(self, ue: int, happening: Happening, value: float = 0.0) -> None:
        """Takes effect at the end of the next slice. A UE that is moved so leaves its timeline."""
        if len(self._orders) >= MAX_ORDERS:
            raise DecodeError(f"more than {MAX_ORDERS} orders are waiting")
        if self._like_orders[ue, happening] >= MAX_LIKE_ORDERS:
            raise DecodeError(f"more than {MAX_LIKE_ORDERS} such orders are waiting for this UE")
        self._like_orders[ue, happening] += 1
        self._orders.append((ue, int(happening), value))

    def have_detached(self, ue: int, reattach: bool) -> None:
        """Ask the node, as its operator would, at the start of the next slice."""
        self._detaching[ue] = reattach

    def run_to(self, until: float, timeline: Mapping[int, Sequence[Event]]) -> None:
        assert self.request is None
        events: defaultdict[int, list[Event]] = defaultdict(list)
        for ue, own in timeline.items():
            events[ue] = [e for e in own if ue not in self.driven or e[1] != Happening.MOVE]
        for ue in self._waking:
            own = events[ue]
            moved = bool(own) and own[0][:2] == (self.time, Happening.MOVE)
            own.insert(moved, (self.time, int(Happening.SWITCH_ON), 0.0))
        self._probe(events)
        for ue, reattach in self._detaching.items():
            self._unpark(ue)
            self._wave.append(r.Detach(self.imsis[ue], self.time, reattach))
            events.setdefault(ue, [])
        self._detaching.clear()
        for ue, happening, value in self._orders:
            events[ue].append((until, happening, value))
            if happening == Happening.MOVE:
                self.driven.add(ue)
        self._orders.clear()
        self._like_orders.clear()
        self._queued = sorted({*events, *np.flatnonzero(self._due <= until).tolist()})
        self._events, self.time = events, until
        self._next_wave()

    def finish(self) -> None:
        """As at the end of a run: the procedures that are open go on, and nothing new begins."""
        assert self.request is None
        self.closing, self._queued = True, list(range(len(self.lanes)))
        self._next_wave()

    def _probe(self, events: defaultdict[int, list[Event]]) -> None:
        """A UE without service waits its turn: an accept that it awaits may be the old node's."""
        for ue in list(self._forgotten):
            phone = self.lanes[ue].phone
            if phone.on and (not phone.covered or phone.owed):
                continue
            self._forgotten.remove(ue)
            if phone.registered:
                steps = [Happening.COVERAGE_LOST, Happening.COVERAGE_BACK] * phone.connected
                steps.append(Happening.CALL_OUT)
                events[ue][:0] = [(self.time, int(step), 0.0) for step in steps]

    def receive(self, payload: bytes) -> bool:
        """Whether this was the awaited reply. Raises DecodeError for a bad one."""
        frame = frames.decode_down(payload)
        if self.request is None or (frame.session, frame.seq) != (self.session, self.seq):
            return False
        handled = min(len(self._wave), FRAME_RECORDS) - frame.left
        asked = {record.ue for record in self._wave[:FRAME_RECORDS]}
        if handled < 1 or any(record.ue not in asked for record in frame.records):
            raise DecodeError("a reply that does not fit the request")
        for record in frame.records:
            if self.wire and record.ue not in self.imsis:
                self.wire.stations.receive(record)
                continue
            ue = record.ue - self.imsis.start
            self.lanes[ue].deliver(record)
            self._dirty.add(ue)
            if isinstance(record, r.Wait):
                self._node_due[ue] = math.inf if record.deadline is None else record.deadline
        del self._wave[:handled]
        if self._wave:
            self._send()
        else:
            self._next_wave()
        return True

    def _next_wave(self) -> None:
        self.request = None
        while not self._wave and (self._active or self._queued):
            if not self._active:
                self._next_cohort()
            self._advance()
        if self._wave:
            self._send()
        else:
            self._waking.clear()

    def _next_cohort(self) -> None:
        if len(self._resident) >= COHORT and len(self.lanes) > SMALL_HOST:
            self._write()
            while self._resident:
                self._park(self._resident.pop())
        self._active, self._queued = self._queued[:COHORT], self._queued[COHORT:]
        until = self.time + CLOSING_TIME * self.closing
        for ue in self._active:
            self._unpark(ue)
            self.lanes[ue].load(self._events.pop(ue, ()), until, self.closing)

    def _advance(self) -> None:
        self._dirty.update(self._active)
        waiting = []
        for ue in self._active:
            lane = self.lanes[ue]
            if records := lane.advance():
                self._wave += records
                waiting.append(ue)
            else:
                self._due[ue] = min(lane.phone.deadline, self._node_due[ue])
                lane.phone.area = _shared(lane.phone.area)
                if lane.phone.tracker is not None:
                    self._resident.add(ue)
        self._active = waiting

    def _park(self, ue: int) -> None:
        """Its row must be up to date."""
        phone = self.lanes[ue].phone
        self._parked[ue], phone.tracker, phone.visited = True, None, _PARKED

    def _unpark(self, ue: int) -> None:
        if self._parked[ue]:
            with self._store.reading():
                [(_, row)] = self._store.phones(self.imsis[ue : ue + 1])
                row.restore_history(self.lanes[ue].phone)
            self._parked[ue] = False

    def _send(self) -> None:
        """Save first: a Complete must not confirm an identity that a crash could lose."""
        self.seq += 1
        self.save()
        self.request = frames.encode(self.session, self.seq, self._wave[:FRAME_RECORDS])

    def save(self, always: bool = True) -> None:
        if self._store.directory and (always or self._dirty):
            self._write()

    def _write(self) -> None:
        if not self._frozen:
            place = self.session, self.seq, self.time, self._cells, self._trace
            host = StoredHost(*place, dict(self.tally.counts), self.sent(), self.signalling())
            self._store.save(host, map(self._row, self._dirty))
        self._dirty.clear()

    def _row(self, ue: int) -> tuple[int, StoredPhone]:
        self._unpark(ue)
        phone = self.lanes[ue].phone
        row = StoredPhone.of(phone, phone.on or ue in self._waking, ue in self.driven)
        row.modem = self.wire.lanes[ue].modem.state() if self.wire else None
        return phone.imsi, row

    def signalling(self) -> dict[str, tuple[int, int, int]]:
        return self.wire.stations.signalling.sums() if self.wire else {}

    def sent(self) -> list[tuple[str, int, int]]:
        return [(name, size, count) for (name, size), count in self.radio.sent.items()]

    def shut_down(self) -> None:
        """Save, then detach every UE. A UE that was on is on again after a restart."""
        self._write()
        self._frozen = True
        self._orders = [(ue, int(Happening.SWITCH_OFF), 0.0) for ue in range(len(self.lanes))]
        self.run_to(self.time, {})


@lru_cache(1024)
def _shared(area: frozenset[int]) -> frozenset[int]:
    """One copy for all the UEs that have this list."""
    return area


def _fingerprint(cells: Broadcast) -> str:
    return Broadcast(cells.core, 0, cells.names, cells.tacs, None, cells.tacs).digest
