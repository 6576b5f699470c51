"""A made-up city of the same size as Moysen and García-Lozano's Vienna."""

from collections.abc import Sequence

import numpy as np

from optimizer.areas import plan_areas
from optimizer.learned.classifier import FIXED
from optimizer.learned.history import DAY, Floats, History, Ints, Track, area_sizes, histories_of
from optimizer.task import Task
from protocol.topology import Topology
from tools.reproduce.trials import Trials, world_of
from ue_agent.happenings import Event, Happening

SITES, AREAS = 207, 56
DAYS = 4  # To train on. As many more are counted.

_EXTENT = np.array([25_000.0, 20_000.0])
_GRID = 100  # Metres between the points at which coverage is worked out.
_DEPARTURES = (8 * 3600, 17 * 3600)
_TRIP = 1800  # Two trips a day make the paper's hour of rush.
_TRIP_POINTS = 32
_RATES = (1, 50)


class RushHour:
    """207 sites on 25 by 20 km in 56 TAs. UEs make two trips a day, and get calls then."""

    def __init__(self, seed: int) -> None:
        from scipy.spatial import KDTree

        self.seed = seed
        self._random = np.random.default_rng(seed)
        sites = self._places(SITES)
        positions = [(x, y) for x, y in sites.tolist()]
        names = [str(site) for site in range(SITES)]
        self.topology = Topology(names, plan_areas(positions, AREAS, seed), positions)
        self.task = Task(self.topology, (), 0, DAYS * DAY, seed)
        self.sizes = area_sizes(self.task)
        grid = np.moveaxis(np.indices(tuple((_EXTENT // _GRID + 1).astype(int))), 0, -1) * _GRID
        self._cell_at: Ints = KDTree(sites).query(grid)[1]

    def tracks(
        self, types: Sequence[int], paged: float, days: int = 2 * DAYS, length: int = 0
    ) -> list[Track]:
        """A fixed UE commutes between two places; a random one goes somewhere new each time.

        Trips are straight. With a `length`, they wind to and fro through so many TAs.
        """
        draw, trips = self._random, days * len(_DEPARTURES)
        along = np.linspace(0, 1, _TRIP_POINTS)[:, None]
        departures = (DAY * np.arange(days)[:, None] + _DEPARTURES).ravel()
        tracks = []
        for imsi, kind in enumerate(types):
            stops = self._places(trips + 1)
            if kind >= FIXED:
                stops = stops[np.arange(trips + 1) % 2]
            points = stops[:-1, None] * (1 - along) + stops[1:, None] * along
            x, y = (points.reshape(-1, 2) // _GRID).astype(int).T
            cells = self._cell_at[x, y]
            if length:
                way = self._winding(length)
                cells = np.concatenate([way[:: (-1) ** trip] for trip in range(trips)])
            leaves = departures + draw.uniform(-600, 600, trips)
            times = (leaves[:, None] + _TRIP * np.linspace(0, 1, len(cells) // trips)).ravel()
            times[0] = 0
            count = draw.poisson(paged * _RATES[kind % FIXED] * days)
            calls = np.sort(draw.choice(leaves, count) + draw.uniform(0, _TRIP, count))
            moved = np.flatnonzero(np.diff(cells, prepend=-1))
            tracks.append(Track(imsi, times[moved], cells[moved], calls))
        return tracks

    def halves(self, tracks: Sequence[Track]) -> tuple[list[History], list[History]]:
        """The days to train on, and the later ones."""
        split = DAYS * DAY
        past, future = [], []
        for imsi, times, cells, calls in tracks:
            cut = int(times.searchsorted(split))
            past.append(Track(imsi, times[:cut], cells[:cut], calls[calls < split]))
            later = np.maximum(times[cut - 1 :], split)
            future.append(Track(imsi, later, cells[cut - 1 :], calls[calls >= split]))
        return (
            histories_of(past, self.topology, 0, split),
            histories_of(future, self.topology, split, 2 * split),
        )

    def trials(self, tracks: Sequence[Track]) -> Trials:
        """The same UEs in the emulator, which trains on the same days."""
        ues = []
        for _, times, cells, calls in tracks:
            moves = zip(times.tolist(), cells.tolist(), strict=True)
            events: list[Event] = [(time, Happening.MOVE, cell) for time, cell in moves]
            ues.append(sorted([*events, *((t, Happening.CALL_IN, 0) for t in calls.tolist())]))
        world = world_of(self.topology, ues, 2 * DAYS * DAY, self.seed)
        return Trials(world, warmup=DAYS * DAY, seed=self.seed)

    def _winding(self, length: int) -> list[int]:
        """One cell in each TA of a walk that enters `length` TAs, none twice."""
        draw, areas, walk = self._random, self.topology.areas, list[int]()
        while len(walk) <= length:
            near = self.topology.ta_neighbours[walk[-1]] if walk else areas
            onward = [tac for tac in near if tac not in walk]
            walk = [*walk, int(draw.choice(onward))] if onward else []
        return [int(draw.choice(areas[tac])) for tac in walk]

    def _places(self, count: int) -> Floats:
        """Denser toward the centre."""
        return np.asarray(self._random.beta(2, 2, (count, 2)) * _EXTENT, dtype=float)
