"""The smallest sets of cells that a round can page, and what paging each one costs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

from protocol.topology import Topology


class PagingUnits:
    """A unit is one cell, or under `paging_unit=site` the cells that share a site and a TA.

    A unit is known by its first cell, and `of` gives that for each cell. Its price is its number
    of cells when the cost is in cells. Otherwise it is 1, for the Paging message that reaches it.
    """

    def __init__(self, topology: Topology, unit: str = "cell", cost: str = "cells") -> None:
        self.of: Sequence[int] = range(len(topology))
        self._by_cell = cost == "cells"
        self._members: dict[int, list[int]] = {}  # Of the units that have several.
        if unit == "site":
            first: dict[tuple[int, int], int] = {}
            keys = zip(topology.sites, topology.tacs, strict=True)
            self.of = [first.setdefault(key, cell) for cell, key in enumerate(keys)]
            for cell, own in enumerate(self.of):
                if own != cell:
                    self._members.setdefault(own, [own]).append(cell)
        self.are_cells = not self._members

    def among(self, cells: Iterable[int]) -> list[int]:
        """The units that hold these cells, in the order in which they first appear."""
        return list(dict.fromkeys(map(self.of.__getitem__, cells)))

    def cells_of(self, unit: int) -> Sequence[int]:
        return self._members.get(unit) or (unit,)

    def reached(self, cells: Iterable[int]) -> tuple[int, ...]:
        """Every cell that hears a round which names these."""
        if self.are_cells:
            return tuple(cells)
        return tuple(cell for unit in self.among(cells) for cell in self.cells_of(unit))

    def price_of(self, unit: int) -> int:
        return len(self.cells_of(unit)) if self._by_cell else 1

    def price(self, cells: Iterable[int]) -> int:
        """What a round costs that names these cells."""
        return sum(map(self.price_of, self.among(cells)))

    @cached_property
    def shares(self) -> list[float]:
        """Each cell's share of its unit's price. An area's price is the sum of its cells'."""
        sizes = Counter(self.of)
        return [self.price_of(unit) / sizes[unit] for unit in self.of]
