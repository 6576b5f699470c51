"""Incoming calls as the base stations see them: the core's pages, and what came of them."""

from collections import Counter
from dataclasses import dataclass, field

from protocol.gauges import Latencies
from protocol.records import Pdu
from protocol.tally import Tally

PATIENCE = 7.0  # Cores repeat a page after 2 to 6 s. After this long a search is over.
SAME_ROUND = 0.5  # Pages to different sites within this time are one round.


@dataclass(slots=True, eq=False)
class Search:
    """It begins with our datagram, or else with a page that we did not ask for."""

    started: float
    due: float
    seconds: float = 0.0  # How long the call lasts once it is answered.
    rounds: int = 0
    round_at: float = 0.0
    sites: set[int] = field(default_factory=set)  # Those of the latest round.
    heard: bool = False  # An update has answered the page.

    def lacks(self, page: Pdu) -> bool:
        """Whether this is a part of the latest round that has not come yet."""
        return page.site not in self.sites and page.time - self.round_at <= SAME_ROUND


class Searches:
    """`found` counts answers by round, and `delays` by tenths of a second."""

    def __init__(self, tally: Tally, latencies: Latencies) -> None:
        self._tally, self._latencies = tally, latencies
        self.found: Counter[int] = Counter()
        self.delays: Counter[int] = Counter()

    def begin(self, now: float, seconds: float = 0.0) -> Search:
        self._tally.add(now, "calls")
        return Search(now, now + PATIENCE, seconds)

    def page(self, search: Search, record: Pdu, cells: list[int]) -> None:
        """One site pages these cells."""
        add, started, now = self._tally.add, search.started, record.time
        if not search.rounds and self._tally.counted_from <= started < now:
            self._latencies.add("paging", now - started)
        if not search.rounds or now - search.round_at > SAME_ROUND:
            search.rounds, search.round_at, search.sites = search.rounds + 1, now, set()
            add(started, "rounds")
        if record.site not in search.sites:
            search.sites.add(record.site)
            add(started, "cells_paged", len(cells))
        add(started, "paging_messages")
        add(started, "paging_bytes", len(record.data))
        search.due = now + PATIENCE

    def answer(self, search: Search, now: float) -> None:
        self._tally.add(search.started, "answered")
        if search.rounds and search.started >= self._tally.counted_from:
            self.found[search.rounds] += 1
            self.delays[round(10 * (now - search.started))] += 1

    def give_up(self, search: Search) -> None:
        self._tally.add(search.started, "missed" if search.rounds else "unreachable")
