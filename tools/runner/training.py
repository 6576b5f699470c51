"""Gives a run its tables and tracking areas: from a file, or made from the warm-up."""

import dataclasses
from pathlib import Path

from msgspec.structs import replace

from network_node.schemes import parse_scheme
from optimizer.task import Task
from protocol.errors import InputError
from protocol.tables.file import decode_tables
from tools.runner.making import make_tables
from tools.runner.pilot import observe
from tools.scenarios.plan import World
from tools.scenarios.scenario import MAX_AREAS, Scenario


def prepare(scenario: Scenario, world: World) -> tuple[Scenario, World]:
    """A scheme that must train warms up for half the span unless told otherwise."""
    if scenario.tables:
        world = _with_file(Path(scenario.tables), world, replan="tas" not in scenario.given)
    choices = parse_scheme(scenario.scheme)
    lacking = [c.name for c in choices if c.policy.table and c.policy.table not in world.tables]
    span = world.workload.end - world.workload.start
    if lacking and scenario.tables:
        raise InputError(f"{scenario.tables}: these tables hold nothing for {lacking[0]}")
    if lacking and not scenario.warmup:
        if "warmup" in scenario.given:
            raise InputError(f"{lacking[0]} trains on the warm-up; give one, or --tables")
        scenario = replace(scenario, warmup=span / 2)
    if scenario.warmup > span:
        raise InputError(
            f"the warm-up of {scenario.warmup:g} s is longer than the run of {span:g} s, "
            "so nothing would be counted"
        )
    stop = world.workload.start + scenario.warmup
    if world.areas_open:
        world = _planned(scenario, world, stop)
    if lacking:
        tables = make_tables(pilot_task(scenario, world, stop), scenario.scheme)
        world = dataclasses.replace(world, tables=tables.sections)
    return scenario, world


def wants_small_areas(scheme: str) -> bool:
    return bool(getattr(parse_scheme(scheme)[0].policy, "small_areas", False))


def small_areas(scenario: Scenario, task: Task) -> list[int]:
    from optimizer.small_areas import area_count, plan_small_areas

    return plan_small_areas(task, scenario.tas or min(area_count(task, scenario.rounds), MAX_AREAS))


def _planned(scenario: Scenario, world: World, stop: float) -> World:
    """With no warm-up the areas stay as position made them, unless the scheme wants small ones."""
    if wants_small_areas(scenario.scheme) and (scenario.warmup or not scenario.tas):
        task = Task(world.topology, [], stop, stop, scenario.seed)
        if scenario.warmup:
            task = pilot_task(scenario, world, stop)
        return with_areas(world, small_areas(scenario, task))
    if scenario.warmup:
        from optimizer.borders import plan_for_demand

        plan = plan_for_demand(pilot_task(scenario, world, stop), scenario.tas)
        return with_areas(world, plan.tacs)
    return world


def pilot_task(scenario: Scenario, world: World, stop: float) -> Task:
    return Task(
        world.topology,
        observe(scenario, world, stop),
        world.workload.start,
        stop,
        scenario.seed,
        scenario.update_cost,
        scenario.timezone,
        scenario.jobs,
    )


def with_areas(world: World, tacs: list[int]) -> World:
    return dataclasses.replace(world, topology=world.topology.regrouped(tacs), areas_open=False)


def _with_file(path: Path, world: World, replan: bool) -> World:
    try:
        tables = decode_tables(path.read_bytes(), world.topology, replan)
    except OSError as error:
        raise InputError(f"{path}: cannot read the tables: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    sections = tables.sections_for(world.workload.names)
    return dataclasses.replace(with_areas(world, list(tables.tacs)), tables=sections)
