"""Searches for a UE in rounds, and counts what that costs."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache

from network_node.policies import PagingPolicy, Setup
from network_node.registry import Paging, Subscriber
from protocol.cores import CORES, PAGING_ROUND
from protocol.messages import MAX_LIST
from protocol.ran.paging import page_writer
from protocol.records import Page
from protocol.tally import Tally

Cells = tuple[int, ...]

# Tally keys that are followed by numbers, each after a colon.
FOUND = "paging_found"  # The round in which a call was answered, from 1.
DELAY = "paging_delay"  # Tenths of a second from a call to its answer.
LOAD = "paging_load"  # The hour of the day in UTC, and the cell.


class _Keys(dict[int, str]):
    """The tally key for each number, made when it is first needed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __missing__(self, number: int) -> str:
        key = self[number] = f"{self._name}:{number}"
        return key


class Pager:
    def __init__(self, setup: Setup, policy: PagingPolicy, tally: Tally) -> None:
        topology = self._topology = setup.topology
        self._core, self._policy, self._sweep, self._tally = setup.core, policy, setup.sweep, tally
        # A round may hold every cell, so a larger network keeps fewer of them.
        kept = min(4096, max(64, 4_000_000 // max(1, len(topology))))
        self._area = lru_cache(4096)(topology.cells_in)
        self._by_site = lru_cache(kept)(self._writers)
        self._reached = tuple if setup.units.are_cells else setup.units.reached
        self._receivers = topology.bscs if CORES[setup.core].circuit_switched else topology.sites
        self._one_cell_each = len(set(self._receivers)) == len(topology)
        self._load_keys = [_Keys(f"{LOAD}:{hour}") for hour in range(24)]
        self._found_keys, self._delay_keys = _Keys(FOUND), _Keys(DELAY)

    def begin(self, sub: Subscriber, now: float, seconds: float, service: str = "data") -> None:
        sub.paging = Paging(now, self._rounds(sub, now), [(now, seconds)], math.inf, service)

    def next_round(self, sub: Subscriber, now: float) -> Page | None:
        """None when no round is left. An unconfirmed new identity is paged beside the old one."""
        paging = sub.paging
        assert paging is not None and sub.tmsi is not None
        cells = next(paging.rounds, None)
        if cells is None:
            return None
        paging.due = now + PAGING_ROUND
        paging.cells += len(cells)
        paging.round += 1
        tmsis = (sub.tmsi,) if sub.old_tmsi is None else (sub.tmsi, sub.old_tmsi)
        parts = []
        messages = size = 0
        for write, sites, members in self._by_site(cells):
            for tmsi in tmsis:
                data = write(sub.imsi, tmsi)
                messages += sites
                size += sites * len(data)
                parts.append((data, members))
        paging.messages += messages
        if paging.started >= self._tally.counted_from:
            counts = self._tally.counts
            counts["rounds"] += 1
            counts["cells_paged"] += len(cells)
            counts["paging_messages"] += messages
            counts["paging_bytes"] += size
            keys = self._load_keys[math.floor(now) // 3600 % 24]
            if len(cells) == 1:
                counts[keys[cells[0]]] += len(tmsis)
            else:
                counts.update(map(keys.__getitem__, cells * len(tmsis)))
        return Page(sub.imsi, now, tuple(parts))

    def end(self, sub: Subscriber, outcome: str) -> float:
        """Give every waiting call its outcome. Returns the longest one's duration."""
        paging, sub.paging = sub.paging, None
        if paging is None:
            return 0.0
        counts, longest = self._tally.counts, 0.0
        for time, seconds in paging.calls:
            if seconds > longest:
                longest = seconds
            if time >= self._tally.counted_from:
                counts[outcome] += 1
                if outcome == "answered":
                    waited = sub.seen_at - time  # The answer is the UE's latest message.
                    counts[self._found_keys[paging.round]] += 1
                    counts[self._delay_keys[round(10 * waited) if waited > 0 else 0]] += 1
        return longest

    def _rounds(self, sub: Subscriber, now: float) -> Iterator[Cells]:
        area = self._area(sub.tacs) if sub.area is None else sub.area
        last: Cells = ()
        for cells in self._policy.rounds(sub, area, now):
            if cells:
                last = self._reached(cells)
                yield last
        if self._sweep and not set(last).issuperset(area):
            yield self._reached(area)

    def _writers(self, cells: Cells) -> list[tuple[Callable[[int, int], bytes], int, Cells]]:
        groups = self._group_by_site(cells)
        return [(page_writer(self._core, tacs), sites, members) for tacs, sites, members in groups]

    def _group_by_site(self, cells: Cells) -> list[tuple[Cells, int, Cells]]:
        """A site's message names up to 16 paged TAs. Returns (TACs, sites, cells) for each.

        In 2G the message goes to a BSC instead.
        """
        tac_of = self._topology.tacs
        if self._one_cell_each:
            areas: defaultdict[int, list[int]] = defaultdict(list)
            for cell in cells:
                areas[tac_of[cell]].append(cell)
            return [((tac,), len(set(own)), tuple(own)) for tac, own in areas.items()]
        sites: dict[int, list[int]] = {}
        for cell in cells:
            sites.setdefault(self._receivers[cell], []).append(cell)
        groups: dict[Cells, list[list[int]]] = {}
        for members in sites.values():
            tacs = tuple(sorted({tac_of[cell] for cell in members}))
            if len(tacs) <= MAX_LIST:
                groups.setdefault(tacs, []).append(members)
                continue
            for start in range(0, len(tacs), MAX_LIST):
                part = tacs[start : start + MAX_LIST]
                groups.setdefault(part, []).append([c for c in members if tac_of[c] in part])
        return [
            (tacs, len(group), tuple(cell for members in group for cell in members))
            for tacs, group in groups.items()
        ]
