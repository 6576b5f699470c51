"""Shares the runs of a comparison among the workers."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from statistics import fmean

from msgspec.structs import replace

from network_node.catalogue import OwnPolicies
from network_node.schemes import parse_scheme
from protocol.errors import InputError
from tools.compare.intervals import DAY
from tools.compare.journal import Journal
from tools.compare.ranking import Entry
from tools.compare.trials import Outcome, Stand, Trial
from tools.mobility.workload import Workload
from tools.runner.details import Details
from tools.runner.planning import draft
from tools.runner.work import Work, Workers
from tools.runner.workers import open_workers
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world

Point = dict[str, str]  # The swept key with its value, if there is one.

_TRIFLE = 200  # Days of one UE under one scheme. Starting processes takes longer than these.
_SHARD = 200  # UEs. With fewer for each core, splitting a run gains less than it costs.


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_jobs(workload: Workload, runs: int, tune: bool) -> int:
    """Every core that can be kept busy."""
    ues, cores = len(workload.names), usable_cores()
    if ues * (workload.end - workload.start) / DAY * runs * (3 if tune else 1) <= _TRIFLE:
        return 1
    return cores if ues >= _SHARD * cores else min(cores, runs)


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
    policies: OwnPolicies | None
    tune: bool
    out: Path | None
    note: Callable[[str], None] | None
    progress: Callable[[float], None] | None
    entries: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Details] = field(default_factory=dict)  # Of the first seed and value.

    def run(self, worlds: Sequence[tuple[Scenario, list[Point]]], journal: Journal) -> None:
        total = len(self.labels) * sum(len(points) for _, points in worlds)
        scenario = worlds[0][0]
        first, jobs = build_world(scenario), scenario.jobs
        if "jobs" not in scenario.given and scenario.cluster is None:
            jobs = _default_jobs(first.workload, total, self.tune)
        built = chain([first], (build_world(scenario) for scenario, _ in worlds[1:]))
        stands = (
            (replace(scenario, jobs=jobs), world, points)
            for (scenario, points), world in zip(worlds, built, strict=True)
        )
        with open_workers(jobs, scenario.cluster) as workers:
            # Whole runs go to the workers if there are enough. Otherwise each in turn is sharded.
            files_needed = workers.remote and any(scenario.tables for scenario, _ in worlds)
            enough = total >= workers.count and not files_needed
            self._share(self._slots(stands), total, workers if enough else Workers(), journal)

    def _share(
        self, groups: Iterable[list[_Slot]], total: int, workers: Workers, journal: Journal
    ) -> None:
        waiting: deque[_Slot] = deque()
        started: dict[int, _Slot] = {}
        resumed, done = 0, 0.0
        whole = total * fmean(map(self._effort, self.labels))

        def works() -> Iterator[Work[Outcome | InputError]]:
            nonlocal resumed, whole
            numbers = count()
            for slots in groups:
                waiting.extend(slots)
                left_out = set(self.labels) - {slot.trial.label for slot in slots}
                whole -= sum(map(self._effort, left_out))
                if workers.count > 1:  # No long run should be left for last.
                    slots = sorted(slots, key=lambda slot: -self._effort(slot.trial.label))
                for slot in slots:
                    slot.place = journal.place(slot.stand.scenario, slot.trial)
                    slot.outcome = journal.recall(slot.place)
                    if slot.outcome is None:
                        started[next(numbers)] = slot
                        yield slot.stand.work(slot.trial, workers)
                    else:
                        resumed += 1
                        whole -= self._effort(slot.trial.label)

        with closing(workers.each(works())) as finished:
            for number, outcome in finished:
                slot = started.pop(number)
                slot.outcome = outcome
                if isinstance(outcome, Outcome):
                    journal.keep(slot.place, outcome)
                    if not self.entries:  # The first in line may be the last to finish.
                        self._tell(waiting[0].notes)
                self._enter(waiting)
                done += self._effort(slot.trial.label)
                if self.progress:
                    self.progress(min(1.0, done / whole))
        self._enter(waiting)
        if resumed and self.note:
            self.note(f"Resumed: {resumed:,} of the runs were done before.")

    def _effort(self, label: str) -> float:
        """A guess at a run's length. Training is slow, and so is building each UE's list."""
        scheme = parse_scheme(label, self.policies)
        return 3 if scheme.tables or scheme.update_policy.small_areas else 1

    def _slots(
        self, worlds: Iterable[tuple[Scenario, World, list[Point]]]
    ) -> Iterator[list[_Slot]]:
        """Those of each seed and each value of the sweep."""
        detailed = self.out is not None
        for scenario, world, points in worlds:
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
                yield [_Slot(stand, Trial(label, point, detailed), notes) for label in labels]
                detailed = False

    def _enter(self, waiting: deque[_Slot]) -> None:
        while waiting and (outcome := waiting[0].outcome) is not None:
            slot = waiting.popleft()
            label, notes = slot.trial.label, slot.notes
            if isinstance(outcome, Outcome):
                stand = slot.stand
                names, generated = stand.world.workload.names, stand.scenario.trace is None
                self.entries.append(Entry(outcome.result, outcome.ledger, names, generated))
                if outcome.gathered:
                    self.details[label] = outcome.gathered.on(
                        draft(replace(stand.scenario, scheme=label), stand.world)
                    )
            elif self.entries:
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
