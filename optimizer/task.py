"""What the optimizer is given. `optimizer.NAME.build(task, parameters)` makes the section NAME."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from protocol.observations import Observation
from protocol.paging_units import PagingUnits
from protocol.topology import Topology

Each = Callable[[Iterable[Callable[[], Any]]], Iterator[tuple[int, Any]]]


def _in_turn(works: Iterable[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    return enumerate(work() for work in works)


class Observations(Protocol):
    """They can be gone through any number of times, but need not be in memory."""

    def __iter__(self) -> Iterator[Observation]: ...

    def __len__(self) -> int: ...


@dataclass(frozen=True)
class Task:
    """Observations are ordered by UE, then by time, and lie between `start` and `stop`.

    `budget` is wall-clock seconds, after which a search returns its best result so far.
    `progress` takes the share of the work that is done.
    `each` runs picklable pieces of work, `jobs` at a time, and yields each one's position and
    result as it ends.
    """

    topology: Topology
    observations: Observations
    start: float
    stop: float
    seed: int = 1
    update_cost: float = 10
    timezone: str = "UTC"
    jobs: int = 1
    budget: float | None = None
    progress: Callable[[float], None] | None = None
    each: Each = _in_turn
    paging_unit: str = "cell"
    cost: str = "cells"

    @cached_property
    def units(self) -> PagingUnits:
        """What paging costs, on the scale of `update_cost`."""
        return PagingUnits(self.topology, self.paging_unit, self.cost)
