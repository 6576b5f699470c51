"""One world for many schemes."""

import dataclasses

from msgspec.structs import replace

from network_node.schemes import DEFAULT, parse_scheme
from optimizer.areas import plan_areas
from optimizer.small_areas import area_count
from optimizer.task import Task
from tools.compare.intervals import DAY
from tools.runner.pilot import pilot_task
from tools.runner.planning import draft, resolve, with_areas
from tools.scenarios.plan import Plan, World
from tools.scenarios.scenario import MAX_AREAS, Scenario


class Bench:
    """Runs each pilot once, and plans the areas once for each number and kind of them.

    Its plans are those that `run` would make. A `rough` bench is for tuning: one pilot serves for
    any areas, and no cost is predicted.
    """

    def __init__(self, scenario: Scenario, world: World, rough: bool = False) -> None:
        self.scenario, self.world, self._rough = scenario, world, rough
        self.brief = rough and scenario.warmup < DAY
        self._planned: dict[tuple[int | None, str], World] = {}
        self._clustered: dict[int, World] = {}
        self._pilots: dict[object, Task] = {}

    def prepared(self, trial: Scenario) -> Plan:
        """`trial` is the bench's scenario with another scheme, timer or number of areas."""
        world = self.world if trial.tables else self.areas(trial)
        return resolve(trial, world, self._pilot, predict=not self._rough)

    def areas(self, trial: Scenario) -> World:
        scheme = trial.scheme if wants_small_areas(trial) else DEFAULT
        if (trial.tas, scheme) not in self._planned:
            world, plain = self.world, replace(self.scenario, scheme=scheme, tas=trial.tas)
            if trial.tas and trial.tas != self.scenario.tas:
                world = dataclasses.replace(self._by_position(trial.tas), areas_open=trial.tas > 1)
            if self.brief and scheme == DEFAULT:
                # Borders fitted to a few hours suit the next few far better than they do later.
                world = dataclasses.replace(world, areas_open=False)
            self._planned[trial.tas, scheme] = resolve(plain, world, self._pilot).world
        return self._planned[trial.tas, scheme]

    def small_area_count(self, trial: Scenario) -> int:
        """The number of areas that the scheme would plan if the cells file named none."""
        plan = draft(trial, self.world)
        return min(area_count(self._pilot(plan), trial.rounds), len(plan.world.topology), MAX_AREAS)

    def _by_position(self, count: int) -> World:
        if count not in self._clustered:
            tacs = plan_areas(self.world.topology.positions, count, self.scenario.seed)
            self._clustered[count] = with_areas(self.world, tacs)
        return self._clustered[count]

    def _pilot(self, plan: Plan) -> Task:
        key = None if self._rough else (plan.world.topology.tacs, plan.scenario.periodic)
        if key not in self._pilots:
            piloted = Plan(self.scenario, self.world, plan.scheme) if self._rough else plan
            self._pilots[key] = pilot_task(piloted)
        return dataclasses.replace(self._pilots[key], topology=plan.world.topology)


def wants_small_areas(scenario: Scenario) -> bool:
    policy = parse_scheme(scenario.scheme, scenario.policies).update_policy
    return policy.small_areas and not scenario.keep_areas
