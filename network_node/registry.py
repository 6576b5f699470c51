"""What the node knows of each subscriber, and the temporary identities that name them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from protocol.messages import Kind
from protocol.records import Downlink
from protocol.schemes.scheme_messages import VISITED_CELLS, SchemeMessage, VisitedCellReport


@dataclass(slots=True)
class Paging:
    """One search for a UE. Every call that waits on it is a (time, duration)."""

    started: float
    rounds: Iterator[tuple[int, ...]]
    calls: list[tuple[float, float]]
    due: float = math.inf
    service: str = "data"
    cells: int = 0  # Paged so far.
    round: int = 0  # The latest, from 1.
    messages: int = 0  # Sent so far.


@dataclass(slots=True)
class Command:
    """A message that is repeated until answered. `resumes` marks an identity request."""

    record: Downlink
    due: float
    repeats: int = 0
    resumes: Kind | None = None
    extras: Sequence[SchemeMessage] = ()  # What came with the request that it resumes.
    tacs: tuple[int, ...] = ()  # The new list that it carries.
    long_timer: bool = False  # Of the request that it resumes.
    attach: bool = False  # It is an Attach Accept, without whose Complete the UE is not attached.


@dataclass(slots=True)
class Subscriber:
    """Policies read `imsi`, `cell`, `seen_at`, `tacs` and `visited`, and write only `memory`."""

    imsi: int
    registered: bool = False
    tmsi: int | None = None
    old_tmsi: int | None = None  # Valid too, until the UE confirms the new one.
    tacs: tuple[int, ...] = ()
    area: tuple[int, ...] | None = None  # The cells where it may be; None means those of `tacs`.
    cell: int = -1
    seen_at: float = 0.0  # When the UE was last known to be in `cell`.
    idle_since: float = 0.0
    connected_until: float | None = None
    paging: Paging | None = None
    command: Command | None = None
    visited: tuple[tuple[int, float], ...] = ()  # Reported cells with entry times, oldest first.
    visits: int = 0
    memory: dict[str, Any] = field(default_factory=dict)  # Each policy's own, under its name.
    detach: bytes = b""  # The request with which the node is detaching the UE.

    def take_report(self, now: float, report: VisitedCellReport) -> list[tuple[int, float]]:
        """Returns the entries that were not yet known."""
        new = report.visits - self.visits
        entries = report.entries[-new:] if new > 0 else report.entries if new else ()
        added = [(cell, now - age) for cell, age in entries]
        self.visited, self.visits = (*self.visited, *added)[-VISITED_CELLS:], report.visits
        return added


class Registry:
    def __init__(self) -> None:
        self.subscribers: dict[int, Subscriber] = {}
        self.owners: dict[int, int] = {}  # The IMSI behind each valid TMSI.

    def restore(self, sub: Subscriber) -> None:
        """Take back a stored subscriber with its identities."""
        self.subscribers[sub.imsi] = sub
        valid = (tmsi for tmsi in (sub.tmsi, sub.old_tmsi) if tmsi is not None)
        self.owners.update(dict.fromkeys(valid, sub.imsi))

    def reallocate(self, sub: Subscriber, in_use: int | None) -> int:
        """Give a new TMSI. `in_use`, which the UE has just shown, stays valid beside it.

        A TMSI is a generation above the IMSI's low 24 bits, so it does not depend on the order
        in which UEs arrive. Only IMSIs 2**24 apart can collide; the later takes the next free.
        """
        generation = ((sub.tmsi or 0) >> 24) % 127 + 1
        tmsi = generation << 24 | sub.imsi & 0xFFFFFF
        while tmsi in self.owners:
            tmsi += 1
        for old in (sub.tmsi, sub.old_tmsi):
            if old is not None and old != in_use:
                self.owners.pop(old, None)
        self.owners[tmsi] = sub.imsi
        sub.tmsi, sub.old_tmsi = tmsi, in_use
        return tmsi

    def confirm(self, sub: Subscriber) -> None:
        if sub.old_tmsi is not None:
            self.owners.pop(sub.old_tmsi, None)
            sub.old_tmsi = None

    def recognises(self, sub: Subscriber, tmsi: int) -> bool:
        """Use of the new identity confirms it."""
        if tmsi == sub.tmsi and sub.old_tmsi is not None:
            self.confirm(sub)
        return tmsi in (sub.tmsi, sub.old_tmsi)
