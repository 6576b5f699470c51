"""Sums up what following a capture reports."""

from collections import Counter
from contextlib import suppress

from protocol.messages import Tai
from protocol.ran.messages import Cell
from tools.probe.calls import Call
from tools.probe.connections import Connection
from tools.probe.nas import AREAS
from tools.probe.ues import Ue
from tools.probe.watcher import Watcher
from tools.readers.column import Column

UE_COUNTS = ("attach", "update", "service", "detach", "calls", "pages", "ping_pong")
MOST_LISTS = 50_000  # Distinct ones. A core that gives each UE its own has no end of them.

_PLACE = {name: place for place, name in enumerate(UE_COUNTS)}


def _add(ue: Ue, name: str, count: int = 1) -> None:
    ue.tally = ue.tally or [0] * len(UE_COUNTS)
    ue.tally[_PLACE[name]] += count


class Tally(Watcher):
    """An update is a ping-pong if it undoes the UE's last one within `ping_pong` seconds."""

    def __init__(self, core: str, ping_pong: float) -> None:
        self._read_list, self._ping_pong = AREAS[core].many.read, ping_pong
        self.updates = dict.fromkeys(("initial", "mobility", "periodic", "forced"), 0)
        self.crossings: Counter[tuple[Tai, Tai]] = Counter()
        self.returns: Counter[tuple[Tai, Tai]] = Counter()
        self.lists: Counter[frozenset[Tai]] = Counter()
        self.list_sizes: Counter[int] = Counter()
        self.timers: Counter[int] = Counter()
        self.rejects: Counter[tuple[str, int]] = Counter()
        self.pages_of_calls: Counter[int] = Counter()
        self.answering_rounds: Counter[int] = Counter()
        self.delays_ms: Counter[int] = Counter()
        self.rounds = 0
        self.last_unanswered: list[float] = []  # When the latest stopped waiting.
        self.connections = self.unlinked = self.begun_unseen = 0
        self.cells: set[Cell] = set()
        self.areas: set[Tai] = set()
        # A row for each UE: its number, its IMSI or nothing, and its `UE_COUNTS`.
        self.ues: Column[tuple[int, str, list[int]]] = Column()

    def update(self, time: float, ue: Ue, cause: str, old: Tai | None, new: Tai | None) -> None:
        self.updates[cause] += 1
        if cause == "mobility" and old and new and old != new:
            self.crossings[old, new] += 1
            if ue.crossing:
                then, left, _ = ue.crossing
                if left == new and time - then <= self._ping_pong:
                    self.returns[old, new] += 1
                    _add(ue, "ping_pong")
            ue.crossing = time, old, new

    def given(self, tai_list: bytes | None, periodic: int | None) -> None:
        if periodic is not None:
            self.timers[periodic] += 1
        if tai_list:
            with suppress(ValueError):
                areas = frozenset(self._read_list(tai_list))
                self.list_sizes[len(areas)] += 1
                if len(self.lists) < MOST_LISTS or areas in self.lists:
                    self.lists[areas] += 1

    def rejected(self, message: str, cause: int) -> None:
        self.rejects[message, cause] += 1

    def call(self, call: Call) -> None:
        self.pages_of_calls[call.pages] += 1
        self.rounds += call.rounds
        if call.delay is not None:
            self.answering_rounds[call.rounds] += 1
            self.delays_ms[round(1000 * call.delay)] += 1
        else:
            waits = self.last_unanswered
            waits.append(call.round_time + call.patience)
            if not len(waits) & 0xFFFF:
                waits[:] = [until for until in waits if until > call.round_time]
        if call.ue:
            _add(call.ue.itself(), "calls")
            _add(call.ue.itself(), "pages", call.pages)

    def closed(self, connection: Connection) -> None:
        self.connections += 1
        self.unlinked += not connection.linked
        self.begun_unseen += connection.account is None
        if connection.procedure in _PLACE:
            _add(connection.ue, connection.procedure)
        for _, cell, tai, _ in connection.sightings:
            self.cells.add(cell)
            self.areas.add(tai)

    def retired(self, ue: Ue) -> None:
        if ue.into:
            for name, count in zip(UE_COUNTS, ue.tally, strict=False):
                _add(ue.into, name, count)
        elif ue.tally or ue.imsi:
            self.ues.append((ue.number, ue.imsi or "", ue.tally or [0] * len(UE_COUNTS)))
