"""Runs a scenario on the transport and the number of processes that it asks for."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from typing import Any

from network_node.schemes import check_scheme
from protocol.errors import IdlemodeError
from tools.runner.result import summarise
from tools.runner.shard import Log, Progress, Shard, Totals, make_node
from tools.runner.training import prepare
from tools.scenarios.scenario import Scenario
from tools.scenarios.workload import World


def emulate(
    scenario: Scenario, world: World, log: Log | None = None, progress: Progress | None = None
) -> dict[str, Any]:
    """A run that logs, or whose scheme learns across UEs, uses one process whatever `jobs` is."""
    began = time.perf_counter()
    check_scheme(scenario.scheme, scenario.core, world.topology.positions is not None)
    scenario, world = prepare(scenario, world)
    node = make_node(scenario, world)
    ues = len(world.workload.names)
    learns = any(policy.learns for policy in node.policies)
    jobs = 1 if log or learns else max(1, min(scenario.jobs, ues))
    with ExitStack() as stack:
        url = None
        if scenario.transport != "memory":
            from tools.runner.transport import broker_url

            url = stack.enter_context(broker_url(scenario.transport))
        if jobs == 1:
            parts = [_run_shard(scenario, world, url, range(ues), log, progress)]
        else:
            shards = [range(a, b) for a, b in pairwise(ues * i // jobs for i in range(jobs + 1))]
            parts = []
            for part in _in_processes(partial(_run_shard, scenario, world, url), shards):
                parts.append(part)
                if progress:
                    progress(len(parts) / jobs)
    totals = Totals()
    for part in parts:
        totals.counts.update(part.counts)
        totals.sent.update(part.sent)
        totals.mqtt.update(part.mqtt)
    result = summarise(scenario, world, node.periodic, totals, time.perf_counter() - began)
    predicted = world.tables.get(node.update_policy.table or "", {}).get("predicted")
    if predicted:
        days = (world.workload.end - world.workload.start - scenario.warmup) / 86400
        result["predicted_cost"] = round(predicted["cost_per_day"] * days)
    return result


def _in_processes(work: Callable[[range], Totals], shards: list[range]) -> Iterator[Totals]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    try:
        yield from Parallel(len(shards), return_as="generator")(map(delayed(work), shards))
    except BrokenExecutor:
        raise IdlemodeError("a worker process died; if memory ran out, use fewer --jobs") from None


def _run_shard(
    scenario: Scenario,
    world: World,
    url: str | None,
    ues: range,
    log: Log | None = None,
    progress: Progress | None = None,
) -> Totals:
    shard = Shard(scenario, world, ues, log, progress)
    if url is None:
        shard.run_in_memory()
        return shard.totals()
    from tools.runner.transport import run_over_mqtt

    framing = run_over_mqtt(url, shard.node.handle, shard.run_in_waves)
    totals = shard.totals()
    totals.mqtt = Counter(framing)
    return totals
