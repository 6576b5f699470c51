"""Cells, the sites that carry them and the tracking areas that group them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from protocol.adjacency import neighbours_of_areas


class Topology:
    """Cells are known by index. `positions` are in metres; `sites` default to one per cell."""

    def __init__(
        self,
        names: Sequence[str],
        tacs: Sequence[int],
        positions: Sequence[tuple[float, float]] | None = None,
        sites: Sequence[int] | None = None,
    ) -> None:
        self.names = tuple(names)
        self.tacs = tuple(tacs)
        self.positions = positions
        self.sites = tuple(range(len(names)) if sites is None else sites)
        members: dict[int, list[int]] = {}
        for cell, tac in enumerate(self.tacs):
            members.setdefault(tac, []).append(cell)
        self.areas = {tac: tuple(members[tac]) for tac in sorted(members)}

    def __len__(self) -> int:
        return len(self.names)

    def regrouped(self, tacs: Sequence[int]) -> "Topology":
        return Topology(self.names, tacs, self.positions, self.sites)

    def cells_in(self, tacs: Iterable[int]) -> tuple[int, ...]:
        return tuple(cell for tac in tacs for cell in self.areas.get(tac, ()))

    @cached_property
    def ta_neighbours(self) -> dict[int, tuple[int, ...]]:
        """For each TAC the adjacent ones, nearest first. Needs positions."""
        if self.positions is None:
            raise ValueError("adjacency needs cell positions")
        return neighbours_of_areas(self.positions, self.tacs)
