"""The `last-cell` paging policy."""

from collections.abc import Iterable, Sequence

from network_node.policies import PagingPolicy
from network_node.registry import Subscriber


class LastCell(PagingPolicy):
    """The last known cell, then the whole area."""

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        return ((sub.cell,), area)


POLICY = LastCell
