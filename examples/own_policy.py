"""A paging policy of your own. Try it against a built-in one:

idlemode compare --schemes static+last-cell,static+examples/own_policy.py:cells=2 --ues 50
"""

from collections.abc import Iterator, Sequence

from idlemode import Observation, PagingPolicy, Parameters, Setup, Subscriber


class Options(Parameters, frozen=True):
    cells: int = 3


class Recent(PagingPolicy):
    """The last few cells in which the UE was heard, then the rest of its area."""

    parameters = Options

    def __init__(self, setup: Setup, given: Options) -> None:
        super().__init__(setup, given)
        self._count = given.cells
        self._recent: dict[int, list[int]] = {}

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        others = [cell for cell in self._recent.get(seen.imsi, []) if cell != seen.cell]
        self._recent[seen.imsi] = [seen.cell, *others][: self._count]

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterator[Sequence[int]]:
        recent = self._recent.get(sub.imsi, [])
        first = [cell for cell in area if cell in recent]
        rest = [cell for cell in area if cell not in recent]
        yield from filter(None, (first, rest))


POLICY = Recent
