"""Incoming calls as a Poisson process."""

from collections.abc import Iterator, Sequence

import numpy as np

from tools.mobility.streams import Streams

DAY = 86400.0


class PoissonCalls:
    """The calls to some UEs, each from its power-on, handed out span by span."""

    def __init__(
        self, names: Sequence[str], power_on: Sequence[float], per_day: float, seed: int
    ) -> None:
        self._streams = Streams.named(seed, "calls", names)
        self._mean_gap = DAY / per_day
        self._next = np.array(power_on) - self._mean_gap * np.log(self._streams.uniform())

    def take(self, until: float) -> Iterator[tuple[int, float]]:
        """Yield (position in `names`, time) for the calls up to `until` not yet taken."""
        while True:
            times = self._next.round(3)
            due = np.flatnonzero(times <= until)
            if not due.size:
                return
            yield from zip(due.tolist(), times[due].tolist(), strict=True)
            self._next[due] -= self._mean_gap * np.log(self._streams.uniform(due))
