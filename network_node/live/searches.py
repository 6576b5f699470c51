"""What the node does unasked by a host: pages ordered from outside, and the timers of silent UEs.

No network I/O.
"""

import secrets
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from network_node.live.node import LiveNode
from protocol import frames
from protocol import records as r
from protocol.cores import PAGING_ROUND
from protocol.link import control

MAX_ASKERS = 256
KEPT_ANSWERS = 4096
SEARCH_S = 120.0
TICK_SLACK_S = 1.0  # A guest that keeps real time gets this long to send the tick itself.

_OUTCOMES = {
    "answered": "",
    "missed": "it did not answer",
    "unreachable": "it is not registered, or has been silent too long",
}

Letter = tuple[str, str, bytes]
"""The kind of a topic, the name under it, and the payload."""


@dataclass
class _Search:
    """A host that keeps time puts the call into its timeline. For a guest the node does.

    An asker is a client and its question's id.
    """

    began: float
    askers: set[tuple[str, str]] = field(default_factory=set)
    order: str = field(default_factory=lambda: secrets.token_hex(8))
    ordered_at: float | None = None
    called: bool = False
    paged_at: float = 0.0
    rounds: int = 0
    cells_paged: int = 0
    outcome: str | None = None
    cell: str | None = None


class Searches:
    """`handle` is to be the node's `on_record`. Times are by the node's monotonic clock."""

    def __init__(self, live: LiveNode) -> None:
        self._live, self._hosts = live, live.hosts
        self.caller: Callable[[int], None] | None = None  # Calls a UE, if base stations serve it.
        self._pushes: list[Letter] = []
        self._strays: dict[int, tuple[float, float]] = {}  # A UE's time, and the node's then.
        self._ranges: list[range] | None = None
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

    def answer_to(self, client: str, question: control.Question) -> control.Answer | None:
        return self._answered.get((client, question.id))

    def handle(self, record: r.Up) -> list[r.Down]:
        search, live = self._open.get(record.ue), self._live
        if search is None or search.outcome or not (search.called or isinstance(record, r.Call)):
            return live.counted(record)
        search.called, counts = True, live.tally.counts
        before = {key: counts[key] for key in (*_OUTCOMES, "rounds", "cells_paged")}
        out = live.counted(record)
        if counts["rounds"] > before["rounds"]:
            search.paged_at = time.monotonic()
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
            if search.outcome:
                pass
            elif self.caller:
                if not search.called:
                    self.caller(imsi)
            elif imsi in self._hosts.guests:
                self._page_guest(imsi, search, now)
            elif owner and owner.online(now):
                if owner.beat.time is not None and not search.called:
                    letters += self._order(imsi, search, now)
            elif now - max(search.began, joined) > control.SILENT_S or (
                owner is None and imsi not in self._live.clocks
            ):
                self._page_in_vain(imsi, search, now)
            if search.outcome or now - search.began > SEARCH_S:
                letters += self._close(imsi)
        self._live.save()
        pushes, self._pushes = self._pushes, []
        return pushes + letters

    def run_timers(self, now: float, joined: float) -> None:
        """Those of UEs whose host is silent. After a new connection, hosts get time to return."""
        hosts, clocks = self._hosts, self._live.clocks
        if now - joined <= 2 * control.SILENT_S:
            return
        for imsi, guest in hosts.guests.items():
            if now - guest.heard > control.SILENT_S:
                self._catch_up(imsi, guest.time + now - guest.heard - TICK_SLACK_S)
        for known in hosts.known.values():
            if known.beat.time is not None and now - known.heard > control.SILENT_S:
                clock, imsis = known.beat.time + (now - known.heard) * known.pace, known.imsis
                for imsi in imsis if known.beat.ues < len(clocks) else clocks:
                    due = clocks[imsi][1] if imsi in clocks and imsi in imsis else None
                    late = due is not None and due <= clock and imsi not in hosts.guests
                    if late and hosts.owner(imsi) is known:
                        self._catch_up(imsi, clock)
        for imsi in self._find_strays(now):
            self._catch_up(imsi, self._time_of(imsi, now) or 0.0)

    def _find_strays(self, now: float) -> list[int]:
        """The UEs of no host, as when theirs came back with fewer. Their clocks go in real time."""
        hosts, clocks = self._hosts, self._live.clocks
        ranges = [known.imsis for known in hosts.known.values()]
        if ranges != self._ranges and not self.caller:
            self._ranges = ranges
            self._strays = {
                imsi: self._strays.get(imsi, (clock[0], now))
                for imsi, clock in clocks.items()
                if imsi not in hosts.guests and not any(imsi in each for each in ranges)
            }
        return [imsi for imsi in self._strays if imsi not in hosts.guests]

    def _time_of(self, imsi: int, now: float) -> float | None:
        clock = self._hosts.time_of(imsi, now)
        if clock is None and (stray := self._strays.get(imsi)):
            return stray[0] + now - stray[1]
        return clock

    def _catch_up(self, imsi: int, clock: float) -> None:
        clocks = self._live.clocks
        while imsi in clocks and (due := clocks[imsi][1]) is not None and due <= clock:
            self._act(r.Tick(imsi, due))
            if clocks[imsi][1] == due:
                break

    def _act(self, record: r.Up) -> None:
        """Handle a record of the node's own making. A guest is sent what comes of it."""
        out, guest = self._live.handle(record), self._hosts.guests.get(record.ue)
        if guest and len(out) > 1:
            push = frames.encode(guest.session, control.PUSH_SEQ, out)
            self._pushes.append(("down", guest.host, push))
        for each in out:
            if isinstance(each, r.Page | r.Release):
                self._live.held[record.ue] = each

    def _present(self, imsi: int, now: float) -> float:
        """The time on the UE's clock, with every timer up to then dealt with."""
        clocks, clock = self._live.clocks, self._time_of(imsi, now)
        if imsi not in clocks:
            return time.time() if clock is None else clock
        self._catch_up(imsi, clock or clocks[imsi][0])
        return max(clocks[imsi][0], clock or 0.0)

    def _page_guest(self, imsi: int, search: _Search, now: float) -> None:
        """A round takes its time by the wall clock, whatever the guest's own does."""
        if not search.called:
            self._act(r.Call(imsi, self._present(imsi, now)))
            search.paged_at = now
        elif now - search.paged_at >= PAGING_ROUND and (due := self._live.clocks[imsi][1]):
            self._act(r.Tick(imsi, due))
            search.paged_at = now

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

    def _page_in_vain(self, imsi: int, search: _Search, now: float) -> None:
        """No host is there to keep this UE's time, so the node runs the rounds itself."""
        clocks = self._live.clocks
        if not search.called:
            present = self._present(imsi, now)
            if imsi in clocks:
                self._live.counted(r.LinkLost(imsi, present))
            self._live.handle(r.Call(imsi, present))
        while search.outcome is None and (due := clocks[imsi][1]) is not None:
            self._live.handle(r.Tick(imsi, due))
