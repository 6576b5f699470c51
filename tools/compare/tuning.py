"""Chooses a scheme's settings on the warm-up. The default stays unless another is surely better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec import structs

from optimizer.small_areas import area_count
from protocol.errors import InputError
from tools.compare.bench import Bench, wants_small_areas
from tools.compare.intervals import DAY, FEW_UES, resampled
from tools.compare.knobs import Knob, Setting, applied, area_knob, may_plan_areas, policy_knobs
from tools.compare.ledger import CELLS_PAGED, COST, Ledger, emulate_with_ledger
from tools.runner.excerpt import excerpt
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft
from tools.scenarios.plan import World
from tools.scenarios.scenario import MAX_AREAS, Scenario

_PARTS = 8  # Of the warm-up. Candidates train on the first half, and are scored on the second.
_HOPELESS = 1.5  # Times what the leader had spent by then.
_WORSE = 1.05  # Times the leader's score. A knob is turned no further than that.
_PATIENCE = 2  # Steps in a row that bring nothing.


@dataclass
class Candidate:
    """`ledger` is None if it was dropped, or failed more calls than the leader."""

    setting: Setting
    ledger: Ledger | None = None
    failed: int = 0

    @property
    def scored(self) -> Ledger:
        assert self.ledger is not None
        return self.ledger[:, _PARTS // 2 :]

    @property
    def score(self) -> float:
        return math.inf if self.ledger is None else float(self.scored[..., COST].sum())


class _Dropped(Exception):
    pass


class Tuner:
    """Sees the warm-up alone."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        if not scenario.warmup:
            raise InputError("--tune chooses on the warm-up, so it needs one")
        self._bench = Bench(
            structs.replace(scenario, warmup=scenario.warmup / 2, transport="memory"),
            excerpt(world, world.workload.start + min(scenario.warmup, _span(world))),
        )

    def tuned(self, scenario: Scenario) -> tuple[Scenario, Setting]:
        """The scenario at its best, and what was set to make it so."""
        short = structs.replace(self._bench.scenario, scheme=scenario.scheme)
        knobs = self.knobs(short)
        if not knobs:
            return scenario, {}
        default, *others = search(knobs, lambda setting, best: self._try(short, setting, best))
        days = short.warmup / DAY
        better = (one for one in sorted(others, key=_score) if surely_better(one, default, days))
        setting = next(better, default).setting
        return applied(scenario, setting), setting

    def knobs(self, scenario: Scenario) -> list[Knob]:
        """Areas come last, since their best size depends on how well the UE is paged."""
        knobs, topology = list(policy_knobs(scenario)), self._bench.world.topology
        if may_plan_areas(scenario) and topology.positions is not None:
            most = min(len(topology), MAX_AREAS)
            own = min(self._small_areas, most) if wants_small_areas(scenario) else None
            knobs.append(area_knob(len(self._bench.areas(scenario).topology.areas), most, own))
        return knobs

    @cached_property
    def _small_areas(self) -> int:
        scenario, world = self._bench.scenario, self._bench.world
        return area_count(pilot_task(draft(scenario, world), world.workload.end), scenario.rounds)

    def _try(self, scenario: Scenario, setting: Setting, leader: Candidate | None) -> Candidate:
        def watch(ledger: Ledger, parts: int) -> None:
            if leader and hopeless(ledger, leader, parts):
                raise _Dropped

        try:
            plan = self._bench.prepared(applied(scenario, setting))
            counting_all = replace(plan, scenario=structs.replace(plan.scenario, warmup=0))
            result, ledger = emulate_with_ledger(counting_all, _PARTS, watch=watch)
        except (_Dropped, InputError):
            if leader is None:
                raise
            return Candidate(setting)
        failed = result["paging"]["missed"] + result["paging"]["unreachable"]
        if leader and failed > leader.failed + 2 * math.sqrt(leader.failed):
            return Candidate(setting)  # Calls that are not put through cost nothing.
        return Candidate(setting, ledger, failed)


def search(
    knobs: list[Knob], attempt: Callable[[Setting, Candidate | None], Candidate]
) -> list[Candidate]:
    """Turn one knob after another, each from the best so far. The default comes first."""
    tried = [attempt({}, None)]
    for knob in knobs:
        start = min(tried, key=_score).setting
        for side in (*([value] for value in knob.others), knob.above, knob.below):
            fruitless = 0
            for value in side:
                leader = min(tried, key=_score)
                tried.append(attempt(start | {knob.key: value}, leader))
                fruitless = 0 if tried[-1].score < leader.score else fruitless + 1
                if fruitless == _PATIENCE or tried[-1].score > _WORSE * leader.score:
                    break
            if side is knob.above and min(tried, key=_score).setting.get(knob.key) in side[1:]:
                break  # The best lies well up this side.
    return tried


def hopeless(ledger: Ledger, leader: Candidate, parts: int) -> bool:
    """Whether a run that has done so many parts can no longer be expected to beat the leader."""
    assert leader.ledger is not None
    if ledger[:, _PARTS // 2 :, COST].sum() > _WORSE * leader.score:
        return True
    spent, pace = (each[:, :parts, COST].sum() for each in (ledger, leader.ledger))
    return bool(4 * pace >= leader.ledger[..., COST].sum() and spent > _HOPELESS * pace)


def surely_better(candidate: Candidate, default: Candidate, days: float) -> bool:
    """Better beyond chance, and also if the scored days had an untypical mix of moves and calls.

    A few hours can have several times the usual moves for each call, or a fraction of them.
    """
    if candidate.score >= default.score:
        return False
    gains = default.scored - candidate.scored
    paging = float(gains[..., CELLS_PAGED].sum())
    rest, skew = float(gains[..., COST].sum()) - paging, 1 + 0.5 / days
    if min(paging * skew + rest, paging + rest * skew) <= 0:
        return False
    costs = gains[..., COST]
    low, _ = resampled(costs.sum(axis=1) if len(costs) >= FEW_UES else np.ravel(costs))
    return low > 0


def _score(candidate: Candidate) -> float:
    return candidate.score


def _span(world: World) -> float:
    return world.workload.end - world.workload.start
