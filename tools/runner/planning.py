"""Resolves a scenario into a plan. Its tables and areas come from a file or from the warm-up."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import msgspec

from network_node.schemes import parse_scheme
from optimizer.task import Task
from protocol.errors import InputError
from protocol.paging_units import PagingUnits
from protocol.tables.file import decode_tables
from protocol.topology import is_area_code
from tools.runner.loop import loops, with_loop
from tools.runner.making import make_tables
from tools.runner.pilot import pilot_task
from tools.runner.prediction import with_prediction
from tools.runner.workers import open_workers
from tools.scenarios.plan import Plan, World
from tools.scenarios.scenario import MAX_AREAS, Scenario

Pilot = Callable[[Plan], Task]


def draft(scenario: Scenario, world: World) -> Plan:
    """The plan before any training: the world's own areas, and no tables."""
    scheme = parse_scheme(scenario.scheme, scenario.policies)
    scheme.check(scenario.core, world.topology.positions is not None)
    return Plan(scenario, world, scheme)


def resolve(
    scenario: Scenario, world: World, pilot: Pilot = pilot_task, predict: bool = True
) -> Plan:
    """`pilot` may recall an earlier one. Without `predict`, the tables are made only once."""
    plan = draft(scenario, world)
    if scenario.tables:
        plan = with_file(plan, Path(scenario.tables))
    at_hand = {*plan.tables, *(["etam"] if loops(plan) else [])}
    lacking = [half.name for name, half in plan.scheme.tables.items() if name not in at_hand]
    plan = _with_warmup(plan, lacking)
    with open_workers(scenario.jobs, scenario.cluster):
        if plan.world.areas_open:
            plan = _with_planned_areas(plan, pilot)
        if lacking:
            task = pilot(plan)
            tables = make_tables(task, plan.scheme)
            if predict:
                tables = with_prediction(tables, plan, task, plan.world.areas_planned)
            plan = replace(plan, tables=tables.sections)
    check_paging_unit(plan)
    return with_loop(plan) if loops(plan) else plan


def check_paging_unit(plan: Plan) -> None:
    scenario, topology = plan.scenario, plan.world.topology
    if scenario.wire == "full" and scenario.paging_unit == "cell":
        for cell, unit in enumerate(PagingUnits(topology, "site").of):
            if unit != cell:
                raise InputError(
                    "paging_unit=cell cannot go with the full wire here: the cells "
                    f"{topology.names[unit]} and {topology.names[cell]} share a site and a "
                    "tracking area, and a Paging message names only areas. Use paging_unit=site"
                )


def small_areas(scenario: Scenario, task: Task) -> list[int]:
    from optimizer.small_areas import area_count, plan_small_areas

    return plan_small_areas(task, scenario.tas or min(area_count(task, scenario.rounds), MAX_AREAS))


def with_areas(world: World, tacs: list[int]) -> World:
    return replace(
        world, topology=world.topology.regrouped(tacs), areas_open=False, areas_planned=False
    )


def _with_warmup(plan: Plan, lacking: list[str]) -> Plan:
    """A scheme that must train warms up for half the span unless told otherwise."""
    scenario, workload = plan.scenario, plan.world.workload
    span = workload.end - workload.start
    if lacking and scenario.tables:
        raise InputError(f"{scenario.tables}: these tables hold nothing for {lacking[0]}")
    if scenario.warmup > span:
        raise InputError(
            f"the warm-up of {scenario.warmup:g} s is longer than the run of {span:g} s, "
            "so nothing would be counted"
        )
    if not lacking or scenario.warmup:
        return plan
    if "warmup" in scenario.given:
        raise InputError(f"{lacking[0]} trains on the warm-up; give one, or --tables")
    return replace(plan, scenario=msgspec.structs.replace(scenario, warmup=span / 2))


def _with_planned_areas(plan: Plan, pilot: Pilot) -> Plan:
    """With no warm-up the areas stay as position made them, unless the scheme wants small ones."""
    scenario, world, stop = plan.scenario, plan.world, plan.warmup_end
    small = plan.scheme.update_policy.small_areas and not scenario.keep_areas
    if small and (scenario.warmup or not scenario.tas):
        unseen = Task(world.topology, [], stop, stop, scenario.seed, cost=scenario.cost)
        tacs = small_areas(scenario, pilot(plan) if scenario.warmup else unseen)
    elif scenario.warmup:
        from optimizer.borders import plan_for_demand

        tacs = plan_for_demand(pilot(plan), scenario.tas).tacs
    else:
        return plan
    return replace(plan, world=replace(with_areas(world, tacs), areas_planned=True))


def with_file(plan: Plan, path: Path) -> Plan:
    world, replan = plan.world, "tas" not in plan.scenario.given
    try:
        tables = decode_tables(path.read_bytes(), world.topology, replan)
    except OSError as error:
        raise InputError(f"{path}: cannot read the tables: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not all(is_area_code(tac, plan.scenario.core) for tac in set(tables.tacs)):
        raise InputError(f"{path}: the tables hold area codes that only a 5G core can carry")
    sections = tables.sections_for(world.workload.names)
    return replace(plan, world=with_areas(world, list(tables.tacs)), tables=sections)
