"""What a live node counts for itself, where a run has the UEs and the radio count."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache

from network_node.live.store import Account
from network_node.registry import Subscriber
from protocol import records as r
from protocol.errors import DecodeError
from protocol.nas import codec
from protocol.observations import Observation
from protocol.ran.paging import PAGE_NAMES
from protocol.schemes import scheme_messages

Row = tuple[float, int, str, str, tuple[int, ...], tuple[bytes, ...]]
"""Time, IMSI, direction, the message's name, its cells and its payloads."""

UPDATES = ("initial", "mobility", "periodic")
UNSEEN = ("moves", "lost", "retransmissions", "malformed")
"""What happens at a UE and never reaches the node. Only these are taken from a host's report."""

_HEADER = 3  # The octets that name a plain message, in any core.
_REMEMBERED = 1 << 20  # UEs. Anyone can invent IMSIs.
_THROWS_OUT = ("Reject", "DetachRequest", "DeregistrationRequest")


class Ledger:
    """`counts` has a run's keys, and `count:NAME` and `bytes:NAME` for each message.

    Each of `taps` gets a row for every message and paging round, and each of `pdu_taps` every
    PDU. On the `full` wire the front calls `count` for NAS, since the node sees only a part of it.
    """

    def __init__(self, core: str, cells: int, counts: Mapping[str, int], full: bool) -> None:
        self.counts, self._full = Counter(counts), full
        self.pdu_taps: list[Callable[[tuple[float, int, int, bool, bytes]], None]] = []
        self.taps: list[Callable[[Row], None]] = []
        self._page, self._cells = PAGE_NAMES[core], cells
        self._name = lru_cache(1024)(codec(core).name)
        self._thrown_out: set[int] = set()
        self._last: dict[int, Observation] = {}

    def note(self, record: r.Up | r.Down, sub: Subscriber | None) -> None:
        if type(record) is r.Uplink:
            self._count(record, "up", record.cell)
        elif type(record) is r.Downlink:
            name = self._count(record, "down", sub.cell if sub else -1)
            if name.endswith("Accept"):
                self._thrown_out.discard(record.ue)
            elif any(word in name for word in _THROWS_OUT):
                if len(self._thrown_out) >= _REMEMBERED:
                    self._thrown_out.clear()
                self._thrown_out.add(record.ue)
        elif type(record) is r.Page and self.taps:
            cells = tuple(dict.fromkeys(cell for _, members in record.parts for cell in members))
            payloads = tuple(data for data, _ in record.parts)
            self._tell((record.time, record.ue, "page", self._page, cells, payloads))

    def _count(self, record: r.Uplink | r.Downlink, direction: str, cell: int) -> str:
        try:
            name = self._name(record.message[:_HEADER], direction == "up")
        except DecodeError:
            name = "Unknown"
        if not self._full:
            self.count(record.time, record.ue, direction, name, cell, record.message)
        for data in record.scheme:
            self.count(record.time, record.ue, direction, _scheme_name(data), cell, data)
        return name

    def count(self, now: float, ue: int, direction: str, name: str, cell: int, data: bytes) -> None:
        self.counts[f"count:{name}"] += 1
        self.counts[f"bytes:{name}"] += len(data)
        if self.taps:
            where = cell if 0 <= cell < self._cells else -1
            self._tell((now, ue, direction, name, (where,), (data,)))

    def tell_pdu(self, now: float, ue: int, site: int, uplink: bool, data: bytes) -> None:
        for tap in self.pdu_taps:
            tap((now, ue, site, uplink, data))

    def _tell(self, row: Row) -> None:
        for tap in self.taps:
            tap(row)

    def update(self, sub: Subscriber, seen: Observation, periodic: float, by_list: bool) -> None:
        """Count a request, unless it repeats one whose answer was lost. `sub` is as before it.

        Under a rule a UE may well update twice in one cell, so there an open accept alone tells.
        """
        last, self._last[sub.imsi] = self._last.get(sub.imsi), seen
        if last is not None and last.kind == seen.kind and last.time < seen.time:
            early = seen.kind == "periodic" and seen.time - last.time < periodic / 2
            same = seen.kind == "mobility" and by_list and last.cell == seen.cell == sub.cell
            if early or same or (sub.command is not None and last.cell == seen.cell):
                return
        if len(self._last) > _REMEMBERED:
            self._last.clear()
        forced = seen.kind == "initial" and sub.imsi in self._thrown_out
        self.counts["forced" if forced else seen.kind] += 1

    def take_report(self, account: Account, counts: Mapping[str, int]) -> None:
        """What the host had counted before its first report is none of this node's business."""
        before, account.reported = account.reported, {key: counts.get(key, 0) for key in UNSEEN}
        if before is not None:
            for key, count in account.reported.items():
                self.counts[key] += max(0, count - before.get(key, 0))

    def messages(self) -> dict[str, dict[str, int]]:
        names = sorted(key[6:] for key in self.counts if key.startswith("count:"))
        return {
            name: {what: self.counts[f"{what}:{name}"] for what in ("count", "bytes")}
            for name in names
        }


def _scheme_name(data: bytes) -> str:
    try:
        return scheme_messages.name(data)
    except LookupError:
        return "Unknown"
