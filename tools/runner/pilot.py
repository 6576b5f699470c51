"""Runs the warm-up once under a plain scheme, to give the optimizer what a node would observe."""

from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

import msgspec

from network_node.policies import Observer
from network_node.registry import Subscriber
from network_node.schemes import DEFAULT, parse_scheme
from optimizer.task import Task
from protocol.observations import Observation
from tools.runner.observed import Observed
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
    piloted = Plan(scenario, plan.world, parse_scheme(DEFAULT))
    return Task(
        plan.world.topology,
        Observed(_spans(piloted, stop)),
        plan.world.workload.start,
        stop,
        scenario.seed,
        plan.setup.update_cost,
        scenario.timezone,
        scenario.jobs,
        paging_unit=scenario.paging_unit,
        cost=scenario.cost,
    )


def _spans(plan: Plan, stop: float) -> Iterator[list[Observation]]:
    workers = current_workers()
    starts = [partial(_observe, own, ues, stop) for own, ues in split(plan, workers)]
    with closing(workers.in_step(starts)) as shards:
        for found in shards:
            if found[0] is None:
                return
            yield from filter(None, found)


def _observe(
    plan: Plan, ues: range, stop: float
) -> Generator[list[Observation] | None, None, None]:
    """A span's observations at a time, and then None."""
    shard, recorder = Shard(plan, ues, stop=stop), _Recorder()
    shard.node.observers.append(recorder)
    for _ in shard.steps():
        yield recorder.seen
        recorder.seen = []
    del shard  # A worker may keep this generator for a while.
    yield None
