"""Makes the tables that a scheme needs from the warm-up."""

import importlib
from dataclasses import replace as replace_world

from msgspec.structs import asdict, replace

from network_node.schemes import parse_scheme
from optimizer.task import Task
from protocol.errors import InputError
from tools.runner.pilot import observe
from tools.scenarios.scenario import Scenario
from tools.scenarios.workload import World


def prepare(scenario: Scenario, world: World) -> tuple[Scenario, World]:
    """A scheme that must train warms up for half the span unless told otherwise."""
    wanted = [choice for choice in parse_scheme(scenario.scheme) if choice.policy.table]
    start, end = world.workload.start, world.workload.end
    if wanted and not scenario.warmup:
        if "warmup" in scenario.given:
            raise InputError(f"{wanted[0].name} trains on the warm-up; give one, or --tables")
        scenario = replace(scenario, warmup=(end - start) / 2)
    if scenario.warmup > end - start:
        raise InputError(
            f"the warm-up of {scenario.warmup:g} s is longer than the run of {end - start:g} s, "
            "so nothing would be counted"
        )
    if not wanted:
        return scenario, world
    stop = start + scenario.warmup
    seen = observe(scenario, world, stop)
    task = Task(
        world.topology, seen, start, stop, scenario.seed, scenario.update_cost, scenario.timezone
    )
    tables = {
        str(choice.policy.table): importlib.import_module(f"optimizer.{choice.policy.table}").build(
            task, asdict(choice.parameters)
        )
        for choice in wanted
    }
    return scenario, replace_world(world, tables=tables)
