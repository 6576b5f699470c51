"""What a node keeps in its state directory. The records' names are a stored format: rename none.

A record may gain a field that has a default. Any other change needs a new `protocol.state.FORMAT`.
"""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct, msgpack

from network_node.registry import Command, Paging, Subscriber
from protocol import format_1, plain
from protocol.link.control import Beat
from protocol.link.session import Fatal
from protocol.messages import Kind
from protocol.observations import Observation
from protocol.records import Downlink
from protocol.schemes import scheme_messages
from protocol.state import State

Session = tuple[str, int]
"""A host's name, and the session of its frames."""


class StoredCommand(Struct):
    """`extras` are the scheme messages of the request that it resumes, as they came."""

    sent_at: float
    message: bytes
    scheme: tuple[bytes, ...]
    due: float
    repeats: int
    resumes: Kind | None
    extras: list[bytes]
    tacs: tuple[int, ...]
    long_timer: bool = False
    attach: bool = False


class StoredReport(Struct):
    """`heard` is by the wall clock. The rest is as in `Known`."""

    beat: Beat
    heard: float
    pace: float = 1.0


class Account(Struct):
    """What the node has counted for a host's session, and what it has taken of its reports."""

    session: int
    counts: dict[str, int] = {}
    reported: dict[str, int] | None = None


class StoredSearch(Struct):
    started: float
    calls: list[tuple[float, float]]
    due: float
    service: str


class StoredSubscriber(Struct):
    """`clock` is the UE's latest time and the node's deadline for it. `memory` is flattened.

    `guest` is a `Guest`'s host, session and time, and when it was heard by the wall clock.
    `security` is the front's state, with keys.
    """

    registered: bool
    tmsi: int | None
    old_tmsi: int | None
    tacs: tuple[int, ...]
    area: tuple[int, ...] | Literal["everywhere"] | None
    cell: int
    seen_at: float
    idle_since: float
    connected_until: float | None
    visited: tuple[tuple[int, float], ...]
    visits: Any  # Flattened, since a UE may report a number beyond 64 bits.
    memory: dict[Any, Any]
    command: StoredCommand | None
    search: StoredSearch | None
    clock: tuple[float, float | None]
    detach: bytes = b""
    guest: tuple[str, int, float, float] | None = None
    security: bytes | None = None

    @classmethod
    def of(
        cls, sub: Subscriber, cells: int, clock: tuple[float, float | None]
    ) -> "StoredSubscriber":
        paging = sub.paging
        return cls(
            sub.registered,
            sub.tmsi,
            sub.old_tmsi,
            sub.tacs,
            "everywhere" if sub.area is not None and len(sub.area) == cells else sub.area,
            sub.cell,
            sub.seen_at,
            sub.idle_since,
            sub.connected_until,
            sub.visited,
            plain.flatten(sub.visits),
            _flat_memory(sub.memory),
            None if sub.command is None else _stored_command(sub.command),
            None if paging is None else _stored_search(paging),
            clock,
            sub.detach,
        )

    def subscriber(self, imsi: int, everywhere: tuple[int, ...]) -> Subscriber:
        """A search comes back without its rounds, which the node must plan anew."""
        sub = Subscriber(
            imsi,
            registered=self.registered,
            tmsi=self.tmsi,
            old_tmsi=self.old_tmsi,
            tacs=self.tacs,
            area=everywhere if self.area == "everywhere" else self.area,
            cell=self.cell,
            seen_at=self.seen_at,
            idle_since=self.idle_since,
            connected_until=self.connected_until,
            visited=self.visited,
            visits=plain.rebuild(self.visits),
            memory={key: plain.rebuild(value) for key, value in self.memory.items()},
            detach=self.detach,
        )
        if kept := self.command:
            record = Downlink(imsi, kept.sent_at, kept.message, kept.scheme)
            extras = [scheme_messages.decode(data) for data in kept.extras]
            sub.command = Command(record, kept.due, kept.repeats, kept.resumes, extras, kept.tacs)
            sub.command.long_timer, sub.command.attach = kept.long_timer, kept.attach
        if search := self.search:
            sub.paging = Paging(search.started, iter(()), search.calls, search.due, search.service)
        return sub


def _stored_search(paging: Paging) -> StoredSearch:
    return StoredSearch(paging.started, paging.calls, paging.due, paging.service)


def _stored_command(command: Command) -> StoredCommand:
    record, extras = command.record, [scheme_messages.encode(x) for x in command.extras]
    sent = record.time, record.message, record.scheme
    wait = command.due, command.repeats, command.resumes
    return StoredCommand(*sent, *wait, extras, command.tacs, command.long_timer, command.attach)


