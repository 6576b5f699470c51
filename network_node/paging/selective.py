"""The `selective` paging policy."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Annotated

from msgspec import Meta

from network_node.geometry import Geometry
from network_node.policies import PagingPolicy, Parameters, Setup
from network_node.registry import Subscriber


class SelectiveParameters(Parameters, frozen=True):
    """Rings in a round. 0 is one, or under `movement` enough to cover the unreported moves."""

    rings: Annotated[int, Meta(ge=0, le=10**6)] = 0


class Selective(PagingPolicy):
    """The last known cell, then rings of cells around it; the last round takes the rest."""

    needs_positions = True
    parameters = SelectiveParameters

    def __init__(self, setup: Setup, given: SelectiveParameters) -> None:
        super().__init__(setup, given)
        self._geometry, self._rings = Geometry(self.topology), given.rings

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterator[Sequence[int]]:
        rounds = self.setup.rounds
        if rounds == 1:
            yield list(area)
            return
        width = self._rings or math.ceil((sub.memory.get("movement") or 1) / max(1, rounds - 2))
        first = [sub.cell] if sub.cell in area else []
        yield first  # Most searches end here, before the area is made a set.
        left = set(area).difference(self.setup.units.reached(first))
        rings = islice(self._geometry.rings(sub.cell), 1, None)
        for _ in range(rounds - 2):
            cells = [cell for ring in islice(rings, width) for cell in ring if cell in left]
            left.difference_update(self.setup.units.reached(cells))
            yield cells
        yield [cell for cell in area if cell in left]


POLICY = Selective
