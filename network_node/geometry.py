"""Rings and distances around a cell, for the policies that search outwards."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from statistics import median

from protocol.adjacency import neighbours_of_areas
from protocol.topology import Topology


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

    def within(self, centre: int, metres: float, cells: Iterable[int]) -> tuple[int, ...]:
        at, here = self._at, self._at[centre]
        return tuple(cell for cell in cells if math.dist(here, at[cell]) <= metres)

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
