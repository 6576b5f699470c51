"""The `blanket` paging policy."""

from collections.abc import Iterable, Sequence

from network_node.policies import PagingPolicy
from network_node.registry import Subscriber


class Blanket(PagingPolicy):
    """The whole area in one round."""

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        return (area,)


POLICY = Blanket
