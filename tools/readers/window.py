"""The part of a trace that --from and --until leave."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tools.readers.column import Column


class Window(NamedTuple):
    start: float = -math.inf
    until: float = math.inf

    def inside(self, times: Iterable[float]) -> Column[bool] | None:
        """Whether each time is inside; None if all are."""
        start, until = self
        if start == -math.inf and until == math.inf:
            return None
        inside = Column(start <= time < until for time in times)
        return None if all(inside) else inside
