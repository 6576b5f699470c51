"""How many UEs take part in a stretch of a run. On a trace they arrive one by one."""

import math
from collections.abc import Sequence

from tools.mobility.workload import Workload
from tools.scenarios.plan import Plan
from ue_agent.happenings import Happening


def arrivals(workload: Workload) -> list[float]:
    """When each UE first powers on, which may be never."""
    times = [math.inf] * len(workload.names)
    absent = set(range(len(times)))
    for _, events in workload.batches(range(len(times))):
        for ue in sorted(absent):
            moves = (time for time, kind, _ in events.get(ue, ()) if kind == Happening.MOVE)
            times[ue] = next(moves, math.inf)
        absent = {ue for ue in absent if times[ue] == math.inf}
        if not absent:
            break
    return times


def ue_days(arrived: Sequence[float], since: float, until: float) -> float:
    return sum(max(0.0, until - max(since, time)) for time in arrived) / 86400


def predicted_cost(plan: Plan) -> int | None:
    """The tables' daily cost for each UE, times the days that UEs are counted in this run.

    Tables of version 0.1.0, and those from a node's observations, do not name their UEs.
    """
    daily = plan.tables.get(plan.scheme.update_policy.table or "", {}).get("predicted")
    if not daily or daily.get("unit", "cells") != plan.scenario.cost:
        return None
    workload = plan.world.workload
    days = (workload.end - plan.warmup_end) / 86400
    if "ues" in daily:
        days = ue_days(arrivals(workload), plan.warmup_end, workload.end) / daily["ues"]
    return round(float(daily["cost_per_day"]) * days)
