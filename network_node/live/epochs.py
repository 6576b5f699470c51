"""When a live node's policies learn. With one host, that is just when they would in a run."""

import math
from collections.abc import Callable

from protocol.link.control import EPOCH, Beat

MOST_AT_ONCE = 2000  # A clock may jump by years.


class Epochs:
    """A host brings all its UEs to the end of an epoch before any goes further.

    So the first time that it tells from beyond that end shows that the epoch is complete.
    """

    def __init__(self, learn: Callable[[], None]) -> None:
        self._learn = learn
        self._origin: float | None = None
        self._ended = 0

    def follow(self, beat: Beat, time: float) -> None:
        if beat.end is not None:
            time = min(time, math.nextafter(beat.end, math.inf))
        self.reach(time, beat.origin or 0.0)

    def reach(self, time: float, origin: float) -> None:
        ended = max(0, math.floor((time - origin) / EPOCH) + 1)
        while ended and origin + ended * EPOCH >= time:
            ended -= 1
        if origin != self._origin or ended < self._ended - 1:  # Another clock.
            self._origin, self._ended = origin, ended
        for _ in range(min(ended - self._ended, MOST_AT_ONCE)):
            self._learn()
        self._ended = max(ended, self._ended)
