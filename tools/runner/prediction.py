"""Predicts the cost of a scheme's tables, from UEs that were held out of their making.

On the data that they were fitted to, tables look a sixth to a half cheaper than they turn out.
A UE that is held out altogether looks too dear, since tables and areas are used on UEs whose past
they know. So a fold holds out a quarter of the UEs at a time, each for a quarter of the warm-up.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from msgspec import structs

from optimizer.task import Task
from protocol.errors import InputError
from protocol.messages import FIRST_IMSI
from protocol.observations import Observation
from protocol.tables.file import Tables
from tools.runner.excerpt import excerpt
from tools.runner.making import make_tables
from tools.runner.presence import arrivals, ue_days
from tools.runner.run import emulate
from tools.scenarios.plan import Plan
from tools.scenarios.scenario import Scenario

FOLDS = 4
_ENOUGH_UE_DAYS = 250  # Once so many have been held out, further folds would add little.


@dataclass(frozen=True)
class Fold:
    """The observations that a fold trains on. A UE's group is its index modulo `FOLDS`."""

    task: Task
    number: int

    def held_out(self, group: int) -> tuple[float, float]:
        length = (self.task.stop - self.task.start) / FOLDS
        since = self.task.start + length * ((group + self.number) % FOLDS)
        return since, since + length

    def __iter__(self) -> Iterator[Observation]:
        hidden = [self.held_out(group) for group in range(FOLDS)]
        for seen in self.task.observations:
            since, until = hidden[(seen.imsi - FIRST_IMSI) % FOLDS]
            if not since <= seen.time < until:
                yield seen

    def __len__(self) -> int:
        return sum(1 for _ in self)


def with_prediction(tables: Tables, plan: Plan, task: Task, planned_areas: bool) -> Tables:
    """Replace the optimizer's own prediction. `task` is the pilot's, which gave `tables`.

    Areas that were planned from the pilot fit it too well, so each fold plans its own.
    """
    if (fitted := _fitted(plan, tables.sections)) is None:
        return tables
    name = plan.scheme.update_policy.table or ""
    section = {key: value for key, value in tables.sections[name].items() if key != "predicted"}
    if predicted := _held_out(plan, task, planned_areas, fitted):
        section["predicted"] = predicted
    return structs.replace(tables, sections={**tables.sections, name: section})


def _fitted(plan: Plan, sections: Mapping[str, Any]) -> float | None:
    """The optimizer's own figure for a day's cost, on the data that it was given."""
    own = sections.get(plan.scheme.update_policy.table or "", {}).get("predicted")
    return own and float(own["cost_per_day"])


def _held_out(plan: Plan, task: Task, planned_areas: bool, fitted: float) -> dict[str, Any] | None:
    arrived = arrivals(plan.world.workload)
    sums: Counter[str] = Counter()
    days, fitted_folds = 0.0, []
    for fold in (Fold(task, number) for number in range(FOLDS)):
        try:
            trained = _trained(plan, replace(task, observations=fold, progress=None), planned_areas)
        except InputError:  # Too little was left to learn from.
            continue
        fitted_folds.append((_fitted(plan, trained.tables) or 0) * FOLDS / (FOLDS - 1))
        for group in range(min(FOLDS, len(arrived))):
            since, until = fold.held_out(group)
            sums.update(_spent(trained, range(group, len(arrived), FOLDS), since, until))
            days += ue_days(arrived[group::FOLDS], since, until)
        if days >= _ENOUGH_UE_DAYS:
            break
    if not days:
        return None
    # The tables that will run may have come out better or worse than those of the folds.
    luck = fitted / fmean(fitted_folds) if any(fitted_folds) else 1
    present = sum(time <= task.stop for time in arrived)
    daily = {f"{key}_per_day": amount / days * present * luck for key, amount in sums.items()}
    return {**daily, "ues": present, "unit": plan.scenario.cost}


def _trained(plan: Plan, task: Task, planned_areas: bool) -> Plan:
    if planned_areas:
        from optimizer.borders import plan_for_demand

        tacs = plan_for_demand(task, len(task.topology.areas)).tacs
        task = replace(task, topology=task.topology.regrouped(tacs))
    world = replace(plan.world, topology=task.topology)
    return replace(plan, world=world, tables=make_tables(task, plan.scheme).sections)


def _spent(plan: Plan, ues: range, since: float, until: float) -> dict[str, float]:
    scenario = structs.replace(plan.scenario, warmup=since - plan.world.workload.start)
    world = excerpt(plan.world, until, only=ues, hurry=since)
    result = emulate(replace(plan, scenario=for_cost_alone(scenario), world=world))
    updates = sum(result["updates"].values()) - result["updates"]["initial"]
    return {
        "updates": updates,
        "cells_paged": result["paging"]["cells_paged"],
        "cost": result["cost"],
    }


def for_cost_alone(scenario: Scenario) -> Scenario:
    """The quickest transport and wire that give the same cost."""
    wire = "plain" if scenario.cost == "cells" else scenario.wire
    return structs.replace(scenario, transport="memory", wire=wire)
