"""The identities that sites and cells have on the full wire."""

from functools import cached_property

from protocol.errors import InputError
from protocol.messages import Tai
from protocol.ran.messages import Cell, Site
from protocol.topology import Topology

MOST_CELLS = 256  # Of one site.
# The bits of a site's id, and those that follow it in a cell's.
_BITS = {"4g": (20, 8), "5g": (24, 12)}


class Numbering:
    """A site's id is its number plus 1. Its cells count from 0, in the topology's order."""

    def __init__(self, topology: Topology, core: str) -> None:
        self._topology = topology
        self._site_bits, cell_bits = _BITS[core]
        self.cells_of: dict[int, list[int]] = {}
        self._ids: list[int] = []
        for cell, site in enumerate(topology.sites):
            members = self.cells_of.setdefault(site, [])
            if len(members) == MOST_CELLS:
                raise InputError(
                    f"the site of the cell {topology.names[cell]} has more than {MOST_CELLS} "
                    "cells, which the full wire cannot number; check the column `site`"
                )
            self._ids.append(site + 1 << cell_bits | len(members))
            members.append(cell)
        if max(self.cells_of, default=0) + 1 >> self._site_bits:
            raise InputError(f"the full wire numbers at most {2**self._site_bits - 1:,} sites")
        self._places: dict[int, tuple[Cell, Tai]] = {}

    def site(self, site: int) -> Site:
        return Site(site + 1, self._site_bits)

    def areas(self, site: int) -> tuple[Tai, ...]:
        tacs = self._topology.tacs
        return tuple(map(Tai, sorted({tacs[cell] for cell in self.cells_of[site]})))

    def place(self, cell: int) -> tuple[Cell, Tai]:
        place = self._places.get(cell)
        if place is None:
            place = self._places[cell] = Cell(self._ids[cell]), Tai(self._topology.tacs[cell])
        return place

    def own_site(self, site: Site, areas: tuple[Tai, ...]) -> int | None:
        """The site that introduces itself so, if it is one of the topology's."""
        number = site.id - 1
        ours = number in self.cells_of and site == self.site(number)
        return number if ours and set(areas) == set(self.areas(number)) else None

    def cell(self, identity: int, tac: int) -> int:
        """The cell of that id in that area, or -1.

        For someone else's base station: the cell whose name is the id, else the area's first.
        """
        tacs = self._topology.tacs
        cell = self._by_id.get(identity)
        if cell is None or tacs[cell] != tac:
            cell = self._by_name.get(str(identity))
        if cell is None or tacs[cell] != tac:
            return self._topology.areas.get(tac, (-1,))[0]
        return cell

    @cached_property
    def _by_id(self) -> dict[int, int]:
        return {identity: cell for cell, identity in enumerate(self._ids)}

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name: cell for cell, name in enumerate(self._topology.names)}
