"""Where a host's moves and calls come from, handed out as its clock goes on."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from protocol.errors import InputError
from protocol.messages import FIRST_IMSI
from tools.mobility.calls import DAY, PoissonCalls, utc_offset
from tools.scenarios.scenario import Scenario
from tools.scenarios.workload import Event, Happening, World
from tools.testbed.wire import Broadcast

Events = defaultdict[int, list[Event]]

_MOVE, _CALL_IN = int(Happening.MOVE), int(Happening.CALL_IN)


class Source:
    """This one only powers the UEs on, in one cell after another."""

    def __init__(self, start: float, cells: Sequence[int]) -> None:
        """`cells` has each UE's cell at the start, or -1 for one that is not to be placed."""
        self.start = start
        self._cells = cells

    def take(self, until: float) -> Events:
        """The events not yet taken, up to and including `until`."""
        events: Events = defaultdict(list)
        for ue, cell in enumerate(self._cells):
            if cell >= 0:
                events[ue].append((self.start, _MOVE, cell))
        self._cells = ()
        self._add(events, until)
        for own in events.values():
            own.sort(key=lambda event: event[:2])
        return events

    def _add(self, events: Events, until: float) -> None:
        pass


class GeneratedSource(Source):
    """A mobility model, from the time of day at `start`. People are the same as in a run."""

    def __init__(self, start: float, cells: Broadcast, scenario: Scenario, imsis: range) -> None:
        from tools.importers.files import Cells
        from tools.scenarios.world import _call_rates, _generated_timeline

        if cells.positions is None:
            raise InputError("the node's cells have no positions; give --trace or --still")
        names = [f"ue{imsi - FIRST_IMSI + 1}" for imsi in imsis]
        self._midnight = start - (start + utc_offset(start, cells.timezone)) % DAY
        self._end = start + scenario.days * DAY if scenario.days else math.inf
        layout = Cells(list(cells.names), None, list(cells.positions))
        plan = _generated_timeline(replace(scenario, ues=1, timezone=cells.timezone), layout, [])
        assert plan.mobility is not None
        self._days = plan.mobility.days(names)
        self._day = 0
        self._next_day()
        self._calls = None
        if rates := _call_rates(scenario, names):
            starts = [start] * len(names)
            self._calls = PoissonCalls(names, starts, rates, scenario.seed, plan.call_shape)
        places = [-1] * len(names)
        for ue, _, cell in self._moves(start):
            places[ue] = cell
        super().__init__(start, places)

    def _next_day(self) -> None:
        ues, times, cells = next(self._days)
        order = np.argsort(times, kind="stable")
        self._ues, self._to = ues.astype(np.int32)[order], cells.astype(np.int32)[order]
        self._times = times[order] + self._midnight
        self._taken, self._day = 0, self._day + 1

    def _moves(self, until: float) -> Iterator[tuple[int, float, int]]:
        while True:
            last = int(np.searchsorted(self._times, until, "right"))
            for first in range(self._taken, last, 4096):
                part = slice(first, min(last, first + 4096))
                columns = self._ues[part], self._times[part], self._to[part]
                yield from zip(*(column.tolist() for column in columns), strict=True)
            self._taken = last
            if until < self._midnight + self._day * DAY:
                return
            self._next_day()

    def _add(self, events: Events, until: float) -> None:
        until = min(until, self._end)
        for ue, time, cell in self._moves(until):
            events[ue].append((time, _MOVE, cell))
        for ue, time, seconds in self._calls.take(until) if self._calls else ():
            events[ue].append((max(time, self.start), _CALL_IN, seconds))


class TraceSource(Source):
    """A trace on its own clock, from its first row or from `resume`."""

    def __init__(self, world: World, cells: Broadcast, resume: float | None) -> None:
        workload = world.workload
        index = {name: cell for cell, name in enumerate(cells.names)}
        if unknown := [name for name in world.topology.names if name not in index]:
            raise InputError(
                f"the node has no cell {unknown[0]!r}; start it with the same --cells or --trace"
            )
        self._to = [index[name] for name in world.topology.names]
        self._events = (
            each
            for _, batch in workload.batches(range(len(workload.names)))
            for each in sorted(
                ((event, ue) for ue, own in batch.items() for event in own),
                key=lambda each: each[0][:2],
            )
        )
        self._next = next(self._events, None)
        places = [-1] * len(workload.names)
        if resume is None or not workload.start <= resume:
            start = min(workload.start, self._next[0][0]) if self._next else workload.start
        else:
            start = resume
            for ue, (_, happening, value) in self._until(resume):
                if happening == _MOVE:
                    places[ue] = int(value)
        super().__init__(start, places)

    def _until(self, until: float) -> Iterator[tuple[int, Event]]:
        while self._next is not None and self._next[0][0] <= until:
            (time, happening, value), ue = self._next
            yield ue, (time, happening, self._to[int(value)] if happening == _MOVE else value)
            self._next = next(self._events, None)

    def _add(self, events: Events, until: float) -> None:
        for ue, event in self._until(until):
            events[ue].append(event)
