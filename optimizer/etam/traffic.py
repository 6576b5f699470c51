"""What the observations say about movement and calls, at the grain of tracking areas."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from optimizer.task import Task
from protocol.errors import InputError

DAY = 86400.0

# For each TA the lists that it hands out, largest first, each with its probability.
Lists = Mapping[int, Sequence[tuple[frozenset[int], float]]]


@dataclass(frozen=True)
class Traffic:
    """Rates are per day, for the whole population."""

    sizes: Mapping[int, int]  # What paging each TA costs: the paper's eta, its cells.
    crossings: Mapping[tuple[int, int], float]  # From, to: its h.
    calls: Mapping[int, float]  # Calls to UEs in each TA: its sum of alpha times M.
    present: Mapping[int, float] = field(default_factory=dict)  # Mean number of UEs in each TA.
    paths: Sequence[Sequence[int | None]] = ()  # Each UE's TAs in order; None is a call.
    days: float = 1.0

    def cells(self, tacs: frozenset[int]) -> int:
        return sum(self.sizes[tac] for tac in tacs)


def measure(task: Task) -> Traffic:
    """A UE stays in the TA where it was last seen, and its calls are spread evenly over time."""
    span = task.stop - task.start
    crossings: Counter[tuple[int, int]] = Counter()
    calls: defaultdict[int, float] = defaultdict(float)
    present: defaultdict[int, float] = defaultdict(float)
    paths = []
    for _, observations in groupby(task.observations, attrgetter("imsi")):
        path: list[int | None] = []
        dwell: defaultdict[int, float] = defaultdict(float)
        here, since = None, task.start
        for _, time, kind, cell in observations:
            tac = task.topology.tacs[cell]
            if here is None or (kind != "call" and tac != here):
                time = min(max(time, since), task.stop)
                if here is not None:
                    crossings[here, tac] += 1
                    dwell[here] += time - since
                here, since = tac, time
                path.append(tac)
            if kind == "call":
                path.append(None)
        assert here is not None
        dwell[here] += task.stop - since
        called, lived = path.count(None), sum(dwell.values())
        for tac, seconds in dwell.items():
            if seconds:
                calls[tac] += called * seconds / lived * DAY / span
                present[tac] += seconds / span
        paths.append(path)
    if not present:
        raise InputError("etam: no UE was observed for any length of time; give a longer warm-up")
    return Traffic(
        {tac: task.units.price(cells) for tac, cells in task.topology.areas.items()},
        {edge: count * DAY / span for edge, count in sorted(crossings.items())},
        dict(calls),
        dict(present),
        paths,
        span / DAY,
    )
