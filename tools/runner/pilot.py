"""Runs the warm-up once under a plain scheme, to give the optimizer what a node would observe."""

from msgspec.structs import replace

from network_node.policies import Observer
from network_node.registry import Subscriber
from protocol.observations import Observation
from tools.runner.shard import Shard
from tools.scenarios.scenario import Scenario
from tools.scenarios.workload import World


class _Recorder(Observer):
    def __init__(self) -> None:
        self.seen: list[Observation] = []

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        self.seen.append(seen)


def observe(scenario: Scenario, world: World, stop: float) -> list[Observation]:
    """What the node has seen before `stop`, by UE and then by time."""
    plain = replace(scenario, scheme="static+last-cell", report_cells=True)
    shard = Shard(plain, world, range(len(world.workload.names)), stop=stop)
    recorder = _Recorder()
    shard.node.observers.append(recorder)
    shard.run_in_memory()
    return sorted(recorder.seen, key=lambda seen: (seen.imsi, seen.time))
