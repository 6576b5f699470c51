"""The location accuracy matrix, and what the policies that plan from it share."""

import math
import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Meta

from network_node.paging._plans import Cells, Plan, Plans
from network_node.policies import Evidence, PagingPolicy, Parameters, Setup
from network_node.registry import Subscriber
from protocol.observations import Observation

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_ALWAYS = -1  # The window that holds every response.
_CALENDAR = 146_097 * 86400  # Dates and weekdays repeat after 400 years.


class Window(NamedTuple):
    """Whole hours of local time, from `start` up to `end`, on one weekday or on all."""

    weekday: int | None
    start: int
    end: int

    def holds(self, time: datetime) -> bool:
        wraps = self.end <= self.start
        hours = (time.hour - self.start) % 24
        weekday = (time.weekday() - (time.hour < self.start)) % 7
        return hours < self.end - self.start + 24 * wraps and self.weekday in (None, weekday)


def parse_windows(text: str) -> list[Window]:
    windows = []
    for part in text.split("/") if text else ():
        match = re.fullmatch(rf"({'|'.join(_DAYS)})?(\d\d?)-(\d\d?)", part.lower())
        if not match or int(match[2]) > 23 or int(match[3]) > 24:
            raise ValueError(f"busy must be hours like 8-10/17-19 or fri17-18, not {text!r}")
        weekday = _DAYS.index(match[1]) if match[1] else None
        windows.append(Window(weekday, int(match[2]), int(match[3])))
    return windows


class MatrixParameters(Parameters, frozen=True):
    prior: Annotated[float, Meta(ge=0, le=1e9)] = 4.0
    busy: str = ""

    def __post_init__(self) -> None:
        parse_windows(self.busy)


class MatrixPolicy(PagingPolicy):
    """Counts page responses by last known cell and answering cell. Only those seen are stored.

    Where a round pages whole sites, the first cell of each stands for it.
    """

    learns = True

    def __init__(self, setup: Setup, given: MatrixParameters) -> None:
        super().__init__(setup, given)
        self._prior = given.prior
        self._windows, self._zone = parse_windows(given.busy), ZoneInfo(setup.timezone)
        self._rows: dict[tuple[int, int], dict[int, int]] = {}  # By window and last known cell.
        self._totals: Counter[tuple[int, int]] = Counter()
        self._plans = Plans()
        self._first = setup.units.of

    @abstractmethod
    def split(self, p: Sequence[float], prices: Sequence[int]) -> list[int]:
        """The zones' sizes, for probabilities that come largest first for their price."""

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        if seen.kind == "response":
            for window in {_ALWAYS, self._window(seen.time)}:
                self.evidence[window, self._first[sub.cell], self._first[seen.cell]] += 1

    def learn(self, evidence: Evidence) -> None:
        for (window, last, cell), count in evidence.items():
            row = self._rows.setdefault((window, last), {})
            row[cell] = row.get(cell, 0) + count
            self._totals[window, last] += count

    def rounds(self, sub: Subscriber, area: Cells, now: float) -> Iterable[Sequence[int]]:
        last = self._first[sub.cell]
        key = (self._window(now), last)
        if key not in self._rows:
            key = (_ALWAYS, last)
        row = self._rows.get(key, {})
        return self._plans.get(key, area, self._totals[key], lambda: self.plan(row, last, area))

    def plan(self, row: dict[int, int], last: int, area: Cells) -> Plan:
        cells = self.nearest_first(last, area)
        counts = [row.get(cell, 0) for cell in cells]
        prior = self._prior if any(counts) else 1.0
        guesses = self._guess(len(cells))
        weights = [count + prior * guess for count, guess in zip(counts, guesses, strict=True)]
        prices = list(map(self.setup.units.price_of, cells))
        order = sorted(range(len(cells)), key=lambda i: weights[i] / prices[i], reverse=True)
        total = sum(weights)
        sizes = self.split([weights[i] / total for i in order], [prices[i] for i in order])
        borders = pairwise(accumulate(sizes, initial=0))
        return tuple(tuple(sorted(cells[i] for i in order[start:end])) for start, end in borders)

    def nearest_first(self, last: int, area: Cells) -> list[int]:
        positions, area = self.topology.positions, tuple(self.setup.units.among(area))
        if positions is None:
            return sorted(area, key=lambda cell: cell != last)
        here = positions[last]
        # Rounded to millimetres, so that ties fall alike on every platform.
        return sorted(area, key=lambda c: (c != last, round(math.dist(here, positions[c]), 3)))

    def _guess(self, cells: int) -> list[float]:
        """Half on the last known cell. The rest falls as 1 / rank of distance, where known."""
        flat = self.topology.positions is None
        others = [1.0 if flat else 1 / rank for rank in range(1, cells)]
        total = 2 * math.fsum(others)
        return [0.5, *(other / total for other in others)]

    def _window(self, time: float) -> int:
        if not self._windows:
            return _ALWAYS
        local = datetime.fromtimestamp(time % _CALENDAR, self._zone)
        return next((i for i, window in enumerate(self._windows) if window.holds(local)), _ALWAYS)
