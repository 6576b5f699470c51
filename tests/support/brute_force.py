"""The counting rules applied second by second. It shares no code with the emulator.

Times are whole seconds. Nothing is lost, and the list is `static` or `neighbours`.
"""

from collections import Counter
from dataclasses import dataclass, field

ROUND_S = 2
LIST_SIZE = 16
UPDATE_COST = 10
UPDATES = ("initial", "mobility", "periodic", "forced")
PAGING = ("calls", "answered", "missed", "unreachable", "cells_paged", "rounds")


@dataclass
class Case:
    """Rows and calls may be in any order; those of one instant happen in the order given."""

    tas: dict[str, int]  # by cell
    rows: list[tuple[str, int, str]]  # UE, time, cell
    calls: list[tuple[str, int, int, str]]  # UE, time, duration, "in" or "out"
    paging: str = "last-cell"
    adjacent: dict[int, tuple[int, ...]] = field(default_factory=dict)  # empty for `static`
    periodic: int = 0
    warmup: int = 0
    core: str = "4g"


@dataclass
class Paging:
    started: int
    rounds: list[set[str]]
    next_round: int
    calls: list[tuple[int, int]]  # time, duration


class Subscriber:
    """One UE and what the network knows of it. `seen` names the rules that came into play."""

    def __init__(self, case, counted_from, counts, seen):
        self.case, self.counted_from, self.counts, self.seen = case, counted_from, counts, seen
        self.cell = self.known_cell = self.timer = self.release = self.paging = None
        self.area = set()

    def count(self, key, started, amount=1):
        if started >= self.counted_from:
            self.counts[key] += amount
        else:
            self.seen[f"{key} in the warm-up"] += 1

    def restart_timer(self, now):
        self.timer = now + self.case.periodic if self.case.periodic else None

    def contact(self, now, duration=0):
        """Any uplink: it locates the UE, answers a paging and holds the line for the calls."""
        self.known_cell = self.cell
        if self.paging:
            for time, length in self.paging.calls:
                self.count("answered", time)
                duration = max(duration, length)
                if length and time < now:
                    self.seen["duration from a late answer"] += 1
                if self.paging.started < self.counted_from <= now:
                    self.seen["paging across the warm-up's end"] += 1
            self.paging = None
        if duration:
            self.release = max(self.release or now, now + duration)
        if self.release is None:
            self.restart_timer(now)
        else:
            self.timer = None

    def update(self, now, kind):
        self.count(kind, now)
        own = self.case.tas[self.cell]
        listed = (own, *self.case.adjacent.get(own, ()))[:LIST_SIZE]
        self.area = {cell for cell, ta in self.case.tas.items() if ta in listed}
        if self.paging:
            self.seen[f"{kind} update answers a page"] += 1
        self.contact(now)

    def row(self, now, cell):
        before, self.cell = self.cell, cell
        if before is None:
            self.update(now, "initial")
            return
        if before == cell:
            self.seen["row that is no move"] += 1
            return
        self.count("moves", now)
        self.seen["move between rounds"] += self.paging is not None
        self.seen["move as the timer expires"] += self.timer == now
        self.seen["move as a call ends"] += self.release == now
        if cell not in self.area and not (self.case.core == "2g" and self.release is not None):
            self.seen["update for a move in a call"] += self.release is not None
            self.update(now, "mobility")
        elif self.release is not None:
            self.seen["handover"] += 1
            self.known_cell = cell

    def ue_timer(self, now):
        if self.timer == now:
            self.seen["periodic update"] += 1
            self.update(now, "periodic")

    def node_timer(self, now):
        if self.release == now:
            self.release = None
            self.restart_timer(now)
            if self.cell not in self.area:
                self.seen["update for a move in a call"] += 1
                self.update(now, "mobility")
        if self.paging and self.paging.next_round == now:
            self.page(now)

    def page(self, now):
        paging = self.paging
        if not paging.rounds:
            for time, _ in paging.calls:
                self.count("missed", time)
            self.paging = None
            return
        cells = paging.rounds.pop(0)
        paging.next_round = now + ROUND_S
        self.count("rounds", paging.started)
        self.count("cells_paged", paging.started, len(cells))
        if self.cell in cells:
            self.contact(now)

    def call_in(self, now, duration):
        self.count("calls", now)
        if self.cell is None:
            self.seen["unreachable"] += 1
            self.count("unreachable", now)
        elif self.release is not None:
            self.seen["call to a connected UE"] += 1
            self.count("answered", now)
            self.release = max(self.release, now + duration)
        elif self.paging:
            self.seen["joined call"] += 1
            self.paging.calls.append((now, duration))
        else:
            # Both policies end with the whole area, so neither is followed by a sweep.
            rounds = (
                [self.area] if self.case.paging == "blanket" else [{self.known_cell}, self.area]
            )
            self.paging = Paging(now, rounds, now, [(now, duration)])
            self.page(now)

    def call_out(self, now, duration):
        if self.cell is None:
            self.seen["outgoing call before power-on"] += 1
            return
        self.seen["outgoing call"] += 1
        self.seen["outgoing call answers a page"] += self.paging is not None
        self.contact(now, duration)


def count(case: Case, seen: Counter | None = None) -> dict:
    """Return `moves`, `updates`, `paging` and `cost` as a result has them."""
    seen = Counter() if seen is None else seen
    counts = Counter()
    events = [*case.rows, *case.calls]
    first, end = min(event[1] for event in events), max(event[1] for event in events)
    start = min(time for _, time, _ in case.rows)
    counted_from = start + case.warmup if case.warmup else first
    for name in {event[0] for event in events}:
        ue = Subscriber(case, counted_from, counts, seen)
        due = {}
        for who, time, cell in case.rows:
            if who == name:
                due.setdefault((time, "row"), []).append(cell)
        seen["UE absent from the trace"] += not due
        for who, time, duration, direction in case.calls:
            if who == name:
                due.setdefault((time, direction), []).append(duration)
        now = first
        while now <= end or ue.paging:
            cells, incoming = due.get((now, "row"), ()), due.get((now, "in"), ())
            for cell in cells:
                ue.row(now, cell)
            if len(set(cells)) > 1:
                seen["moves at one instant"] += 1
            if incoming:
                seen["call as the UE moves"] += bool(cells)
                seen["call as the timer expires"] += ue.timer == now
                seen["call as a call ends"] += ue.release == now
            if now <= end:
                ue.ue_timer(now)
            else:
                seen["paging after the end"] += 1
            ue.node_timer(now)
            for duration in incoming:
                ue.call_in(now, duration)
            for duration in due.get((now, "out"), ()):
                ue.call_out(now, duration)
            now += 1
    charged = counts["mobility"] + counts["periodic"] + counts["forced"]
    return {
        "moves": counts["moves"],
        "updates": {key: counts[key] for key in UPDATES},
        "paging": {key: counts[key] for key in PAGING},
        "cost": UPDATE_COST * charged + counts["cells_paged"],
    }


def counts_of(result: dict) -> dict:
    """The part of an emulator's result that `count` predicts."""
    return {
        "moves": result["moves"],
        "updates": {key: result["updates"][key] for key in UPDATES},
        "paging": {key: result["paging"][key] for key in PAGING},
        "cost": result["cost"],
    }
