"""The events of one span, kept as arrays and turned into tuples only when asked for."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ue_agent.happenings import Event, Happening

EVENT = np.dtype([("time", "<f8"), ("ue", "<i4"), ("kind", "u1"), ("value", "<f8")])
GROUP = 2048  # UEs whose events are made and sorted together.

_PAGE = 128  # UEs whose tuples are made together. It divides `GROUP`.
_MOVE = int(Happening.MOVE)


class _Group(NamedTuple):
    """The events of its nth UE are from row `starts[n]` up to `starts[n + 1]`."""

    starts: NDArray[np.int32]
    times: NDArray[np.float64]
    kinds: NDArray[np.uint8]
    values: NDArray[np.float32 | np.float64]


class SpanEvents(Mapping[int, list[Event]]):
    """Events by UE, for the UEs that have any. Quickest when asked in order of UE."""

    def __init__(self, ues: range) -> None:
        self._first = ues.start
        self._groups: list[_Group] = []
        self._page: tuple[int, dict[int, list[Event]]] = (-1, {})

    def add_group(self, events: NDArray[np.void]) -> None:
        """The events of the next `GROUP` UEs. Those of one UE, time and kind keep their order."""
        within = ((events["ue"] - self._first) % GROUP).astype(np.uint16)  # Sorts by radix.
        order = np.lexsort((events["kind"], events["time"], within))
        starts = np.append(0, np.bincount(within, minlength=GROUP).cumsum()).astype(np.int32)
        times, kinds, values = (events[field].take(order) for field in ("time", "kind", "value"))
        with np.errstate(over="ignore"):
            if ((short := values.astype(np.float32)) == values).all():
                values = short
        self._groups.append(_Group(starts, times, kinds, values))

    def __getitem__(self, ue: int) -> list[Event]:
        number, page = self._page
        if (ue - self._first) // _PAGE != number:
            number = (ue - self._first) // _PAGE
            page = self._unpack(number)
            self._page = number, page
        return page[ue]

    def __iter__(self) -> Iterator[int]:
        for number, group in enumerate(self._groups):
            first = self._first + number * GROUP
            yield from (first + np.flatnonzero(np.diff(group.starts))).tolist()

    def __len__(self) -> int:
        return sum(int(np.count_nonzero(np.diff(group.starts))) for group in self._groups)

    def _unpack(self, page: int) -> dict[int, list[Event]]:
        number, within = divmod(page * _PAGE, GROUP)
        if not 0 <= number < len(self._groups):
            return {}
        group = self._groups[number]
        starts = group.starts[within : within + _PAGE + 1]
        rows = slice(starts[0], starts[-1])
        values, moves = group.values[rows].astype(object), group.kinds[rows] == _MOVE
        values[moves] = group.values[rows][moves].astype(np.intp)
        columns = (column.tolist() for column in (group.times[rows], group.kinds[rows], values))
        flat = list(zip(*columns, strict=True))
        spans = enumerate(pairwise((starts - starts[0]).tolist()), self._first + page * _PAGE)
        return {ue: flat[start:stop] for ue, (start, stop) in spans if stop > start}
