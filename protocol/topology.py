"""Cells, the sites that carry them and the tracking areas that group them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from protocol.adjacency import neighbours_of_areas


def is_area_code(code: int, core: str) -> bool:
    """24 bits in 5G, else 16. TS 23.003 4.1, 19.4.2.3 and 28.6 reserve 0 and the last but one."""
    limit = 1 << (24 if core == "5g" else 16)
    return 0 < code < limit and code != limit - 2


class Topology:
    """Cells are known by index. `positions` are in metres; `sites` default to one per cell.

    `bscs` has each cell's 2G controller. Unless `own_bscs` names them, an area has one.
    """

    def __init__(
        self,
        names: Sequence[str],
        tacs: Sequence[int],
        positions: Sequence[tuple[float, float]] | None = None,
        sites: Sequence[int] | None = None,
        bscs: Sequence[int] | None = None,
    ) -> None:
        self.names = tuple(names)
        self.tacs = tuple(tacs)
        self.positions = positions
        self.sites = tuple(range(len(names)) if sites is None else sites)
        self.own_bscs = None if bscs is None else tuple(bscs)
        self.bscs = self.own_bscs or self.tacs
        members: dict[int, list[int]] = {}
        for cell, tac in enumerate(self.tacs):
            members.setdefault(tac, []).append(cell)
        self.areas = {tac: tuple(members[tac]) for tac in sorted(members)}

    def __len__(self) -> int:
        return len(self.names)

    def regrouped(self, tacs: Sequence[int]) -> "Topology":
        return Topology(self.names, tacs, self.positions, self.sites, self.own_bscs)

    def is_renumbered_as(self, tacs: Sequence[int]) -> bool:
        """Whether `tacs` are these very areas, numbered from 1.

        Version 0.1.0 numbered them so if any one code did not fit, and its files hold the result.
        """
        return (
            len(tacs) == len(self.tacs)
            and set(tacs) == set(range(1, len(self.areas) + 1))
            and len(set(zip(tacs, self.tacs, strict=True))) == len(self.areas)
        )

    def cells_in(self, tacs: Iterable[int]) -> tuple[int, ...]:
        return tuple(cell for tac in tacs for cell in self.areas.get(tac, ()))

    @cached_property
    def ta_neighbours(self) -> dict[int, tuple[int, ...]]:
        """For each TAC the adjacent ones, nearest first. Needs positions."""
        if self.positions is None:
            raise ValueError("adjacency needs cell positions")
        return neighbours_of_areas(self.positions, self.tacs)
