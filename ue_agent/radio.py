"""The air between UEs and the node: counts every message sent, logs it, and may lose it."""

import random
from collections import Counter
from functools import lru_cache

from protocol.nas import codec
from protocol.ran.paging import PAGE_NAMES
from protocol.records import Downlink, Page, Uplink
from protocol.schemes import scheme_messages
from protocol.tally import QuickCounter

# time, UE index, direction, message name, cells, payloads
Row = tuple[float, int, str, str, tuple[int, ...], tuple[bytes, ...]]

_HEADER = 3  # The octets that name a plain message, in any core.


class Radio:
    def __init__(
        self, core: str, counted_from: float, loss: float, logging: bool, service: str
    ) -> None:
        self.service = service  # The type of every incoming call.
        self._core, self._name = core, lru_cache(1024)(codec(core).name)
        self._counted_from, self.loss = counted_from, loss
        self.rows: list[Row] | None = [] if logging else None
        self.sent: Counter[tuple[str, int]] = QuickCounter()  # By name and length.
        self.lost = 0

    def count(self, record: Uplink | Downlink, up: bool, ue: int, cell: int) -> None:
        data = record.message
        name = self._name(data[:_HEADER], up)
        if self.rows is not None or record.scheme:
            self.note(record.time, up, name, data, record.scheme, ue, cell)
        elif record.time >= self._counted_from:
            self.sent[name, len(data)] += 1

    def note(
        self,
        now: float,
        up: bool,
        name: str,
        data: bytes,
        scheme: tuple[bytes, ...],
        ue: int,
        cell: int,
    ) -> None:
        if now >= self._counted_from:
            self.sent[name, len(data)] += 1
        if self.rows is not None:
            self.rows.append((now, ue, "up" if up else "down", name, (cell,), (data,)))
        for data in scheme:
            name = scheme_messages.name(data)
            if now >= self._counted_from:
                self.sent[name, len(data)] += 1
            if self.rows is not None:
                self.rows.append((now, ue, "up" if up else "down", name, (cell,), (data,)))

    def log_page(self, page: Page, ue: int) -> None:
        """The node counts pages."""
        if self.rows is not None:
            cells = tuple(dict.fromkeys(c for _, members in page.parts for c in members))
            payloads = tuple(data for data, _ in page.parts)
            self.rows.append((page.time, ue, "page", PAGE_NAMES[self._core], cells, payloads))

    def take_rows(self) -> list[Row]:
        if not self.rows:
            return []
        rows, self.rows = self.rows, []
        return rows

    def loses(self, now: float, key: str) -> bool:
        """`key` is unique to a message, and alone decides its fate."""
        lost = random.Random(key).random() < self.loss
        self.lost += lost and now >= self._counted_from
        return lost
