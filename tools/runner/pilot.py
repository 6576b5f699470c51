"""Runs the warm-up once under a plain scheme, to give the optimizer what a node would observe."""

from functools import partial

import msgspec

from network_node.policies import Observer
from network_node.registry import Subscriber
from network_node.schemes import DEFAULT, parse_scheme
from optimizer.task import Task
from protocol.observations import Observation
from tools.runner.shard import Shard, split
from tools.runner.workers import current_workers
from tools.scenarios.plan import Plan


class _Recorder(Observer):
    def __init__(self) -> None:
        self.seen: list[Observation] = []

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        self.seen.append(seen)


def pilot_task(plan: Plan, stop: float | None = None) -> Task:
    """What the node has seen before `stop`, which is the end of the warm-up unless given."""
    stop = plan.warmup_end if stop is None else stop
    scenario = msgspec.structs.replace(
        plan.scenario, scheme=DEFAULT, report_cells=True, wire="plain"
    )
    workers = current_workers()
    parts = split(Plan(scenario, plan.world, parse_scheme(DEFAULT)), workers)
    found = dict(workers.each(partial(_observe, own, ues, stop) for own, ues in parts))
    return Task(
        plan.world.topology,
        [seen for index in range(len(parts)) for seen in found.pop(index)],
        plan.world.workload.start,
        stop,
        scenario.seed,
        plan.setup.update_cost,
        scenario.timezone,
        scenario.jobs,
        paging_unit=scenario.paging_unit,
        cost=scenario.cost,
    )


def _observe(plan: Plan, ues: range, stop: float) -> list[Observation]:
    shard, recorder = Shard(plan, ues, stop=stop), _Recorder()
    shard.node.observers.append(recorder)
    shard.run_in_memory()
    return sorted(recorder.seen, key=lambda seen: (seen.imsi, seen.time))
