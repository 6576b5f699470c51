"""Chooses a scheme's settings on the warm-up. The default stays unless another is surely better."""

import math
from dataclasses import replace
from functools import partial

from msgspec import structs

from protocol.errors import InputError
from tools.compare import knobs
from tools.compare.bench import Bench, wants_small_areas
from tools.compare.intervals import DAY
from tools.compare.knobs import Knob, Setting
from tools.compare.ledger import COST, Ledger, emulate_with_ledger
from tools.compare.names import with_parameter
from tools.compare.search import Candidate, choose, hopeless, search
from tools.runner.excerpt import excerpt
from tools.runner.prediction import for_cost_alone
from tools.scenarios.scenario import MAX_AREAS, Scenario

_PARTS = 8  # Of the scored time. A candidate may be dropped after each.
_RUN_UP = DAY / 2  # What a forgetful scheme runs in full before it is scored.


class _Dropped(Exception):
    """Its argument is a guess at the score."""


class Tuner:
    """Sees the warm-up alone: trains on its first half, and scores on its second.

    A half of under a day may be all night, so then the whole warm-up is scored.
    """

    def __init__(self, whole: Bench) -> None:
        scenario, world = whole.scenario, whole.world
        if not scenario.warmup:
            raise InputError("--tune chooses on the warm-up, so it needs one")
        short = structs.replace(for_cost_alone(scenario), warmup=scenario.warmup / 2)
        self._whole = whole
        self._bench = Bench(short, excerpt(world, world.workload.start + scenario.warmup), True)

    def tuned(self, scenario: Scenario) -> tuple[Scenario, Setting]:
        """The scenario at its best, and what was set to make it so."""
        if not (found := self.knobs(scenario)):
            return scenario, {}
        short = structs.replace(self._bench.scenario, scheme=scenario.scheme)
        if self._whole.world.areas_open and not scenario.tables:
            # The default has the number of areas that the whole warm-up gives, not its first half.
            short = structs.replace(short, tas=scenario.tas or self._default_areas(scenario))
        if "+knn" in short.scheme:  # Its contest of classifiers changes no cost.
            quick = with_parameter(short.scheme, "compare", "false", short.policies)
            short = structs.replace(short, scheme=quick)
        days = (2 if self._bench.brief else 1) * short.warmup / DAY
        setting = choose(search(found, partial(self._attempt, short)), days).setting
        return knobs.applied(scenario, setting), setting

    def knobs(self, scenario: Scenario) -> list[Knob]:
        """In the order in which they are turned: the update policy's, the areas, the paging's."""
        (update, paging), areas = knobs.policy_knobs(scenario), None
        topology = self._bench.world.topology
        if knobs.may_plan_areas(scenario) and topology.positions is not None:
            most = min(len(topology), MAX_AREAS)
            own = None
            if wants_small_areas(scenario):
                own = self._whole.small_area_count(scenario)
            areas = knobs.area_knob(self._default_areas(scenario), most, own)
        days = scenario.warmup / DAY
        return [knob for knob in (update, areas, paging) if knob and knob.days <= days]

    def _default_areas(self, scenario: Scenario) -> int:
        return len(self._whole.areas(scenario).topology.areas)

    def _attempt(self, scenario: Scenario, setting: Setting, leader: Candidate | None) -> Candidate:
        def watch(ledger: Ledger, parts: int) -> None:
            if leader and (guess := hopeless(ledger[..., COST], leader, parts)):
                raise _Dropped(guess)

        try:
            plan = self._bench.prepared(knobs.applied(scenario, setting))
            if self._bench.brief:
                plan = replace(plan, scenario=structs.replace(plan.scenario, warmup=0))
            elif knobs.is_forgetful(scenario):
                plan = replace(plan, world=excerpt(plan.world, hurry=plan.warmup_end - _RUN_UP))
            result, ledger = emulate_with_ledger(plan, _PARTS, watch=watch)
        except _Dropped as dropped:
            return Candidate(setting, dropped.args[0])
        except InputError:  # A value that does not go with what the user set.
            if leader is None:
                raise
            return Candidate(setting)
        calls, unit = result["paging"], scenario.cost
        failed = calls["missed"] + calls["unreachable"]
        if leader and failed > leader.failed + 2 * math.sqrt(leader.failed):
            return Candidate(setting)  # It must not save by putting fewer calls through.
        paging = calls["cells_paged"]
        if unit != "cells":
            paging = result["signalling"]["procedures"]["paging"][unit]
        return Candidate(
            setting,
            result["cost"],
            ledger[..., COST],
            paging,
            failed,
            min(result["moves"], calls["calls"]),
        )
