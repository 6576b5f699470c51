"""Models without habits: random waypoint and random walk."""

from collections.abc import Sequence

import numpy as np

from tools.mobility.model import Crowd, Moves, Setting, Travellers
from tools.mobility.streams import Floats, Indices

_SHORTEST_STAY = 0.002  # Times are rounded to milliseconds, and a UE's must differ.


class Waypoints(Travellers):
    """Go straight to a place by any mast, pause, and choose again."""

    def __init__(self, setting: Setting, names: Sequence[str]) -> None:
        super().__init__(setting, names)
        everyone = np.arange(len(names))
        self.place(self.destination(everyone), self.departure(everyone, np.zeros(len(names))))

    def destination(self, ues: Indices) -> Floats:
        random = self.random.of(ues)
        return self.spot_by(random.index(len(self.coverage.masts)), random)

    def departure(self, ues: Indices, arrives: Floats) -> Floats:
        return arrives + self.random.of(ues).between(0, 2 * self.setting.pause)


class Walkers(Crowd):
    """Stay an exponential time in a cell, then step to any of its neighbours."""

    def __init__(self, setting: Setting, names: Sequence[str]) -> None:
        super().__init__(setting, names)
        self._mean_stay = setting.crossing_time(self.coverage.pitch[self.coverage.mast_of_cell])
        self.cells = self.random.index(len(self._mean_stay))
        self.now = self._stay(np.arange(len(names)))
        if len(self._mean_stay) == 1:
            self.now[:] = np.inf

    def step(self, ues: Indices) -> Moves:
        starts, neighbours = self.coverage.neighbours
        first, last = starts[self.cells[ues]], starts[self.cells[ues] + 1]
        choice = (self.random.uniform(ues) * (last - first)).astype(np.intp)
        self.cells[ues] = neighbours[first + choice]
        moves = Moves(ues, self.now[ues], self.cells[ues])
        self.now[ues] += self._stay(ues)
        return moves

    def _stay(self, ues: Indices) -> Floats:
        stays = -self._mean_stay[self.cells[ues]] * np.log(self.random.uniform(ues))
        return np.maximum(stays, _SHORTEST_STAY)
