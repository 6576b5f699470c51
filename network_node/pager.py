"""Searches for a UE in rounds, and counts what that costs."""

from collections.abc import Iterator
from functools import lru_cache

from network_node.policies import PagingPolicy
from network_node.registry import Paging, Subscriber
from protocol.cores import PAGING_ROUND
from protocol.messages import TempId
from protocol.ran import encode_page
from protocol.records import Page
from protocol.tally import Tally
from protocol.topology import Topology

Cells = tuple[int, ...]


class Pager:
    def __init__(
        self, core: str, topology: Topology, policy: PagingPolicy, sweep: bool, tally: Tally
    ) -> None:
        self._core, self._topology, self._policy = core, topology, policy
        self._sweep, self._tally = sweep, tally
        self._area = lru_cache(4096)(topology.cells_in)
        self._by_site = lru_cache(4096)(self._group_by_site)

    def begin(self, sub: Subscriber, now: float, seconds: float) -> None:
        sub.paging = Paging(now, self._rounds(sub, now), [(now, seconds)])

    def next_round(self, sub: Subscriber, now: float) -> Page | None:
        """None when no round is left. An unconfirmed new identity is paged beside the old one."""
        paging = sub.paging
        assert paging is not None
        cells = next(paging.rounds, None)
        if cells is None:
            return None
        paging.due = now + PAGING_ROUND
        count = self._tally.add
        count(paging.started, "rounds")
        count(paging.started, "cells_paged", len(cells))
        parts = []
        for tacs, sites, members in self._by_site(cells):
            for tmsi in (sub.tmsi, sub.old_tmsi):
                if tmsi is not None:
                    data = encode_page(self._core, sub.imsi, TempId(tmsi), tacs)
                    count(paging.started, "paging_messages", sites)
                    count(paging.started, "paging_bytes", sites * len(data))
                    parts.append((data, members))
        return Page(sub.imsi, now, tuple(parts))

    def end(self, sub: Subscriber, outcome: str) -> float:
        """Give every waiting call its outcome. Returns the longest one's duration."""
        paging, sub.paging = sub.paging, None
        if paging is None:
            return 0.0
        for time, _ in paging.calls:
            self._tally.add(time, outcome)
        return max(seconds for _, seconds in paging.calls)

    def _rounds(self, sub: Subscriber, now: float) -> Iterator[Cells]:
        area = self._area(sub.tacs)
        last: Cells = ()
        for cells in self._policy.rounds(sub, area, now):
            if cells:
                last = tuple(cells)
                yield last
        if self._sweep and not set(last).issuperset(area):
            yield area

    def _group_by_site(self, cells: Cells) -> list[tuple[Cells, int, Cells]]:
        """A site's message names its paged TAs. Returns (TACs, sites, cells) for each message."""
        sites: dict[int, list[int]] = {}
        for cell in cells:
            sites.setdefault(self._topology.sites[cell], []).append(cell)
        groups: dict[Cells, list[list[int]]] = {}
        for members in sites.values():
            tacs = tuple(sorted({self._topology.tacs[cell] for cell in members}))
            groups.setdefault(tacs, []).append(members)
        return [
            (tacs, len(group), tuple(cell for members in group for cell in members))
            for tacs, group in groups.items()
        ]
