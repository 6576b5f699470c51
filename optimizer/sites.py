"""A task seen site by site, for planners whose areas must hold whole sites."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from optimizer.task import Observations, Task
from protocol.observations import Observation
from protocol.paging_units import PagingUnits
from protocol.topology import Topology


class Sites:
    """`task` has one cell for each group, in the middle of its members."""

    def __init__(self, task: Task, groups: Iterable[object]) -> None:
        """`groups` has one value for each cell."""
        numbers: dict[object, int] = {}
        self.of = [numbers.setdefault(group, len(numbers)) for group in groups]
        self.members: list[list[int]] = [[] for _ in numbers]
        for cell, site in enumerate(self.of):
            self.members[site].append(cell)
        cells, positions = task.topology, None
        if cells.positions is not None:
            sizes = np.bincount(self.of)
            xs, ys = (np.bincount(self.of, axis) / sizes for axis in np.array(cells.positions).T)
            positions = list(zip(xs.tolist(), ys.tolist(), strict=True))
        firsts = [members[0] for members in self.members]
        names, tacs = [cells.names[c] for c in firsts], [cells.tacs[c] for c in firsts]
        seen = _Regrouped(task.observations, self.of)
        self.task = replace(task, topology=Topology(names, tacs, positions), observations=seen)
        units = PagingUnits(cells, "site", task.cost)
        self.prices = [units.price(members) for members in self.members]

    def for_cells(self, tacs: list[int]) -> list[int]:
        return [tacs[site] for site in self.of]


def whole_sites(task: Task, count: int | None = None) -> Sites | None:
    """Where paging is priced by message, areas are made of sites, unless there are too few."""
    sites = len(set(task.topology.sites))
    if task.cost == "cells" or sites == len(task.topology) or (count or 0) > sites:
        return None
    return Sites(task, task.topology.sites)


class _Regrouped:
    def __init__(self, observations: Observations, of: list[int]) -> None:
        self._observations, self._of = observations, of

    def __len__(self) -> int:
        return len(self._observations)

    def __iter__(self) -> Iterator[Observation]:
        for seen in self._observations:
            yield Observation(seen.imsi, seen.time, seen.kind, self._of[seen.cell])
