"""Pages that were asked for from outside. No network I/O."""

import secrets
import time
from collections import OrderedDict
from dataclasses import dataclass, field

from network_node.live.hosts import Hosts
from network_node.live.node import LiveNode
from protocol import records as r
from protocol.link import control

MAX_ASKERS = 256
KEPT_ANSWERS = 4096
SEARCH_S = 120.0

_OUTCOMES = {
    "answered": "",
    "missed": "it did not answer",
    "unreachable": "it is not registered, or has been silent too long",
}

Letter = tuple[str, str, bytes]
"""The kind of a topic, the name under it, and the payload."""


@dataclass
class _Search:
    """The UE's host puts the call into its timeline. An asker is a client and its question's id."""

    began: float
    askers: set[tuple[str, str]] = field(default_factory=set)
    order: str = field(default_factory=lambda: secrets.token_hex(8))
    ordered_at: float | None = None
    called: bool = False
    rounds: int = 0
    cells_paged: int = 0
    outcome: str | None = None
    cell: str | None = None


class Searches:
    """Every record passes through `handle`. Times are by the node's monotonic clock."""

    def __init__(self, live: LiveNode, hosts: Hosts) -> None:
        self._live, self._hosts = live, hosts
        self._open: dict[int, _Search] = {}
        self._answered: OrderedDict[tuple[str, str], control.Answer] = OrderedDict()

    def ask(self, client: str, question: control.Question, now: float) -> control.Answer:
        """A question that is repeated with its id makes no second call."""
        asker, search = (client, question.id), self._open.get(question.imsi)
        if asker in self._answered:
            return self._answered[asker]
        if search is None or asker not in search.askers:
            if sum(len(each.askers) for each in self._open.values()) >= MAX_ASKERS:
                return {"error": f"{MAX_ASKERS} pages are already waiting"}
            self._open.setdefault(question.imsi, _Search(now)).askers.add(asker)
        return {"pending": True}

    def handle(self, record: r.Up) -> list[r.Down]:
        search, live = self._open.get(record.ue), self._live
        if search is None or search.outcome or not (search.called or isinstance(record, r.Call)):
            return live.handle(record)
        search.called, counts = True, live.tally.counts
        before = {key: counts[key] for key in (*_OUTCOMES, "rounds", "cells_paged")}
        out = live.handle(record)
        search.rounds += counts["rounds"] - before["rounds"]
        search.cells_paged += counts["cells_paged"] - before["cells_paged"]
        search.outcome = next((key for key in _OUTCOMES if counts[key] > before[key]), None)
        if search.outcome == "answered":
            search.cell = live.topology.names[live.node.registry.subscribers[record.ue].cell]
        return out

    def tend(self, now: float, joined: float) -> list[Letter]:
        """The orders and answers that are due. The node has heard hosts since `joined`."""
        letters: list[Letter] = []
        for imsi, search in list(self._open.items()):
            owner = self._hosts.owner(imsi)
            if owner and owner.online(now):
                if owner.beat.time is not None and not search.called:
                    letters += self._order(imsi, search, now)
            elif search.outcome is None and (
                now - max(search.began, joined) > control.SILENT_S
                or (owner is None and imsi not in self._live.clocks)
            ):
                self._page_in_vain(imsi, search)
            if search.outcome or now - search.began > SEARCH_S:
                letters += self._close(imsi)
        self._live.save()
        return letters

    def _order(self, imsi: int, search: _Search, now: float) -> list[Letter]:
        """It is repeated until the call comes, since the broker may drop it."""
        if search.ordered_at is not None and now - search.ordered_at < control.BEAT_S:
            return []
        search.ordered_at = now
        return [
            ("drive", f"{imsi:015d}", control.encode({"action": "incoming", "id": search.order}))
        ]

    def _close(self, imsi: int) -> list[Letter]:
        search = self._open.pop(imsi)
        answer: control.Answer = {"error": f"the host of {imsi:015d} did not take the call"}
        if search.outcome:
            answer = {
                "imsi": f"{imsi:015d}",
                "outcome": search.outcome,
                "reason": _OUTCOMES[search.outcome],
                "cell": search.cell,
                "rounds": search.rounds,
                "cells_paged": search.cells_paged,
            }
        self._answered.update((asker, answer) for asker in search.askers if asker[1])
        while len(self._answered) > KEPT_ANSWERS:
            self._answered.popitem(last=False)
        return [("answer", client, control.encode(answer)) for client, _ in search.askers]

    def _page_in_vain(self, imsi: int, search: _Search) -> None:
        """No host is there to keep this UE's time, so the node runs the rounds itself."""
        clocks = self._live.clocks
        if not search.called:
            now = clocks[imsi][0] if imsi in clocks else time.time()
            if imsi in clocks:
                self._live.handle(r.LinkLost(imsi, now))
            self.handle(r.Call(imsi, now))
        while search.outcome is None and (due := clocks[imsi][1]) is not None:
            self.handle(r.Tick(imsi, due))
