"""The `velocity` paging policy."""

from collections.abc import Iterator, Sequence

from network_node.geometry import Geometry
from network_node.policies import PagingPolicy, Parameters, Setup
from network_node.registry import Subscriber
from protocol.observations import Observation

_SHORTEST_GAP = 1.0  # Seconds. Contacts closer than this say nothing of speed.
_ONE_RING = 1.25  # In gaps between adjacent cells.


class Velocity(PagingPolicy):
    """The cells that the UE can have reached at its last speed, then twice as far, then the rest.

    The speed is that between the last two contacts.
    """

    needs_positions = True

    def __init__(self, setup: Setup, given: Parameters) -> None:
        super().__init__(setup, given)
        self._geometry = Geometry(self.topology)

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        gap = seen.time - sub.seen_at
        if seen.kind not in ("call", "visit") and sub.cell >= 0 and gap >= _SHORTEST_GAP:
            sub.memory["velocity"] = self._geometry.distance(sub.cell, seen.cell) / gap

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterator[Sequence[int]]:
        geometry, centre, left = self._geometry, sub.cell, area
        reach = sub.memory.get("velocity", 0.0) * max(0.0, now - sub.seen_at)
        for _ in range(self.setup.rounds - 1):
            cells = geometry.within(centre, reach, left)
            yield cells
            paged = set(self.setup.units.reached(cells))
            left = tuple(cell for cell in left if cell not in paged)
            reach = max(2 * reach, reach + _ONE_RING * geometry.spacing)
        yield left


POLICY = Velocity
