"""ETAM's loop: each period, the lists are made again from what the node has observed."""

import math
from dataclasses import replace
from typing import Any

from network_node.policies import Observer
from network_node.registry import Subscriber
from network_node.update.etam import Etam
from optimizer.task import Task
from protocol.observations import Observation
from protocol.tables.parameters import EtamParameters
from tools.runner.epochs import EPOCH
from tools.runner.shard import Shard
from tools.scenarios.plan import Plan


class _Window(Observer):
    """The observations of the latest periods, and where each UE was when they began."""

    def __init__(self) -> None:
        self.seen: list[Observation] = []

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        self.seen.append(seen)

    def since(self, start: float) -> list[Observation]:
        self.seen.sort(key=lambda seen: (seen.imsi, seen.time))
        earlier = {s.imsi: s.cell for s in self.seen if s.time < start and s.kind != "call"}
        places = [Observation(imsi, start, "visit", cell) for imsi, cell in earlier.items()]
        self.seen = places + [seen for seen in self.seen if seen.time >= start]
        self.seen.sort(key=lambda seen: (seen.imsi, seen.time))
        return self.seen


def loops(plan: Plan) -> bool:
    options = plan.scheme.update.parameters
    return isinstance(options, EtamParameters) and options.period > 0


def with_loop(plan: Plan) -> Plan:
    """Run the scheme once with the optimizer in the loop, and keep the table of each period.

    One seed gives one result, so the run proper, which changes tables at the same times, meets
    the same messages on any transport and with any number of jobs.
    """
    from optimizer.etam import first_rows, next_rows

    options, scenario, world = plan.scheme.update.parameters, plan.scenario, plan.world
    assert isinstance(options, EtamParameters)
    rows = plan.tables.get("etam", {}).get("rows") or first_rows(world.topology, options)
    later: list[dict[str, Any]] = []
    plan = replace(plan, tables={**plan.tables, "etam": {"rows": rows, "later": later}})
    start, end = world.workload.start, world.workload.end
    shard, window = Shard(plan, range(len(world.workload.names)), stop=end), _Window()
    shard.node.observers.append(window)
    policy = next(each for each in shard.node.policies if isinstance(each, Etam))
    vars(policy)["learns"] = True  # So that all UEs wait at the end of each epoch.
    epochs = math.ceil(options.period * 3600 / EPOCH - 1e-9) or 1
    ends = (step.until for step in shard.steps() if step.evidence is not None)
    for number, now in enumerate(ends, 1):
        if number % epochs:
            continue
        since = max(start, now - options.recall * epochs * EPOCH) if options.recall else start
        seen = window.since(since)
        if any(each.time < now for each in seen):
            task = Task(
                world.topology,
                seen,
                since,
                now,
                scenario.seed,
                plan.setup.update_cost,
                scenario.timezone,
                paging_unit=scenario.paging_unit,
                cost=scenario.cost,
            )
            later.append({"after": now, "rows": next_rows(task, options)})
            policy.change(now, later[-1]["rows"])
    return plan
