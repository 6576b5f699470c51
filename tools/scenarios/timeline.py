"""Merge recorded events, generated moves and generated calls into batches."""

import math
from bisect import bisect_right
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tools.mobility.batch import EVENT, GROUP, SpanEvents
from tools.mobility.calls import CallShape, PoissonCalls
from tools.mobility.model import Mobility
from tools.mobility.workload import Batch
from tools.readers import scratch
from tools.readers.records import Block, Records, block_of, joined
from ue_agent.happenings import Event, Happening

SPAN = 6 * 3600.0

_NOTHING = np.empty(0, EVENT)


@dataclass
class Timeline:
    """A `Workload`. `recorded` has events by UE, such as outages; `stored` has those of files.

    `power_on` is infinite for a UE that has calls but no moves. `calls_per_day` has a rate
    for each UE, or is empty if no calls are generated.
    """

    names: list[str]
    start: float
    end: float
    recorded: dict[int, list[Event]]
    power_on: list[float]
    calls_per_day: list[float]
    seed: int
    call_shape: CallShape = field(default_factory=CallShape)
    mobility: Mobility | None = None
    stored: list[Records] = field(default_factory=list)
    span_ends: list[float] | None = None  # Set if the events that decide them were left behind.
    first: int = 0  # The UE that the lists begin with. Only in a portable part is it not 0.

    def batches(self, ues: range) -> Iterator[Batch]:
        readers = [_Reader(_of(ues, events)) for events in self._known(ues)]
        groups = [_Generated(self, ues[n : n + GROUP]) for n in range(0, len(ues), GROUP)]
        for until in self.span_ends or self._span_ends():
            events = SpanEvents(ues)
            known = _by_group([block for reader in readers for block in reader.take(until)], ues)
            for group in groups:
                events.add_group(joined([next(known), *group.take(until)]))
            known.close()
            yield until, events

    def places(self, ues: range) -> slice:
        """Where these UEs stand in the lists."""
        return slice(ues.start - self.first, ues.stop - self.first)

    def names_of(self, ues: range) -> list[str]:
        return self.names[self.places(ues)]

    def portable(self, ues: range) -> "Timeline":
        own = self.places(ues)
        return replace(
            self,
            first=ues.start,
            names=self.names[own],
            power_on=self.power_on[own],
            calls_per_day=self.calls_per_day[own],
            recorded={ue: events for ue, events in self.recorded.items() if ue in ues},
            stored=[Records(_of(ues, events), in_memory=True) for events in self.stored],
            span_ends=self.span_ends or self._span_ends(),
        )

    def _known(self, ues: range) -> list[Iterable[Block]]:
        """The events that are not generated, of at least these UEs. Each source is by time."""
        rows = (
            (time, ue, kind, value)
            for ue, own in self.recorded.items()
            if ue in ues
            for time, kind, value in own
        )
        events: Block = np.fromiter(rows, EVENT)
        return [*self.stored, [events.take(np.argsort(events["time"], kind="stable"))]]

    def _span_ends(self) -> list[float]:
        """Every span if events are generated; else only those in which some UE has an event."""
        spans: set[float] = set()
        if self.mobility is not None or self.calls_per_day:
            spans.update(range(1, math.ceil((self.end - self.start) / SPAN)))
        else:
            for events in self._known(range(len(self.names))):
                for block in events:
                    numbers = np.ceil((block["time"] - self.start) / SPAN).clip(min=1)
                    spans.update(np.unique(numbers).tolist())
        ends = {self.start + span * SPAN for span in spans}.union(self._crowded_ends())
        return [*sorted(until for until in ends if self.start < until < self.end), self.end]

    def _crowded_ends(self) -> Iterator[float]:
        """Further cuts where a file is dense, so that a batch's size follows the number of UEs."""
        most = 16 * max(scratch.CHUNK, len(self.names))
        for events in self.stored:
            times = map(events.time, range(0, len(events), most))
            yield from (later for earlier, later in pairwise(times) if later - earlier < SPAN)


class _Generated:
    """The generated moves and calls of some UEs, handed out span by span."""

    def __init__(self, timeline: Timeline, ues: range) -> None:
        self._first, self._moves, self._calls = ues.start, None, None
        own = timeline.places(ues)
        names, power_on = timeline.names[own], timeline.power_on[own]
        residents = np.flatnonzero(np.isfinite(power_on))
        self._residents = ues.start + residents
        if timeline.mobility is not None and residents.size:
            self._moves = timeline.mobility.moves([names[n] for n in residents], timeline.start)
        if timeline.calls_per_day:
            self._calls = PoissonCalls(
                names, power_on, timeline.calls_per_day[own], timeline.seed, timeline.call_shape
            )

    def take(self, until: float) -> Iterator[Block]:
        if self._moves is not None:
            ues, times, cells = self._moves.take(until)
            yield block_of(EVENT, times, self._residents[ues], Happening.MOVE, cells)
        if self._calls is not None:
            for ues, times, durations in self._calls.take_arrays(until):
                yield block_of(EVENT, times, self._first + ues, Happening.CALL_IN, durations)


class _Reader:
    """Hands out blocks that are in order of time, span by span."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self._ahead = next(blocks, None)

    def take(self, until: float) -> Iterator[Block]:
        while self._ahead is not None:
            cut = bisect_right(self._ahead["time"], until)
            yield self._ahead[:cut]
            if cut < len(self._ahead):
                self._ahead = self._ahead[cut:]
                return
            self._ahead = next(self._blocks, None)


def _of(ues: range, blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block.compress((block["ue"] >= ues.start) & (block["ue"] < ues.stop))


def _by_group(blocks: list[Block], ues: range) -> Generator[Block, None, None]:
    events = joined([_NOTHING, *blocks])
    blocks.clear()
    groups = (events["ue"] - ues.start) // GROUP
    order = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups, minlength=math.ceil(len(ues) / GROUP))
    for rows in np.split(order, sizes.cumsum()[:-1]):
        yield events.take(rows)