def _flat_memory(memory: Mapping[Any, Any]) -> dict[Any, Any]:
    flat = {}
    for key, value in memory.items():
        try:
            flat[key] = plain.flatten(value)
        except TypeError as error:
            raise Fatal(
                f"cannot save a policy's memory[{key!r}]: it holds the type {error}; "
                "use numbers, text, bytes, tuples, lists, sets and dicts"
            ) from None
    return flat


class NodeStore(State):
    """Writes belong inside `writing`."""

    def __init__(self, directory: Path | None, read_only: bool = False) -> None:
        super().__init__(directory, "node", read_only)

    def subscribers(self) -> Iterator[tuple[int, StoredSubscriber]]:
        for imsi, row in self.db.execute("SELECT * FROM ues"):
            yield imsi, msgpack.decode(row, type=StoredSubscriber)

    def hosts(self) -> dict[str, StoredReport]:
        kept: dict[str, StoredReport] = self.get("reports", dict[str, StoredReport]) or {}
        return kept

    def accounts(self) -> dict[str, Account]:
        rows = self.db.execute("SELECT * FROM meta WHERE key LIKE 'account/%'")
        return {key.partition("/")[2]: msgpack.decode(row, type=Account) for key, row in rows}

    def put_account(self, host: str, account: Account | None) -> None:
        if account is None:
            self.db.execute("DELETE FROM meta WHERE key = ?", (f"account/{host}",))
        else:
            self.put(f"account/{host}", account)

    def forget_subscribers(self) -> None:
        self.db.execute("DELETE FROM ues")
        self.db.execute("DELETE FROM replies")

    def replies(self) -> Iterator[tuple[Session, int, bytes]]:
        """Each session's last frame number and reply, oldest first."""
        for host, session, seq, reply in self.db.execute("SELECT * FROM replies ORDER BY rowid"):
            yield (host, int(session)), int(seq), reply

    def put_reply(self, key: Session, seq: int, reply: bytes) -> None:
        row = key[0], str(key[1]), str(seq), reply  # As text, since they may exceed 63 bits.
        self.db.execute("REPLACE INTO replies VALUES (?, ?, ?, ?)", row)

    def drop_reply(self, key: Session) -> None:
        self.db.execute("DELETE FROM replies WHERE host=? AND session=?", (key[0], str(key[1])))

    def observations(self, by_ue: bool = False) -> Iterator[Observation]:
        """In the order of their arrival, or by UE and then by time."""
        order = "imsi, time, rowid" if by_ue else "rowid"
        rows = self.db.execute(f"SELECT * FROM observations ORDER BY {order}")
        return (Observation(*row) for row in rows)

    def add_observations(self, seen: Sequence[Observation], kept: int) -> None:
        self.db.executemany("INSERT INTO observations VALUES (?, ?, ?, ?)", seen)
        self.db.execute(
            "DELETE FROM observations WHERE rowid <= (SELECT max(rowid) FROM observations) - ?",
            (kept,),
        )

    def _from_format_1(self) -> None:
        """Its node had no ledger, and showed what its hosts reported. That becomes the ledger."""
        self.rewrite_ues(_subscriber_of_format_1)
        beats, ledger = self.get("hosts", dict[str, Beat]) or {}, Counter[str]()
        for host, beat in beats.items():
            ledger.update({key: n for key, n in beat.counts.items() if ":" not in key})
            for name, size, count in beat.sent:
                ledger.update({f"count:{name}": count, f"bytes:{name}": count * size})
            if beat.session is not None:
                self.put_account(host, Account(beat.session, {}, beat.counts))
        self.put("ledger", dict(ledger))
        self.put("reports", {host: StoredReport(b, time.time()) for host, b in beats.items()})
        self.db.execute("DELETE FROM meta WHERE key = 'hosts'")


def _subscriber_of_format_1(row: bytes) -> StoredSubscriber:
    old = format_1.read(row)
    del old["imsi"]
    if command := old["command"]:
        record = command.pop("record")
        command["extras"] = [scheme_messages.encode(extra) for extra in command["extras"]]
        sent = record["time"], record["message"], record["scheme"]
        old["command"] = StoredCommand(*sent, **command)
    if old["area"] is True:
        old["area"] = "everywhere"
    old["search"] = old["search"] and StoredSearch(*old["search"])
    old["visits"], old["memory"] = plain.flatten(old["visits"]), _flat_memory(old["memory"])
    return StoredSubscriber(**old)
