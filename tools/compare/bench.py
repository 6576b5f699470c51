"""One world for many schemes, and the search for each scheme's best setting."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from network_node.schemes import parse_scheme
from optimizer.areas import plan_areas
from optimizer.small_areas import area_count
from protocol.errors import InputError
from tools.compare.names import with_parameter
from tools.mobility.workload import Batch, Workload
from tools.runner.epochs import before
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft, resolve, with_areas
from tools.runner.run import emulate
from tools.scenarios.plan import Plan, World
from tools.scenarios.scenario import MAX_AREAS, Scenario

_THRESHOLDS = {"movement": "moves", "distance": "cells"}
_STEPS = (1, 2, 3, 4, 6, 9, 14, 20, 32, 64)
_TIMER_MINUTES = (6, 18, 54, 120, 180, 360, 720, 1440)
_HOPELESS = 2  # Times the least cost so far.


class Bench:
    """Plans the areas once for each number and kind of them, since planning is slow."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self.scenario, self.world = scenario, world
        self._planned: dict[tuple[int | None, bool], World] = {}

    def prepared(self, trial: Scenario) -> Plan:
        """`trial` is the bench's scenario with another scheme, timer or number of areas."""
        if trial.tables:
            return resolve(trial, self.world)
        small = _wants_small_areas(trial)
        if (trial.tas, small) not in self._planned:
            world = self.world
            if trial.tas and trial.tas != self.scenario.tas:
                tacs = plan_areas(world.topology.positions, trial.tas, trial.seed)
                world = dataclasses.replace(with_areas(world, tacs), areas_open=trial.tas > 1)
            scheme = "auto" if small else "static+last-cell"
            plain = replace(self.scenario, scheme=scheme, tas=trial.tas)
            self._planned[trial.tas, small] = resolve(plain, world).world
        return resolve(trial, self._planned[trial.tas, small])


class _Beginning:
    """A workload that ends early."""

    def __init__(self, whole: Workload, end: float) -> None:
        self._whole = whole
        self.names, self.start, self.end = whole.names, whole.start, end

    def batches(self, ues: range) -> Iterator[Batch]:
        return before(self._whole.batches(ues), self.end)

    def names_of(self, ues: range) -> list[str]:
        return self._whole.names_of(ues)

    def portable(self, ues: range) -> Workload:
        return _Beginning(self._whole.portable(ues), self.end)


class Tuner:
    """Sees the warm-up alone: trains on its first half, and scores on its second."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        if not scenario.warmup:
            raise InputError("--tune chooses on the warm-up, so it needs one")
        workload = _Beginning(world.workload, world.workload.start + scenario.warmup)
        self._bench = Bench(
            replace(scenario, warmup=scenario.warmup / 2, transport="memory"),
            dataclasses.replace(world, workload=workload),
        )

    def tuned(self, scenario: Scenario) -> tuple[Scenario, dict[str, Any]]:
        """The best candidate, and what it sets. The default wins a tie."""
        ladder = self._candidates(scenario)
        if not ladder:
            return scenario, {}
        short = replace(self._bench.scenario, scheme=scenario.scheme)

        def score(setting: dict[str, Any]) -> float:
            return float(emulate(self._bench.prepared(_with(short, setting)))["cost"])

        start = len(ladder) - 1 if _wants_small_areas(scenario) else len(ladder) // 2
        default, costs = score({}), climb(len(ladder), start, lambda rung: score(ladder[rung]))
        rung = min(sorted(costs), key=costs.__getitem__)
        best = ladder[rung] if costs[rung] < default else {}
        return _with(scenario, best), best

    def _candidates(self, scenario: Scenario) -> list[dict[str, Any]]:
        """What the user set stays as it is."""
        update = parse_scheme(scenario.scheme, scenario.policies).update.name
        topology = self._bench.world.topology
        if update in _THRESHOLDS:
            given = "=" in scenario.scheme.partition("+")[0]
            return [] if given else [{_THRESHOLDS[update]: step} for step in _STEPS]
        if update == "time":
            return [] if scenario.periodic else [{"periodic": 60 * m} for m in _TIMER_MINUTES]
        if scenario.tas or scenario.tables or topology.positions is None:
            return []
        most = min(len(topology), MAX_AREAS)
        counts = {most, *(2**power for power in range(most.bit_length()))}
        if _wants_small_areas(scenario):  # The number that it would plan for itself.
            world = self._bench.world
            task = pilot_task(draft(self._bench.scenario, world), world.workload.end)
            counts.add(min(area_count(task, scenario.rounds), most))
        return [{"tas": count} for count in sorted(counts)]


def climb(rungs: int, start: int, cost_of: Callable[[int], float]) -> dict[int, float]:
    """Costs from one rung outward. A side ends once it is dear and getting dearer.

    The far ends, where every call pages the network or every move updates, are the slowest to run.
    """
    costs = {start: cost_of(start)}
    for step, end in ((1, rungs), (-1, -1)):
        for rung in range(start + step, end, step):
            costs[rung] = cost_of(rung)
            if costs[rung] > max(costs[rung - step], _HOPELESS * min(costs.values())):
                break
    return costs


def _wants_small_areas(scenario: Scenario) -> bool:
    return parse_scheme(scenario.scheme, scenario.policies).update_policy.small_areas


def _with(scenario: Scenario, setting: dict[str, Any]) -> Scenario:
    for key, value in setting.items():
        if key in _THRESHOLDS.values():
            scenario = replace(
                scenario, scheme=with_parameter(scenario.scheme, key, value, scenario.policies)
            )
        else:
            scenario = replace(scenario, **{key: value})
    return scenario
