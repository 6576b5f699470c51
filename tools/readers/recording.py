"""The events of a file, in order of time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tools.mobility.batch import EVENT
from tools.readers.column import Column
from tools.readers.records import Block, Records, blocks_of, sort_by_time


@dataclass
class Recording:
    """`events` are of dtype `EVENT`. Their `ue` is an index into `names`."""

    names: list[str]
    events: Records

    @classmethod
    def of(
        cls, ues: Column[str], times: Iterable[float], kinds: Iterable[int], values: Iterable[float]
    ) -> "Recording":
        """From rows in any order."""
        names, numbers = number_ues(ues)
        return cls(names, sort_by_time(blocks_of(EVENT, times, numbers, kinds, values)))

    def first_times(self) -> list[float]:
        times = np.full(len(self.names), np.inf)
        for block in self.events:
            np.minimum.at(times, block["ue"], block["time"].copy())
        return list(times.tolist())

    def renumbered(self, names: list[str]) -> Iterator[Block]:
        """The events, with the UEs known by their index in `names`."""
        numbers = {name: number for number, name in enumerate(names)}
        new = np.array([numbers[name] for name in self.names])
        for block in self.events:
            block = block.copy()
            block["ue"] = new[block["ue"]]
            yield block


def number_ues(ues: Column[str]) -> tuple[list[str], Iterator[int]]:
    """The distinct names, and each row's index among them."""
    numbers = {name: number for number, name in enumerate(ues.distinct())}
    return list(numbers), map(numbers.__getitem__, ues)
