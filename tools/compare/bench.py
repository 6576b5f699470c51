"""One world for many schemes."""

import dataclasses

from msgspec.structs import replace

from network_node.schemes import DEFAULT, parse_scheme
from optimizer.areas import plan_areas
from tools.runner.planning import resolve, with_areas
from tools.scenarios.plan import Plan, World
from tools.scenarios.scenario import Scenario


class Bench:
    """Plans the areas once for each number and kind of them, since planning is slow."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self.scenario, self.world = scenario, world
        self._planned: dict[tuple[int | None, str], World] = {}

    def prepared(self, trial: Scenario) -> Plan:
        """`trial` is the bench's scenario with another scheme, timer or number of areas."""
        return resolve(trial, self.world if trial.tables else self.areas(trial))

    def areas(self, trial: Scenario) -> World:
        scheme = trial.scheme if wants_small_areas(trial) else DEFAULT
        if (trial.tas, scheme) not in self._planned:
            world = self.world
            if trial.tas and trial.tas != self.scenario.tas:
                tacs = plan_areas(world.topology.positions, trial.tas, trial.seed)
                world = dataclasses.replace(with_areas(world, tacs), areas_open=trial.tas > 1)
            plain = replace(self.scenario, scheme=scheme, tas=trial.tas)
            self._planned[trial.tas, scheme] = resolve(plain, world).world
        return self._planned[trial.tas, scheme]


def wants_small_areas(scenario: Scenario) -> bool:
    policy = parse_scheme(scenario.scheme, scenario.policies).update_policy
    return policy.small_areas and not scenario.keep_areas
