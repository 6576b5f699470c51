"""Rings and distances around a cell, for the policies that search outwards."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from statistics import median
from typing import Any

from protocol.adjacency import neighbours_of_areas
from protocol.topology import Topology

_MANY = 256
_ROUNDING = 1e-9


class Geometry:
    def __init__(self, topology: Topology) -> None:
        if topology.positions is None:
            raise ValueError("geometry needs cell positions")
        self._at = topology.positions

    @cached_property
    def spacing(self) -> float:
        """The median distance in metres between adjacent cells that are not on one spot."""
        gaps = [self.distance(a, b) for a, others in self._adjacent.items() for b in others]
        return median([gap for gap in gaps if gap] or [0.0])

    def distance(self, one: int, other: int) -> float:
        return math.dist(self._at[one], self._at[other])

    def within(self, centre: int, metres: float, cells: Sequence[int]) -> tuple[int, ...]:
        at, here = self._at, self._at[centre]
        if len(cells) < max(_MANY, len(at) / 8):
            return tuple(cell for cell in cells if math.dist(here, at[cell]) <= metres)
        gaps = abs(self._points - self._points[centre])
        near = set((gaps <= metres * (1 + _ROUNDING)).nonzero()[0].tolist())
        # Those on the rim are measured as above, so that both ways agree to the last bit.
        for cell in (abs(gaps - metres) <= metres * _ROUNDING).nonzero()[0].tolist():
            if math.dist(here, at[cell]) > metres:
                near.discard(cell)
        return tuple(filter(near.__contains__, cells))

    def rings(self, centre: int) -> Iterator[list[int]]:
        """The cell, its neighbours, theirs, and so on."""
        seen, ring = {centre}, [centre]
        while ring:
            yield ring
            ring = sorted({other for cell in ring for other in self._adjacent[cell]} - seen)
            seen.update(ring)

    @cached_property
    def _adjacent(self) -> dict[int, tuple[int, ...]]:
        return neighbours_of_areas(self._at, range(len(self._at)))

    @cached_property
    def _points(self) -> Any:
        import numpy as np

        return np.array([complex(x, y) for x, y in self._at])
