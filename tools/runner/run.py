"""Runs a scenario in as many shards as it has workers, and joins what they find."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from operator import itemgetter
from typing import Any, cast

from tools.runner.presence import predicted_cost
from tools.runner.result import summarise
from tools.runner.shard import Booking, Pooled, Step, Totals, run_shard, split
from tools.runner.wire import Captured
from tools.runner.work import Workers
from tools.runner.workers import open_workers
from tools.scenarios.plan import Plan
from ue_agent.radio import Row

Log = Callable[[list[Row]], None]
Capture = Callable[[list[Captured]], None]
Progress = Callable[[float], None]
Book = Callable[[float, list[Booking]], None]


def emulate(
    plan: Plan,
    log: Log | None = None,
    progress: Progress | None = None,
    book: Book | None = None,
    capture: Capture | None = None,
) -> dict[str, Any]:
    """`log` gets every message, span by span, in order of time and then of UE.

    `book` gets each span's end and what each UE spent in it. That needs the memory transport.
    `capture` gets the full wire's PDUs, in the order of `log`.
    """
    began = time.perf_counter()
    with open_workers(plan.scenario.jobs, plan.scenario.cluster) as workers:
        totals = _run_shards(workers, plan, log, progress, book, capture)
    result = summarise(plan, totals, time.perf_counter() - began)
    if (predicted := predicted_cost(plan)) is not None:
        result["predicted_cost"] = predicted
    return result


def _run_shards(
    workers: Workers,
    plan: Plan,
    log: Log | None,
    progress: Progress | None,
    book: Book | None,
    capture: Capture | None,
) -> Totals:
    start, end = plan.world.workload.start, plan.world.workload.end
    parts = split(plan, workers)
    wanted = log is not None, book is not None, capture is not None
    starts = [partial(run_shard, own, ues, *wanted) for own, ues in parts]
    with closing(workers.in_step(starts)) as shards:
        found = next(shards)
        while isinstance(found[0], Step):
            steps = cast(list[Step], found)
            if log and (rows := [row for step in steps for row in step.rows]):
                log(sorted(rows, key=itemgetter(0, 1)))
            if capture and (pdus := [pdu for step in steps for pdu in step.pdus]):
                capture(sorted(pdus, key=itemgetter(0, 1)))
            if book:
                book(steps[0].until, [entry for step in steps for entry in step.booked])
            if progress and end > start:
                progress(min(1.0, max(0.0, (steps[0].until - start) / (end - start))))
            found = shards.send(_pooled(steps) if len(parts) > 1 else None)
    totals = Totals()
    for part in cast(list[Totals], found):
        totals.add(part)
    return totals


def _pooled(steps: Sequence[Step]) -> Pooled | None:
    if steps[0].evidence is None:
        return None
    pooled: Pooled = [Counter() for _ in steps[0].evidence]
    for step in steps:
        for total, own in zip(pooled, step.evidence or (), strict=True):
            total.update(own)
    return pooled
