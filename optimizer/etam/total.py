"""The solver for total cost: one list for each TA, by policy iteration on the observed paths.

The programmes price neither the added last TA nor the stay in a list beyond the first crossing.
Here a list costs what it would have cost the UEs: its paging until they leave it, the update
then, and all that follows under the present table.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from optimizer.learned.history import History

_SWEEPS = 4
_MOST_SAMPLES = 2000  # Entries into one TA that are looked at.
_PATIENCE = 3  # Members that may be added in vain, since a later one may pay for them.
_LAST = -1  # Among a list's members, the TA just left.
_SPREAD = 0.25  # This share of a UE's calls follows its visits, so that no TA seems free to add.

Table = list[frozenset[int]]


class Choice(NamedTuple):
    """A TA's list, and whether the TA just left is added to it."""

    areas: frozenset[int]
    adds_last: bool


class _Paths:
    """All UEs' stays end to end. A UE's last stay is followed by one in no area."""

    def __init__(
        self, histories: Sequence[History], sizes: Sequence[int], update_cost: float
    ) -> None:
        self._sizes, self._update_cost = sizes, update_cost
        self.areas: list[int | None] = []
        self._called = [0.0]  # The calls to expect before each stay.
        self.occasions: list[tuple[int, int]] = []  # The UE and the day of each stay.
        self._starts: list[int] = []
        for history in histories:
            self._starts.append(len(self.areas))
            self.areas += [*history.areas.tolist(), None]
            self.occasions += [(history.imsi, day) for day in (*history.day.tolist(), 0)]
            expected = (1 - _SPREAD) * history.expected + _SPREAD * history.expected.mean()
            for calls in (*expected.tolist(), 0.0):
                self._called.append(self._called[-1] + calls)
        self._onward = [0.0] * len(self.areas)  # The cost of updating at a stay, and all after.

    def evaluate(self, table: Table) -> float:
        """Make `table` the one that follows any list. Returns its cost."""
        for at in reversed(range(len(self.areas))):
            if (area := self.areas[at]) is not None:
                self._onward[at] = self._update_cost + self.cost(at, table[area])[0]
        return sum(self._onward[at] for at in self._starts)

    def cost(self, at: int, members: frozenset[int]) -> tuple[float, int]:
        """Of giving this list at a stay, and all after. Also the stay at which it is left."""
        areas, end = self.areas, at + 1
        held = members - {_LAST}
        if _LAST in members and (last := areas[at - 1]) is not None:
            held |= {last}
        while areas[end] in held:
            end += 1
        size = sum([self._sizes[member] for member in held])
        return size * (self._called[end] - self._called[at]) + self._onward[end], end


def cheapest_lists(
    histories: Sequence[History],
    sizes: Sequence[int],
    update_cost: float,
    largest: int,
    last_ta: bool,
    expired: Callable[[], bool] = lambda: False,
) -> list[Choice]:
    """By area. On these paths the result never costs more than one TA a list."""
    paths = _Paths(histories, sizes, update_cost)
    entries = defaultdict(list)
    for at, area in enumerate(paths.areas):
        if area is not None:
            entries[area].append(at)
    best = table = [frozenset([area]) for area in range(len(sizes))]
    least = paths.evaluate(table)
    for _ in range(_SWEEPS):
        before, table = table, list(table)
        for area, stays in entries.items():
            if not expired():
                sample = stays[:: math.ceil(len(stays) / _MOST_SAMPLES)]
                table[area] = _grow(paths, area, sample, largest, last_ta)
        if table == before:
            break
        if (cost := paths.evaluate(table)) < least:
            best, least = table, cost
    return [Choice(members - {_LAST}, _LAST in members) for members in best]


def _grow(
    paths: _Paths, area: int, stays: Sequence[int], largest: int, last_ta: bool
) -> frozenset[int]:
    """Add the best member in turn, and keep the list as it was where it had gained most.

    A member's gain is lessened by its standard error over UEs and days, since what one UE did on
    one day may not recur.
    """
    best = members = frozenset([area])
    now = [paths.cost(at, members) for at in stays]
    gained, most, vain = 0.0, 1e-9, 0
    while vain < _PATIENCE:
        offers = {_LAST} - members if last_ta else set()
        if len(members - {_LAST}) < largest:
            offers.update(to for _, end in now if (to := paths.areas[end]) is not None)
        if not offers:
            break
        trials = []
        for offer in offers:
            longer = members | {offer}
            then = [paths.cost(at, longer) for at in stays]
            gains: defaultdict[tuple[int, int], float] = defaultdict(float)
            for at, (old, _), (new, _) in zip(stays, now, then, strict=True):
                gains[paths.occasions[at]] += old - new
            trials.append((sum(gains.values()) - math.hypot(*gains.values()), offer, then))
        gain, offer, now = max(trials)
        members, gained, vain = members | {offer}, gained + gain, vain + 1
        if gained > most:
            best, most, vain = members, gained, 0
    return best
