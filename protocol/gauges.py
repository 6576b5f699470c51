"""What a process in real time measures: how long procedures take, and whether it keeps up."""

import math
from collections import Counter, defaultdict

_STEP = math.log(1.01)
_SHORTEST_S = 1e-6
_PERCENTILES = {"p50": 50, "p95": 95, "p99": 99, "max": 100}

BUSY_SHARE = 0.9
SLOW_WAKE_S = 0.25


class Latencies:
    """Durations by name, to within 1%, in bounded memory."""

    def __init__(self) -> None:
        self._bins: defaultdict[str, Counter[int]] = defaultdict(Counter)

    def add(self, name: str, seconds: float) -> None:
        self._bins[name][round(math.log(max(seconds, _SHORTEST_S)) / _STEP)] += 1

    def as_json(self) -> dict[str, dict[str, float]]:
        """In milliseconds. A percentile is the value of that rank, with no interpolation."""
        return {name: _percentiles(bins) for name, bins in sorted(self._bins.items())}


def _percentiles(bins: Counter[int]) -> dict[str, float]:
    total, reached = bins.total(), 0
    found: dict[str, float] = {"count": total}
    for step in sorted(bins):
        reached += bins[step]
        for label, percent in _PERCENTILES.items():
            if 100 * reached >= percent * total:
                found.setdefault(label, float(f"{1000 * math.exp(step * _STEP):.3g}"))
    return found


class Strain:
    """Finds the seconds in which this process was short of CPU, or did not get to run."""

    def __init__(self, now: float, cpu: float) -> None:
        self.seconds = self.busiest = self.slowest_wake = 0.0
        self._since, self._cpu, self._slow = now, cpu, False

    def sample(self, now: float, cpu: float, overslept: float) -> None:
        """`cpu` is the CPU time used so far. A timer has just fired, `overslept` too late."""
        self.slowest_wake = max(self.slowest_wake, overslept)
        self._slow |= overslept > SLOW_WAKE_S
        if (span := now - self._since) >= 1:
            share = min(1.0, (cpu - self._cpu) / span)
            self.busiest = max(self.busiest, share)
            if share >= BUSY_SHARE or self._slow:
                self.seconds += span
            self._since, self._cpu, self._slow = now, cpu, False

    def as_json(self) -> dict[str, float]:
        return {
            "bottleneck": self.seconds > 0,
            "bottleneck_s": round(self.seconds, 1),
            "busiest_cpu_share": round(self.busiest, 2),
            "slowest_wake_s": round(self.slowest_wake, 3),
        }
