"""What the page shows, gathered from a node in bounded memory. It runs on the node's loop."""

import time
from collections import Counter, deque
from itertools import islice
from typing import Any

from network_node.live.node import LiveNode
from network_node.registry import Subscriber
from protocol.schemes import umb
from tools.testbed.meter import Meter
from ue_agent.radio import Row

KEPT_ROWS = 50_000  # Of all UEs together.
LADDER_ROWS = 40
LISTED_UES = 60
RATE_SAMPLES = 180
NEWS, NEWS_S, NEWS_CELLS = 200, 3.0, 30_000
"""The latest moves and rounds are shown: so many, so fresh, and with so many cells in all."""

Json = dict[str, Any]


def _imsi(number: int) -> str:
    return f"{number:015d}"


class Board:
    def __init__(self, live: LiveNode, meter: Meter) -> None:
        self._live, self._meter = live, meter
        self._rows: deque[tuple[float, int, str, str, int, int]] = deque(maxlen=KEPT_ROWS)
        self._news: deque[tuple[float, int, str, int, int, tuple[int, ...]]] = deque(maxlen=NEWS)
        self._rates: deque[tuple[float, ...]] = deque(maxlen=RATE_SAMPLES)
        self._sampled: tuple[float, ...] | None = None
        self._told = 0
        live.ledger.taps.append(self._note)

    @property
    def _subscribers(self) -> dict[int, Subscriber]:
        return self._live.node.registry.subscribers

    def _note(self, row: Row) -> None:
        """A message from a UE is noted before the node acts on it, and a round after."""
        moment, imsi, direction, message, cells, payloads = row
        where = len(cells) if direction == "page" else cells[0]
        self._rows.append((moment, imsi, direction, message, where, sum(map(len, payloads))))
        sub = self._subscribers.get(imsi)
        if sub is None or not sub.registered or direction == "down" or where < 0:
            return
        turn = sub.paging.round if sub.paging else 0
        if direction == "page":
            self._tell("round", imsi, turn, cells)
        elif self._news and self._news[-1][3] == imsi and self._news[-1][2] != "round":
            if self._news[-1][5][-1] != where:  # Not just a scheme message beside the last.
                self._tell("move", imsi, 0, (sub.cell, where))
        elif sub.paging:
            self._tell("answer", imsi, turn, (sub.cell, where))
        elif sub.cell != where:
            self._tell("move", imsi, 0, (sub.cell, where))

    def _tell(self, kind: str, imsi: int, turn: int, cells: tuple[int, ...]) -> None:
        self._told += 1
        self._news.append((time.monotonic(), self._told, kind, imsi, turn, cells))

    def sample(self) -> None:
        """Call it once a second."""
        counts = self._meter.counts()
        updates = sum(counts[kind] for kind in ("initial", "mobility", "periodic", "forced"))
        now = time.monotonic(), updates, counts["calls"], counts["cells_paged"]
        if before := self._sampled:
            seconds, *gains = (new - old for new, old in zip(now, before, strict=True))
            self._rates.append(tuple(round(gain / seconds, 2) for gain in gains))
        self._sampled = now

    def network(self) -> Json:
        cells = self._live.broadcast
        return {"names": cells.names, "tacs": cells.tacs, "positions": cells.positions}

    def state(self) -> Json:
        live, now = self._live, time.monotonic()
        news, room = [], NEWS_CELLS
        for at, number, kind, imsi, turn, cells in reversed(self._news):
            if now - at > NEWS_S or room < 0:
                break
            room -= len(cells)
            news.append(
                {"n": number, "kind": kind, "imsi": _imsi(imsi), "round": turn, "cells": cells}
            )
        pacemaker = live.hosts.pacemaker(now)
        return {
            "id": live.broadcast.state,
            "told": self._told,
            "status": self._meter.status(),
            "time": pacemaker and live.hosts.known[pacemaker].beat.time,
            "timezone": live.broadcast.timezone,
            "ues": Counter(sub.cell for sub in self._subscribers.values() if sub.registered),
            "rates": list(self._rates),
            "news": news[::-1],
        }

    def find(self, text: str, cell: int | None) -> Json:
        """The first UEs with `text` in their IMSI that were last heard in `cell`, if given."""
        found = (
            _imsi(imsi)
            for imsi, sub in self._subscribers.items()
            if (cell is None or (sub.cell == cell and sub.registered))
            and (not text or text in _imsi(imsi))
        )
        listed = list(islice(found, LISTED_UES + 1))
        return {"ues": sorted(listed[:LISTED_UES]), "more": len(listed) > LISTED_UES}

    def ue(self, imsi: int) -> Json | None:
        if (sub := self._subscribers.get(imsi)) is None:
            return None
        rows = islice((row for row in reversed(self._rows) if row[1] == imsi), LADDER_ROWS)
        ladder = [
            {"time": moment, "way": way, "message": name, "where": where, "bytes": size}
            for moment, _, way, name, where, size in rows
        ]
        state = "connected" if sub.connected_until is not None else "idle"
        nodes = sub.memory.get("pbs", ())
        return {
            "imsi": _imsi(imsi),
            "state": "detached" if not sub.registered else "being paged" if sub.paging else state,
            "cell": sub.cell,
            "seen_at": sub.seen_at,
            "list": sub.tacs if sub.area is None else (),
            "area": self._live.topology.cells_in(sub.tacs) if sub.area is None else sub.area,
            "umb": [(umb.cell_of(node), umb.minute_of(node)) for node in nodes],
            "ladder": ladder[::-1],
        }
