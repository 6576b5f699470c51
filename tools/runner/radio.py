"""The air between UEs and the node: counts every message sent, logs it, and may lose it."""

import random
from collections import Counter

from protocol import scheme_messages
from protocol.nas import codec
from protocol.ran import PAGE_NAMES
from protocol.records import Downlink, Page, Uplink

# time, UE index, direction, message name, cells, payloads
Row = tuple[float, int, str, str, tuple[int, ...], tuple[bytes, ...]]


class Radio:
    def __init__(
        self, core: str, counted_from: float, loss: float, logging: bool, service: str
    ) -> None:
        self.service = service  # The type of every incoming call.
        self._core, self._name = core, codec(core).name
        self._counted_from, self.loss = counted_from, loss
        self.rows: list[Row] | None = [] if logging else None
        self.sent: Counter[tuple[str, int]] = Counter()  # By name and length.
        self.lost = 0

    def carry(self, record: Uplink | Downlink | Page, ue: int, cell: int, key: str) -> bool:
        """Whether the message arrives. `key` is unique to it, and alone decides its fate."""
        now, rows = record.time, self.rows
        counted = now >= self._counted_from
        if isinstance(record, Page):
            if rows is not None:
                cells = tuple(dict.fromkeys(c for _, members in record.parts for c in members))
                payloads = tuple(data for data, _ in record.parts)
                rows.append((now, ue, "page", PAGE_NAMES[self._core], cells, payloads))
        else:
            up = isinstance(record, Uplink)
            named = [(self._name(record.message, up), record.message)]
            if record.scheme:
                named += [(scheme_messages.name(data), data) for data in record.scheme]
            for name, data in named:
                if counted:
                    self.sent[name, len(data)] += 1
                if rows is not None:
                    rows.append((now, ue, "up" if up else "down", name, (cell,), (data,)))
        if self.loss and random.Random(key).random() < self.loss:
            self.lost += counted
            return False
        return True
