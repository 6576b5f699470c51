"""Where each UE has been lately. Both halves of `auto` learn from this."""

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from network_node.registry import Subscriber
from protocol.observations import Observation

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

STAYS = 192
_KEY = "auto-stays"
_HALF_LIFE = 64  # In stays.
_FADED = 0.5 ** (np.arange(STAYS)[::-1] / _HALF_LIFE)


def note_stay(sub: Subscriber, seen: Observation, cell: int) -> int | None:
    """Add a sighting to the stays, once. If it is a reported move, returns the cell left.

    `cell` is the paging unit of `seen.cell`. A report tells every move since its first, so it
    replaces what page responses showed meanwhile.
    """
    if _KEY not in sub.memory:
        sub.memory[_KEY] = [array("i"), array("d")]
    cells, times = sub.memory[_KEY]
    while times and times[-1] > seen.time:
        del cells[-1], times[-1]
    if not cells or cells[-1] != cell:
        cells.append(cell)
        times.append(seen.time)
        del cells[:-STAYS], times[:-STAYS]
    moved = seen.kind in ("visit", "handover") and len(cells) > 1 and times[-1] == seen.time
    return cells[-2] if moved else None


def stays_of(sub: Subscriber) -> tuple[Sequence[int], Sequence[float]]:
    """The cells of the UE's last stays and the times when they began, oldest first."""
    cells, times = sub.memory.get(_KEY) or ([sub.cell], [sub.seen_at])
    return cells, times


def stay_arrays(sub: Subscriber, now: float) -> tuple[Indices, Floats]:
    """The same, with `now` as one more time."""
    cells, times = stays_of(sub)
    bounds = np.empty(len(times) + 1)
    bounds[:-1], bounds[-1] = times, max(now, times[-1])
    return np.array(cells, dtype=np.intp), bounds


def recency(stays: int) -> Floats:
    """A weight for each of the last stays, which is 1 for the latest."""
    return _FADED[STAYS - stays :]


def heading(places: NDArray[np.complex128], cells: Indices) -> complex:
    """The direction of the last moves. Its length is 1 for a straight line, and 0 for a loop."""
    way = places[cells[-5:]].tolist()
    walked = sum(abs(to - at) for at, to in zip(way, way[1:], strict=False))
    return complex((way[-1] - way[0]) / walked) if walked else 0j


class Finder:
    """Finds numbers below `size` among a few members, in time that does not grow with `size`."""

    def __init__(self, size: int) -> None:
        self._places = np.zeros(size, dtype=np.intp)
        self._counting = np.arange(1, max(size, STAYS) + 1)

    def find(self, members: Indices, wanted: Indices) -> Indices:
        """The place of each wanted number among the members, from 1, or else 0."""
        self._places[members] = self._counting[: len(members)]
        found = self._places[wanted]
        self._places[members] = 0
        return found

    def find_once(self, numbers: Indices) -> Flags:
        """Whether each of the numbers occurs only once among them."""
        places = self.find(numbers, numbers)
        once: Flags = np.bincount(places)[places] == 1
        return once
