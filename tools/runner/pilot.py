"""Runs the warm-up once under a plain scheme, to give the optimizer what a node would observe."""

from functools import partial

from msgspec.structs import replace

from network_node.policies import Observer
from network_node.registry import Subscriber
from protocol.observations import Observation
from tools.runner.shard import Shard, split
from tools.runner.workers import current_workers
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario


class _Recorder(Observer):
    def __init__(self) -> None:
        self.seen: list[Observation] = []

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        self.seen.append(seen)


def observe(scenario: Scenario, world: World, stop: float) -> list[Observation]:
    """What the node has seen before `stop`, by UE and then by time."""
    plain = replace(scenario, scheme="static+last-cell", report_cells=True)
    workers = current_workers()
    parts = split(world, workers)
    found = dict(workers.each(partial(_observe, plain, own, ues, stop) for own, ues in parts))
    return [seen for index in range(len(parts)) for seen in found.pop(index)]


def _observe(scenario: Scenario, world: World, ues: range, stop: float) -> list[Observation]:
    shard, recorder = Shard(scenario, world, ues, stop=stop), _Recorder()
    shard.node.observers.append(recorder)
    shard.run_in_memory()
    return sorted(recorder.seen, key=lambda seen: (seen.imsi, seen.time))
