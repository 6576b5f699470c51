"""Keeps paging plans until the data behind them changes."""

from collections.abc import Callable, Hashable

Cells = tuple[int, ...]
Plan = tuple[Cells, ...]

_MOST_CELLS = 1_000_000


class Plans:
    """A plan is made at its first use. The cells held are bounded, since a plan may name all."""

    def __init__(self) -> None:
        self._plans: dict[Hashable, tuple[int, Plan]] = {}
        self._cells = 0

    def get(self, key: Hashable, area: Cells, version: int, make: Callable[[], Plan]) -> Plan:
        known = self._plans.get((key, area))
        if known is not None and known[0] == version:
            return known[1]
        plan = make()
        if known is None:
            self._cells += len(area) + sum(map(len, plan))
            if self._cells > _MOST_CELLS:
                self._plans.clear()
                self._cells = 0
        self._plans[key, area] = version, plan
        return plan
