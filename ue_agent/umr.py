"""The user mobility record (UMR): a bounded graph of the cells that a UE entered, and when."""

from array import array
from collections.abc import Iterator

from protocol.clock import MINUTES
from protocol.schemes import umb
from ue_agent import saved

LINKS = 4  # Next nodes of one record.
MAX_COUNT = 255
_NONE = -1


class Umr:
    """A record is an index into flat arrays, and stands for a cell with a window of entry times.

    A window starts at `starts[i]`, a minute of the day, and ends `widths[i]` minutes later, which
    may be after midnight.
    """

    __slots__ = (
        "size",
        "imax",
        "current",
        "cells",
        "starts",
        "widths",
        "visits",
        "days",
        "_to",
        "_taken",
    )

    def __init__(self, size: int, imax: int) -> None:
        self.size, self.imax = size, imax
        self.current = _NONE
        self.cells, self.starts, self.widths = array("I"), array("H"), array("H")
        self.visits, self.days = array("B"), array("d")  # The day is that of the last visit.
        self._to, self._taken = array("h"), array("B")  # LINKS places for each record.

    def __len__(self) -> int:
        return len(self.cells)

    def save(self) -> saved.Graph:
        return saved.Graph(
            self.current,
            self.cells.tolist(),
            self.starts.tolist(),
            self.widths.tolist(),
            self.visits.tolist(),
            self.days.tolist(),
            self._to.tolist(),
            self._taken.tolist(),
        )

    def restore(self, kept: saved.Graph) -> None:
        self.current, self.cells = kept.current, array("I", kept.cells)
        self.starts, self.widths = array("H", kept.starts), array("H", kept.widths)
        self.visits, self.days = array("B", kept.visits), array("d", kept.days)
        self._to, self._taken = array("h", kept.to), array("B", kept.taken)

    def links(self, record: int) -> dict[int, int]:
        """How often each next record was entered from this one."""
        places = range(LINKS * record, LINKS * (record + 1))
        return {self._to[at]: self._taken[at] for at in places if self._to[at] != _NONE}

    def enter(self, cell: int, minute: int, day: float = 0) -> None:
        record = self._widen(cell, minute)
        if record == _NONE:
            record = self._insert(cell, minute, day)
        if self.visits[record] == MAX_COUNT:
            self.visits = array("B", (max(0, count - 1) for count in self.visits))
        self.visits[record] += 1
        self.days[record] = day
        if self.current not in (_NONE, record):
            self._link(self.current, record)
        self.current = record

    def break_chain(self) -> None:
        """The UE was off or out of coverage, so the next cell does not follow from the last."""
        self.current = _NONE

    def has_profile(self, visits: int) -> bool:
        """Whether the current node was visited so often, and is known to lead somewhere."""
        here = self.current
        return here != _NONE and self.visits[here] >= visits and self._next(here) != _NONE

    def behaviour(self) -> umb.Umb:
        """The likeliest chain from the current node, each expected in the middle of its window.

        Overlapping windows can put a node after its successor. It then goes a minute before it.
        """
        chain = list(self._chain(self.current))[: umb.MAX_NODES]
        nodes = []
        after, shift = self._next(chain[-1]), 0
        for record in reversed(chain):
            minute, late = self._middle(record), MINUTES
            if after != _NONE:
                late = (minute - self._middle(after) + shift) % MINUTES
            overlap = (self.widths[record] + self.widths[after] + 1) // 2 + shift
            after, shift = record, late + 1 if late <= min(overlap, MINUTES - 1) else 0
            nodes.append(umb.node(self.cells[record], (minute - shift) % MINUTES))
        return umb.ordered(nodes)

    def _middle(self, record: int) -> int:
        return self.starts[record] + self.widths[record] // 2

    def _next(self, record: int) -> int:
        """A record's links are kept most used first."""
        return self._to[LINKS * record]

    def _chain(self, record: int) -> Iterator[int]:
        seen = set()
        while record != _NONE and record not in seen:
            yield record
            seen.add(record)
            record = self._next(record)

    def _widen(self, cell: int, minute: int) -> int:
        """Of the cell's records that can take the minute, widen the one that grows least."""
        fits = []
        record = -1
        for _ in range(self.cells.count(cell)):
            record = self.cells.index(cell, record + 1)
            start, width = self.starts[record], self.widths[record]
            later = max(0, (minute - start) % MINUTES - width)
            earlier = (start - minute) % MINUTES
            growth, start = (later, start) if later <= earlier else (earlier, minute)
            if width + growth <= self.imax:
                fits.append((growth, record, start))
        if not fits:
            return _NONE
        growth, record, start = min(fits)
        self.starts[record] = start
        self.widths[record] += growth
        return record

    def _insert(self, cell: int, minute: int, day: float) -> int:
        if len(self) < self.size:
            record = len(self)
            for column in (self.cells, self.starts, self.widths, self.visits, self.days):
                column.append(0)
            self._to.extend([_NONE] * LINKS)
            self._taken.extend([0] * LINKS)
        else:
            record = self._evict(day)
        self.cells[record], self.starts[record] = cell, minute
        self.widths[record] = self.visits[record] = 0
        return record

    def _evict(self, today: float) -> int:
        """Free the last node of a least-used chain.

        The newest chain is always among the least used, and would eat its own tail. So nodes of
        today and yesterday go last, a chain ends with its day, and the current node stays.
        """
        recent = today - 1
        ranks = [
            (0, visits, day) if day < recent else (1, day, visits)
            for visits, day in zip(self.visits, self.days, strict=True)
        ]
        if self.current != _NONE:
            ranks[self.current] = (2, 0, 0)
        least = min(ranks)
        victim = ranks.index(least)
        for record in self._chain(victim):
            if ranks[record] > least:
                break
            victim = record
        self._set_links(victim, {})
        while victim in self._to:
            source = self._to.index(victim) // LINKS
            links = self.links(source)
            del links[victim]
            self._set_links(source, links)
        if victim == self.current:  # A UMR of one record.
            self.current = _NONE
        return victim

    def _link(self, source: int, target: int) -> None:
        links = self.links(source)
        count = links.pop(target, 0)
        if count == MAX_COUNT:
            count, links = count // 2, {to: taken // 2 for to, taken in links.items()}
        if len(links) == LINKS:
            links.popitem()
        self._set_links(source, {target: count + 1, **links})

    def _set_links(self, record: int, links: dict[int, int]) -> None:
        """Of links that are used equally, the one given first leads."""
        ranked = sorted(links.items(), key=lambda link: -link[1])
        ranked += [(_NONE, 0)] * (LINKS - len(ranked))
        for at, (to, taken) in enumerate(ranked, LINKS * record):
            self._to[at], self._taken[at] = to, taken
