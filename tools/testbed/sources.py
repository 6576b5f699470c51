"""A host's moves and calls, from a mobility model or a trace."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from protocol.clock import utc_offset
from protocol.errors import InputError
from protocol.link.control import Broadcast
from protocol.messages import FIRST_IMSI
from tools.mobility.calls import DAY, CallShape, PoissonCalls
from tools.mobility.layout import Coverage
from tools.mobility.nearest import EveryMast, NearestMast
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from ue_agent.happenings import Event, Happening
from ue_agent.live.source import Events, Source

_MOVE, _CALL_IN = int(Happening.MOVE), int(Happening.CALL_IN)
_PLAIN_MASTS = 1024
_PLAN_S, _AHEAD_S, _AT_ONCE = 600.0, 60.0, 512


class GeneratedSource(Source):
    """A mobility model, from the time of day at `start`. It plans only the trips that are near."""

    def __init__(self, start: float, cells: Broadcast, scenario: Scenario, imsis: range) -> None:
        from tools.scenarios.world import call_rates, mobility_on

        if cells.positions is None:
            raise InputError("the node's cells have no positions; give --trace or --still")
        names = [f"ue{imsi - FIRST_IMSI + 1}" for imsi in imsis]
        self._midnight = start - (start + utc_offset(start, cells.timezone)) % DAY
        self.end = start + scenario.days * DAY if scenario.days else math.inf
        search = EveryMast if len(set(cells.positions)) <= _PLAIN_MASTS else NearestMast
        mobility = mobility_on(Coverage(cells.positions, search), scenario)
        self._crowd = mobility.model(mobility.setting, names)
        places = self._crowd.cells.tolist()
        self._ahead: list[tuple[float, int, int]] = []  # A heap of time, UE and cell.
        self._planned = self._midnight
        while self._planned < start:
            for _, ue, cell in self._moves(min(start, self._planned + _PLAN_S)):
                places[ue] = cell
        for _, ue, cell in self._moves(start):
            places[ue] = cell
        self._calls = None
        if rates := call_rates(scenario, names):
            shape = CallShape(scenario.call_curve, scenario.call_duration, cells.timezone)
            self._calls = PoissonCalls(names, [start] * len(names), rates, scenario.seed, shape)
        super().__init__(start, places)

    def _moves(self, until: float) -> Iterator[tuple[float, int, int]]:
        crowd, ahead = self._crowd, self._ahead
        if until > self._planned:
            self._planned = until + _AHEAD_S
            while (due := np.flatnonzero(crowd.now <= self._planned - self._midnight + 1)).size:
                ues, times, cells = crowd.step(due[:_AT_ONCE])
                times = times.round(3) + self._midnight
                for move in zip(times.tolist(), ues.tolist(), cells.tolist(), strict=True):
                    heapq.heappush(ahead, move)
        while ahead and ahead[0][0] <= until:
            yield heapq.heappop(ahead)

    def _add(self, events: Events, until: float) -> None:
        until = min(until, self.end)
        for time, ue, cell in self._moves(until):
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
        self.end = workload.end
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
