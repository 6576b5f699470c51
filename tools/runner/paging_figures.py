"""Round shares, delay and radio load, from the pager's tallies."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from network_node.pager import DELAY, FOUND, LOAD
from tools.scenarios.plan import Plan

# Pages that one cell can send in a second. 2G: 9 blocks of 4 TMSIs in each 51-frame multiframe.
# 4G and 5G: one paging occasion in each 10 ms frame, of 16 and 32 records.
CAPACITY = {"2g": 153, "4g": 1600, "5g": 3200}

_HOUR, _DAY = 3600, 86400


def paging_figures(plan: Plan, counts: Mapping[str, int]) -> dict[str, Any]:
    found: Counter[int] = Counter()
    tenths: Counter[int] = Counter()
    load: dict[tuple[int, int], int] = {}
    hours, most = {f"{LOAD}:{hour}": hour for hour in range(24)}, [0] * 24
    for key, count in counts.items():
        name, _, number = key.rpartition(":")
        if (hour := hours.get(name)) is not None:
            if count >= most[hour]:  # Any other cell is not the busiest.
                most[hour] = load[hour, int(number)] = count
        elif name in (FOUND, DELAY):
            (found if name == FOUND else tenths)[int(number)] = count
    answered = found.total()
    rounds = range(1, max(found, default=0) + 1)
    return {
        "round_shares": [round(found[number] / answered, 6) for number in rounds],
        "paging_delay": _delay(tenths),
        "paging_load": _busiest(plan, load),
    }


def _delay(tenths: Counter[int]) -> dict[str, float]:
    calls = tenths.total()
    p95 = reached = 0
    for delay in sorted(tenths):
        p95, reached = delay, reached + tenths[delay]
        if 100 * reached >= 95 * calls:
            break
    total = sum(delay * count for delay, count in tenths.items())
    return {"mean_s": round(total / 10 / max(1, calls), 4), "p95_s": p95 / 10}


def _busiest(plan: Plan, load: dict[tuple[int, int], int]) -> dict[str, Any]:
    """The cell and hour of the day with the highest rate, averaged over the counted days."""
    start, end = plan.warmup_end, plan.world.workload.end
    # At least a whole hour, or a run's last seconds would pass for its busy hour.
    seconds = [max(_HOUR, _spent(hour, end) - _spent(hour, start)) for hour in range(24)]
    busiest = min(load, key=lambda at: (-load[at] / seconds[at[0]], at), default=None)
    rate = 0.0 if busiest is None else load[busiest] / seconds[busiest[0]]
    capacity = CAPACITY[plan.scenario.core]
    return {
        "cell": None if busiest is None else plan.world.topology.names[busiest[1]],
        "hour_utc": None if busiest is None else busiest[0],
        "pages_per_s": float(f"{rate:.6g}"),
        "capacity_per_s": capacity,
        "share": float(f"{rate / capacity:.6g}"),
    }


def _spent(hour: int, time: float) -> float:
    """Seconds from time 0 to `time` that fall in this hour of the day."""
    days, rest = divmod(time, _DAY)
    return days * _HOUR + min(_HOUR, max(0.0, rest - hour * _HOUR))
