"""What a host keeps in its state directory. The records' names are a stored format: rename none.

A record may gain a field that has a default. Any other change needs a new `protocol.state.FORMAT`.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct, convert, msgpack

from protocol import format_1
from protocol.messages import TempId
from protocol.schemes import scheme_messages as s
from protocol.state import State
from ue_agent import saved
from ue_agent.phone import Phone, tracker_for
from ue_agent.visited import VisitedCells


class StoredHost(Struct):
    """`cells` is a digest of the network, and `trace` the span of the trace that `time` is in."""

    session: int | None = None
    seq: int = 0
    time: float | None = None
    cells: str | None = None
    trace: tuple[float, float] | None = None
    counts: dict[str, int] = {}
    sent: list[tuple[str, int, int]] = []
    signalling: dict[str, tuple[int, int, int]] = {}


class StoredPhone(Struct):
    """`identity` is TMSI, PLMN and node. `rule` is the UpdateRule as the node sent it.

    `modem` is the state of the full wire, with keys.
    """

    on: bool
    driven: bool
    cell: int
    identity: tuple[int, str, int] | None
    last_tac: int | None
    visits: saved.Visits
    rule: bytes | None
    learned: saved.Learned
    modem: bytes | None = None

    @classmethod
    def of(cls, phone: Phone, on: bool, driven: bool) -> "StoredPhone":
        held, tracker = phone.identity, phone.tracker
        return cls(
            on,
            driven,
            phone.cell,
            None if held is None else (held.tmsi, held.plmn, held.node),
            phone.last_tac,
            phone.visited.save(),
            None if tracker is None else s.encode(tracker.rule),
            None if tracker is None else tracker.save(),
        )

    def restore_sim(self, phone: Phone) -> None:
        phone.cell, phone.last_tac = self.cell, self.last_tac
        phone.identity = None if self.identity is None else TempId(*self.identity)

    def restore_history(self, phone: Phone) -> None:
        phone.visited = VisitedCells()
        phone.visited.restore(self.visits)
        if self.rule is not None:
            rule = s.decode(self.rule)
            assert isinstance(rule, s.UpdateRule)
            phone.tracker = tracker_for(rule, phone.around)
            phone.tracker.restore(self.learned)


class HostStore(State):
    def __init__(self, directory: Path | None, read_only: bool = False) -> None:
        super().__init__(directory, "UE host", read_only)

    def host(self) -> StoredHost:
        return self.get("host", StoredHost) or StoredHost()

    def phones(self, imsis: range) -> Iterator[tuple[int, StoredPhone]]:
        span = imsis.start, imsis.stop - 1
        for imsi, row in self.db.execute("SELECT * FROM ues WHERE imsi BETWEEN ? AND ?", span):
            yield imsi, msgpack.decode(row, type=StoredPhone)

    def save(self, host: StoredHost, phones: Iterable[tuple[int, StoredPhone]]) -> None:
        with self.writing():
            self.put_ues(phones)
            self.put("host", host)

    def _from_format_1(self) -> None:
        keys = "session", "seq", "time", "cells", "trace", "counts", "sent"
        found = {key: value for key in keys if (value := self.get(key, Any)) is not None}
        self.db.execute("DELETE FROM meta WHERE key != 'role'")
        self.put("host", convert(found, StoredHost))
        self.rewrite_ues(_phone_of_format_1)


def _phone_of_format_1(row: bytes) -> StoredPhone:
    old = format_1.read(row)
    identity, visited, tracker = old["identity"], old["visited"], old["tracker"]
    counts = visited["visits"], visited["_sent"], visited["_acknowledged"]
    return StoredPhone(
        old["on"],
        old["driven"],
        old["cell"],
        identity and (identity.tmsi, identity.plmn, identity.node),
        old["last_tac"],
        saved.Visits(list(visited["_entries"]), *counts),
        tracker and s.encode(tracker["rule"]),
        tracker and _learned_of_format_1(tracker),
    )


def _learned_of_format_1(old: dict[str, Any]) -> saved.Learned:
    match old["rule"]:
        case s.TimeRule():
            return None
        case s.MovementRule():
            return saved.Movement(old["_moves"])
        case s.DistanceRule():
            return saved.Distance(old["_centre"], old["_asked"])
    columns = "cells", "starts", "widths", "visits", "days", "_to", "_taken"
    umr, asked = old["umr"], old["_asked"]
    return saved.Profile(
        saved.Graph(umr["current"], *(list(umr[name]) for name in columns)),
        list(old["current"]),
        old["_minute"],
        old["_tac"],
        [(umb_id, list(nodes)) for umb_id, nodes in old["_stored"].items()],
        s.encode(asked) if isinstance(asked, s.UmbChanges) else asked,
        list(old["_asked_umb"]),
        old["_returned"],
    )
