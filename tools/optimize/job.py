"""One run of the optimizer, from a past trace or a node's observations to the files it writes."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import msgspec

from network_node.schemes import Scheme, parse_scheme
from optimizer.borders import plan_for_demand
from optimizer.task import Task
from protocol.errors import InputError
from protocol.tables.file import Tables, encode_tables
from protocol.topology import Topology
from tools.optimize.export import as_cells_file, as_json
from tools.runner.making import make_tables
from tools.runner.outputs import Outputs
from tools.runner.pilot import pilot_task
from tools.runner.planning import small_areas, with_areas
from tools.runner.prediction import with_prediction
from tools.runner.workers import open_workers
from tools.scenarios.plan import Plan, update_price
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world


def optimize(
    scenario: Scenario,
    out: Path,
    state: Path | None = None,
    plan_areas: bool = False,
    budget: float | None = None,
    progress: Callable[[float], None] | None = None,
    kept: Topology | None = None,
) -> tuple[Tables, list[str]]:
    """Write the three files into `out`. Returns the tables, and lines that describe them.

    `kept` is the network of a live node, whose areas stay as they are.
    """
    scheme = parse_scheme(scenario.scheme, scenario.policies)
    inputs = (scenario.trace, scenario.cells, scenario.calls)
    with (
        Outputs(Path(path) for path in inputs if path) as outputs,
        open_workers(scenario.jobs, scenario.cluster),
    ):
        files = [
            outputs.open(out / name) for name in ("tables.msgpack", "tables.json", "cells.csv")
        ]
        if state is None:
            world = build_world(scenario)
            if kept is not None:
                if kept.names != world.topology.names:
                    raise InputError("the node has other cells; give the same --cells or --trace")
                world = with_areas(world, list(kept.tacs))
            span = world.workload.end - world.workload.start
            stop = world.workload.start + min(scenario.warmup or span, span)
            if not scenario.warmup:
                stop = math.nextafter(stop, math.inf)
            task, lines = pilot_task(Plan(scenario, world, scheme), stop), list(world.notes)
            plan_areas = plan_areas or world.areas_open
        else:
            task, lines = _from_node(scenario, state), []
        scheme.check(scenario.core, task.topology.positions is not None)
        if plan_areas or scenario.tas:
            budget = budget and budget / 2
            tacs = _plan(scenario, scheme, replace(task, budget=budget), lines)
            if state is None:
                task = pilot_task(Plan(scenario, with_areas(world, tacs), scheme), task.stop)
            else:
                task = replace(task, topology=task.topology.regrouped(tacs))
        tables = make_tables(replace(task, budget=budget, progress=progress), scheme)
        if state is None:
            piloted, planned = Plan(scenario, world, scheme), bool(plan_areas or scenario.tas)
            share = budget and budget / 16  # Four folds, each with its areas and its tables.
            tables = with_prediction(tables, piloted, replace(task, budget=share), planned)
        if state is None and any("ues" in section for section in tables.sections.values()):
            tables = msgspec.structs.replace(tables, names=tuple(world.workload.names))
        contents = (encode_tables(tables), as_json(tables), as_cells_file(task.topology))
        for file, content in zip(files, contents, strict=True):
            file.write(content)
    for name, section in tables.sections.items():
        if predicted := section.get("predicted"):
            basis = "held-out UEs" if "ues" in predicted else "its own data, so too low"
            cost = predicted["cost_per_day"]
            lines.append(f"{name} predicts a cost of {cost:,.0f} a day, from {basis}.")
    lines.append(f"Tables {tables.version}, from {len(task.observations):,} observations: {out}")
    return tables, lines


def _plan(scenario: Scenario, scheme: Scheme, task: Task, lines: list[str]) -> list[int]:
    """Tracking areas that suit the scheme. Adds to `lines` what was tried."""
    if scheme.update_policy.small_areas:
        tacs = small_areas(scenario, task)
        lines.append(f"{len(set(tacs)):>6,} small areas, merged along the observed moves")
        return tacs
    plan = plan_for_demand(task, scenario.tas)
    lines += [f"{n:>6,} areas by k-means: cost {cost:,.0f}" for n, cost in plan.sweep.items()]
    lines.append(f"{len(set(plan.tacs)):>6,} areas, better borders: cost {plan.cost:,.0f}")
    return plan.tacs


def _from_node(scenario: Scenario, state: Path) -> Task:
    from tools.testbed.tables import read_observations

    topology, seen = read_observations(state)
    if not seen:
        raise InputError(f"{state}: the node has observed nothing yet")
    times = [observation.time for observation in seen]
    return Task(
        topology,
        sorted(seen, key=lambda observation: (observation.imsi, observation.time)),
        min(times),
        max(times) + 1,
        scenario.seed,
        update_price(scenario),
        scenario.timezone,
        scenario.jobs,
        paging_unit=scenario.paging_unit,
        cost=scenario.cost,
    )
