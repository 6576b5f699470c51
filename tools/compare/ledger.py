"""What each UE spent in each part of a run."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from tools.runner.excerpt import excerpt
from tools.runner.run import Log, emulate
from tools.runner.shard import Booking
from tools.scenarios.plan import Plan

COLUMNS = ("cost", "updates", "cells_paged", "calls")  # As `Shard.spent` gives them.
COST, UPDATES, CELLS_PAGED, CALLS = range(len(COLUMNS))

Ledger = NDArray[np.float64]
"""Indexed by UE, by part of the counted time, and by column."""


def emulate_with_ledger(
    plan: Plan,
    parts: int,
    log: Log | None = None,
    watch: Callable[[Ledger, int], None] | None = None,
) -> tuple[dict[str, Any], Ledger]:
    """The parts are of equal length; `watch` is told how many are complete."""
    workload = plan.world.workload
    pauses = np.linspace(plan.warmup_end, workload.end, parts + 1)[1:-1].tolist()
    ledger = np.zeros((len(workload.names), parts, len(COLUMNS)))

    def book(until: float, booked: list[Booking]) -> None:
        part = bisect_left(pauses, until)
        if booked:
            entries = np.array(booked, dtype=float)
            ledger[entries[:, 0].astype(int), part] += entries[:, 1:]
        if watch and until in pauses:
            watch(ledger, part + 1)

    in_memory = structs.replace(plan.scenario, transport="memory")
    paused = replace(plan, scenario=in_memory, world=excerpt(plan.world, pauses=pauses))
    result = emulate(paused, log, book=book)
    # Over MQTT the UEs run mixed, so that only a second run, with the same counts, can be booked.
    return result if plan.scenario.transport == "memory" else emulate(plan), ledger
