"""The `pbs` paging policy."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from msgspec import Meta

from network_node.policies import PagingPolicy, Parameters, Setup
from network_node.registry import Subscriber
from protocol.clock import MINUTES, minute_of_day
from protocol.schemes import umb


class ExpectedTimeParameters(Parameters, frozen=True):
    """So many failed searches in a row deregister a UE that has a UMB; 0 is never.

    `width` is the expected cells in a round. 0 is one, or three under `pbs:area=true`.
    """

    misses: Annotated[int, Meta(ge=0)] = 1
    width: Annotated[int, Meta(ge=0, le=umb.MAX_NODES)] = 0


class ExpectedTime(PagingPolicy):
    """Cells or sites in the order in which the UE's UMB expects it there; then the rest.

    For a UE with no UMB: the last known cell, then the rest. Under `pbs:area=true` the last known
    cell comes first for every UE.
    """

    parameters = ExpectedTimeParameters

    def __init__(self, setup: Setup, given: ExpectedTimeParameters) -> None:
        super().__init__(setup, given)
        self._misses, self._width = given.misses, given.width

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        units, nodes = self.setup.units, sub.memory.get("pbs")
        kept_area = bool(sub.memory.get("pbs-area"))
        last = [sub.cell] if (kept_area or not nodes) and sub.cell in area else []
        expected = by_nearness(nodes, minute_of_day(now, self.setup.timezone)) if nodes else []
        likely = units.among(cell for cell in (*last, *expected) if cell in area)
        width = self._width or (3 if kept_area else 1)
        groups = [likely[:1]] if last else []
        groups += [likely[at : at + width] for at in range(len(last), len(likely), width)]
        early = [units.reached(group) for group in groups[: self.setup.rounds - 1]]
        paged = set().union(*early)
        return [*early, [cell for cell in area if cell not in paged]]

    def gives_up(self, sub: Subscriber) -> bool:
        if not self._misses or not sub.memory.get("pbs"):
            return False
        since, count = sub.memory.get("pbs-misses", (None, 0))
        count = count + 1 if since == sub.seen_at else 1
        sub.memory["pbs-misses"] = (sub.seen_at, count)
        return bool(count >= self._misses)


def by_nearness(nodes: Sequence[int], minute: int) -> list[int]:
    """A UMB's cells, by how far `minute` is from their stay. A stay ends at the next node."""
    starts = [umb.minute_of(node) for node in nodes]
    ranked = []
    for node, start, end in zip(nodes, starts, [*starts[1:], starts[0] + MINUTES], strict=True):
        since, stay = (minute - start) % MINUTES, end - start
        gap = 0 if since < stay else min(since - stay + 1, MINUTES - since)
        ranked.append((gap, -stay, umb.cell_of(node)))
    return list(dict.fromkeys(cell for _, _, cell in sorted(ranked)))


POLICY = ExpectedTime
