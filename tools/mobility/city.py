"""The built-in city: people who leave home, go to work, run errands and come back."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from tools.mobility.calls import DAY
from tools.mobility.layout import Coverage
from tools.mobility.streams import Floats, Indices, Streams

HOUR = 3600.0


class Kind(NamedTuple):
    """A kind of person. `works` and `errand` are chances; `leaves` and `shift` are hours."""

    share: float
    works: float  # On a weekday.
    leaves: float
    shift: float
    errand: float  # For each of the day's openings.
    explores: float  # The share of errands that go somewhere new.


KINDS = {
    "commuter": Kind(share=0.50, works=0.95, leaves=7.5, shift=8.5, errand=0.25, explores=0.2),
    "part-timer": Kind(share=0.20, works=0.70, leaves=10.0, shift=4.5, errand=0.40, explores=0.2),
    "homebody": Kind(share=0.22, works=0.0, leaves=11.0, shift=0.0, errand=0.30, explores=0.1),
    "roamer": Kind(share=0.08, works=0.0, leaves=8.5, shift=0.0, errand=0.95, explores=0.9),
}

_OPENINGS = 5  # Errands that a day has room for.
_HAUNTS = 3
_WEEKEND_WORK = 0.15
_LONGEST_TRIP = 1.5 * HOUR
_ROUTE_POINTS = 64
_CROWD = 2048  # People planned at once; this bounds memory.


class Moves(NamedTuple):
    """Parallel arrays. A UE's moves are in order of time."""

    ues: Indices
    times: Floats
    cells: Indices


class City:
    """Moves for any names; a person's do not depend on who else is asked for."""

    def __init__(self, positions: Sequence[tuple[float, float]], seed: int) -> None:
        self._coverage = Coverage(positions)
        self._seed = seed

    def days(self, names: Sequence[str]) -> Iterator[Moves]:
        """Yield each day's moves, without end. The first day opens with the power-ons."""
        crowds = [
            _Crowd(self._coverage, names[first : first + _CROWD], first, self._seed)
            for first in range(0, max(1, len(names)), _CROWD)
        ]
        for day in count():
            parts = [moves for crowd in crowds for moves in crowd.live(day)]
            yield Moves(
                np.concatenate([part.ues for part in parts]),
                np.concatenate([part.times for part in parts]),
                np.concatenate([part.cells for part in parts]),
            )


class _Trip(NamedTuple):
    """One leg of everyone's day. Who skips it has the same origin and goal."""

    origin: Floats
    goal: Floats
    leaves: Floats
    arrives: Floats


class _Crowd:
    """People with their lasting habits. Every draw advances everyone's stream alike."""

    def __init__(self, coverage: Coverage, names: Sequence[str], first: int, seed: int) -> None:
        self._coverage = coverage
        self._rows = np.arange(len(names))
        self._first = first
        self._random = random = Streams.named(seed, "city", names)

        kinds = np.array(list(KINDS.values()))
        traits = kinds[np.searchsorted(kinds[:-1, 0].cumsum(), random.uniform())]
        _, self._works, leaves, self._shift, self._errand, self._explores = traits.T
        self._leaves = (leaves + random.between(-1.5, 1.5)) * HOUR
        self._speed = random.between(4, 12)

        masts = random.index(len(coverage.masts))
        self._pitch = coverage.pitch[masts, None]
        self._home = self._spot_near(coverage.masts[masts])
        inward = 0.7 * (np.median(coverage.masts, axis=0) - self._home)
        reach = 8 * self._pitch
        inward *= reach / np.maximum(np.hypot(inward[:, :1], inward[:, 1:]), reach)
        self._work = self._spot_near(self._home + inward + self._pitch * random.offset(1, 6))
        self._haunts = np.array([self._errand_spot() for _ in range(_HAUNTS)])

    def live(self, day: int) -> Iterator[Moves]:
        if day == 0:
            homes = self._coverage.cell_at(self._home)
            yield Moves(self._first + self._rows, np.zeros(len(homes)), homes)
        trips = self._plan(weekend=day % 7 >= 5)
        # A day that runs late is squeezed, so that everyone is home before midnight.
        squeeze = np.minimum(1, (DAY - 60) / trips[-1].arrives)
        along = np.linspace(0, 1, _ROUTE_POINTS)
        for origin, goal, leaves, arrives in trips:
            going = np.flatnonzero(arrives > leaves)
            route = origin[going, None] * (1 - along[:, None]) + goal[going, None] * along[:, None]
            cells = self._coverage.cell_at(route)
            rows, steps = np.nonzero(cells[:, 1:] != cells[:, :-1])
            ues = going[rows]
            times = (leaves[ues] + (arrives - leaves)[ues] * along[steps + 1]) * squeeze[ues]
            yield Moves(self._first + ues, (day * DAY + times).round(3), cells[rows, steps + 1])

    def _plan(self, weekend: bool) -> list[_Trip]:
        random = self._random
        works = random.uniform() < self._works * (_WEEKEND_WORK if weekend else 1)
        stops = [(works, self._work, (self._shift + random.between(-0.5, 0.5)) * HOUR)]
        for _ in range(_OPENINGS):
            # Squaring makes the first haunt the favourite.
            haunt = self._haunts[(random.uniform() ** 2 * _HAUNTS).astype(np.intp), self._rows]
            new = random.uniform() < self._explores
            place = np.where(new[:, None], self._errand_spot(), haunt)
            stops.append((random.uniform() < self._errand, place, random.between(0.2, 1.8) * HOUR))
        stops.append((np.full(len(works), True), self._home, np.zeros(len(works))))

        now = self._leaves + (random.between(-0.4, 0.4) + 2 * (weekend & ~works)) * HOUR
        here = self._home
        trips = []
        for goes, place, stay in stops:
            goal = np.where(goes[:, None], place, here)
            travel = np.minimum(np.hypot(*(goal - here).T) / self._speed, _LONGEST_TRIP)
            trips.append(_Trip(here, goal, now, now + travel))
            here, now = goal, now + travel + stay * goes
        return trips

    def _errand_spot(self) -> Floats:
        return self._spot_near(self._home + self._pitch * self._random.offset(2, 11))

    def _spot_near(self, points: Floats) -> Floats:
        """A place by the nearest mast, which keeps people inside the network."""
        masts = self._coverage.mast_at(points)
        aside = self._coverage.pitch[masts, None] * self._random.offset(0.05, 0.4)
        spots: Floats = self._coverage.masts[masts] + aside
        return spots
