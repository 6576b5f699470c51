"""One run of a comparison, in a form that can go to a worker and come back."""

import pickle
from functools import lru_cache, partial
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from network_node.policies import RulePolicy
from protocol.errors import InputError
from tools.compare.bench import Bench
from tools.compare.intervals import parts_for
from tools.compare.ledger import COLUMNS, Ledger, emulate_with_ledger
from tools.compare.names import with_parameter
from tools.compare.ranking import of_ledger
from tools.compare.tuning import Tuner
from tools.runner.bound import lower_bound
from tools.runner.details import Details, Gathered
from tools.runner.shard import for_workers
from tools.runner.work import Work, Workers
from tools.scenarios.plan import World
from tools.scenarios.scenario import KEYS, Scenario


class Trial(Struct, frozen=True):
    label: str  # The scheme as it was named.
    sweep: dict[str, str]
    detailed: bool


class Outcome(Struct):
    result: dict[str, Any]
    gathered: Gathered | None
    spent: bytes  # The ledger's numbers.

    @property
    def ledger(self) -> Ledger:
        return np.frombuffer(self.spent, "<f8").reshape(self.result["ues"], -1, len(COLUMNS))


class Stand:
    """A world on which trials run. They share its planned areas."""

    def __init__(self, scenario: Scenario, world: World, tune: bool) -> None:
        self.scenario, self.world = scenario, world
        self._bench = Bench(scenario, world)
        self._tuner = Tuner(self._bench) if tune else None
        self._packed: bytes | None = None

    def work(self, trial: Trial, workers: Workers) -> Work[Outcome | InputError]:
        """The trial as one piece of work, which uses a single process."""
        if workers.count == 1 and not workers.remote:
            return partial(self.run, trial)
        if self._packed is None:
            alone = replace(self.scenario, jobs=1, cluster=None)
            world = for_workers(self.world, workers, range(len(self.world.workload.names)))
            self._packed = pickle.dumps((alone, world, self._tuner is not None))
        return partial(_run_elsewhere, self._packed, trial)

    def run(self, trial: Trial) -> Outcome | InputError:
        """A refusal is returned, since the other trials may go on."""
        try:
            return self._run(trial)
        except InputError as error:
            return error

    def _run(self, trial: Trial) -> Outcome:
        scheme = trial.label
        for key, value in trial.sweep.items():
            scheme = (
                scheme
                if key in KEYS
                else with_parameter(scheme, key, value, self.scenario.policies)
            )
        scenario = replace(self.scenario, scheme=scheme)
        extras: dict[str, Any] = {"label": trial.label, "cost_unit": scenario.cost}
        if trial.sweep:
            extras["sweep"] = trial.sweep
        if self._tuner:
            scenario, extras["tuned"] = self._tuner.tuned(scenario)
        plan = self._bench.prepared(scenario)
        details = Details(plan) if trial.detailed else None
        workload = plan.world.workload
        parts = parts_for(len(workload.names), workload.end - plan.warmup_end)
        result, ledger = emulate_with_ledger(plan, parts, details.log if details else None)
        extras |= of_ledger(ledger)
        update = plan.scheme.update_policy
        by_lists = not issubclass(update, RulePolicy) and update.phone_rule is None
        if by_lists and (bound := lower_bound(plan)):
            extras["lower_bound"] = bound
        gathered = details.gathered() if details else None
        return Outcome(result | extras, gathered, ledger.astype("<f8").tobytes())


@lru_cache(2)
def _unpacked(packed: bytes) -> Stand:
    return Stand(*pickle.loads(packed))


def _run_elsewhere(packed: bytes, trial: Trial) -> Outcome | InputError:
    return _unpacked(packed).run(trial)
