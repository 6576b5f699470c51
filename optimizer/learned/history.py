"""Each UE's past as stays in tracking areas, and what given lists would have cost it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.task import Task
from protocol.clock import utc_offset
from protocol.observations import Observation
from protocol.topology import Topology

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

DAY = 86400
_EVEN_CALLS = 24  # Imagined calls, spread evenly, so that no stretch of time counts as silent.


class Track(NamedTuple):
    """The cells where a UE was seen, in order of time, and the times of its incoming calls."""

    imsi: int
    times: Floats
    cells: Ints
    calls: Floats


@dataclass(frozen=True)
class History:
    """The arrays hold one value a stay. An area is a TA's index in `Topology.areas`."""

    imsi: int
    areas: Ints
    day: Ints
    clock: Floats  # The local time of day at which the stay began, in seconds.
    dwell: Floats
    calls: Ints
    expected: Floats  # The UE's calls, shared out as everyone's are over time.
    moves: int
    distinct_cells: int

    @property
    def hours(self) -> float:
        return max(float(self.dwell.sum()), 1.0) / 3600


class Load(NamedTuple):
    updates: float
    cells_paged: float

    def cost(self, update_cost: float) -> float:
        return update_cost * self.updates + self.cells_paged


# Gives the list for (area left or -1, area entered, time of day).
Assign = Callable[[int, int, float], Collection[int]]


def area_sizes(task: Task) -> Ints:
    """What paging each area costs: its cells, or its Paging messages if the cost is in those."""
    return np.array(list(map(task.units.price, task.topology.areas.values())), dtype=np.int64)


def tracks_of(observations: Iterable[Observation]) -> list[Track]:
    tracks = []
    for imsi, group in groupby(observations, lambda seen: seen.imsi):
        own = list(group)
        places = [seen for seen in own if seen.kind != "call"] or own[:1]
        times = np.array([seen.time for seen in places], dtype=float)
        cells = np.array([seen.cell for seen in places], dtype=np.int64)
        calls = np.array([seen.time for seen in own if seen.kind == "call"], dtype=float)
        tracks.append(Track(imsi, times, cells, calls))
    return tracks


def histories_of(
    tracks: Sequence[Track], topology: Topology, start: float, stop: float, timezone: str = "UTC"
) -> list[History]:
    area_of = np.searchsorted(list(topology.areas), topology.tacs)
    all_calls = np.sort(np.concatenate([np.zeros(0), *(track.calls for track in tracks)]))

    histories = []
    for imsi, times, cells, calls in tracks:
        entries = np.flatnonzero(np.diff(area_of[cells], prepend=-1))
        begins = times[entries]
        edges = np.append(begins, max(stop, begins[-1]))
        traffic = np.diff(
            all_calls.searchsorted(edges) + _EVEN_CALLS * edges / max(stop - start, 1)
        )
        stay_of_call = np.maximum(begins.searchsorted(calls, "right") - 1, 0)
        local = begins + [utc_offset(time, timezone) for time in begins.tolist()]
        histories.append(
            History(
                imsi,
                areas=area_of[cells[entries]],
                day=(local // DAY).astype(np.int64),
                clock=local % DAY,
                dwell=np.diff(edges),
                calls=np.bincount(stay_of_call, minlength=len(begins)),
                expected=len(calls) * traffic / (traffic.sum() or 1),
                moves=int(np.count_nonzero(np.diff(cells))),
                distinct_cells=len(np.unique(cells)),
            )
        )
    return histories


def days_seen(keys: Ints, days: Ints) -> Ints:
    """For each element, the number of different days on which its key occurs."""
    _, key = np.unique(keys, return_inverse=True)
    known, day = np.unique(days, return_inverse=True)
    span = max(len(known), 1)
    return np.bincount(np.unique(key * span + day) // span)[key].astype(np.int64)


def replay(history: History, sizes: Sequence[int], assign: Assign) -> Load:
    """Mobility updates, and cells paged under blanket paging. A UE keeps a list until it leaves."""
    held: Collection[int] = ()
    lists, paged, size, previous = 0, 0, 0, -1
    stays = zip(history.areas.tolist(), history.clock.tolist(), history.calls.tolist(), strict=True)
    for area, clock, calls in stays:
        if area not in held:
            held = assign(previous, area, clock)
            size = sum([sizes[member] for member in held])
            lists += 1
        paged += calls * size
        previous = area
    return Load(lists - 1, paged)


def total(loads: Iterable[Load]) -> Load:
    updates, paged = np.array([(0, 0), *loads], dtype=float).sum(axis=0).tolist()
    return Load(updates, paged)
