"""Shares the runs of a comparison among the workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from protocol.errors import InputError
from tools.compare.journal import Journal
from tools.compare.trials import Outcome, Stand, Trial
from tools.runner.details import Details
from tools.runner.planning import draft
from tools.runner.workers import Work, Workers
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world

Point = dict[str, str]  # The swept key with its value, if there is one.


@dataclass
class _Slot:
    """A trial's place in the results."""

    stand: Stand
    trial: Trial
    notes: list[str]
    place: Path | None = None
    outcome: Outcome | InputError | None = None


@dataclass
class Comparison:
    """Trials finish in any order, and are entered in the order in which they were planned."""

    labels: list[str]
    named: list[str]  # These must run; the others came with `all`, and may be left out.
    tune: bool
    out: Path | None
    note: Callable[[str], None] | None
    progress: Callable[[float], None] | None
    runs: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Details] = field(default_factory=dict)  # Of the first seed and value.

    def run(
        self, worlds: Sequence[tuple[Scenario, list[Point]]], workers: Workers, journal: Journal
    ) -> None:
        """Whole runs go to the workers if there are enough. Otherwise each in turn is sharded."""
        total = len(self.labels) * sum(len(points) for _, points in worlds)
        files_needed = workers.remote and any(scenario.tables for scenario, _ in worlds)
        spread = workers if total >= workers.count and not files_needed else Workers()
        waiting: deque[_Slot] = deque()
        started: dict[int, _Slot] = {}
        resumed = 0

        def works() -> Iterator[Work[Outcome | InputError]]:
            nonlocal resumed
            numbers = count()
            for slot in self._slots(worlds):
                waiting.append(slot)
                slot.place = journal.place(slot.stand.scenario, slot.trial)
                slot.outcome = journal.recall(slot.place)
                resumed += slot.outcome is not None
                if slot.outcome is None:
                    started[next(numbers)] = slot
                    yield slot.stand.work(slot.trial, spread)

        with closing(spread.each(works())) as finished:
            for done, (number, outcome) in enumerate(finished, 1):
                slot = started.pop(number)
                slot.outcome = outcome
                if isinstance(outcome, Outcome):
                    journal.keep(slot.place, outcome)
                self._enter(waiting)
                if self.progress:
                    self.progress((resumed + done) / total)
        self._enter(waiting)
        if resumed and self.note:
            self.note(f"Resumed: {resumed:,} of the runs were done before.")

    def _slots(self, worlds: Iterable[tuple[Scenario, list[Point]]]) -> Iterator[_Slot]:
        detailed = self.out is not None
        for scenario, points in worlds:
            world = build_world(scenario)
            if "warmup" not in scenario.given:
                scenario = replace(scenario, warmup=(world.workload.end - world.workload.start) / 2)
            notes, labels = list(world.notes), []
            for label in self.labels:
                try:
                    trains = draft(replace(scenario, scheme=label), world).scheme.tables
                    if trains and not scenario.warmup and not scenario.tables:
                        raise InputError(f"{label} trains on the warm-up; give one, or --tables")
                    labels.append(label)
                except InputError as error:
                    notes.append(self._left_out(label, error))
            stand = Stand(scenario, world, self.tune)
            for point in points:
                yield from (_Slot(stand, Trial(label, point, detailed), notes) for label in labels)
                detailed = False

    def _enter(self, waiting: deque[_Slot]) -> None:
        while waiting and (outcome := waiting[0].outcome) is not None:
            slot = waiting.popleft()
            label, notes = slot.trial.label, slot.notes
            if isinstance(outcome, Outcome):
                self.runs.append(outcome.result)
                if outcome.gathered:
                    stand = slot.stand
                    self.details[label] = outcome.gathered.on(
                        draft(replace(stand.scenario, scheme=label), stand.world)
                    )
            elif self.runs:
                notes = [*notes, self._left_out(label, outcome)]
            else:  # The plainest scheme goes first: the scenario is at fault.
                raise outcome
            self._tell(notes)  # Notes wait until a run is done, so that a refusal stands alone.

    def _left_out(self, label: str, error: InputError) -> str:
        if label in self.named:
            raise error
        return f"Left out {label}: {error}."

    def _tell(self, untold: list[str]) -> None:
        for text in untold:
            if text not in self.notes:
                self.notes.append(text)
                if self.note:
                    self.note(text)
