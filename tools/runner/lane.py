"""One UE's timeline in virtual time. Its clock never passes a deadline of either end."""

import math
from collections.abc import Sequence

from protocol import records as r
from tools.runner.radio import Radio, Row
from tools.scenarios.workload import Event, Happening
from ue_agent.phone import Phone

__all__ = ["Lane", "Row"]

_MOVE, _CALL_IN = int(Happening.MOVE), int(Happening.CALL_IN)


class Lane:
    """Call `advance`, hand its records to the node and the replies to `deliver`; repeat."""

    __slots__ = (
        "phone",
        "_index",
        "_radio",
        "_seed",
        "_carried",
        "_events",
        "_until",
        "_closing",
        "_node_due",
        "_node_busy",
    )

    def __init__(self, index: int, phone: Phone, radio: Radio, seed: str) -> None:
        self.phone, self._index, self._radio, self._seed = phone, index, radio, seed
        self._carried = 0
        self._events: list[Event] = []
        self._until = -math.inf
        self._closing = self._node_busy = False
        self._node_due = math.inf

    def load(self, events: Sequence[Event], until: float, closing: bool = False) -> None:
        """With `closing`, only the timers of procedures that are already open fire."""
        self._events, self._until, self._closing = list(reversed(events)), until, closing

    def advance(self) -> list[r.Up]:
        """Run until there is something for the node. Empty once the loaded span is done."""
        phone, events = self.phone, self._events
        while True:
            if phone.outbox:
                sent = [u for u in phone.outbox if not isinstance(u, r.Uplink) or self._carry(u)]
                phone.outbox.clear()
                if sent:
                    return sent
            ue_due, node_due = phone.deadline, self._node_due
            if self._closing:
                ue_due = ue_due if phone.owed else math.inf
                node_due = node_due if self._node_busy or phone.owed else math.inf
            due = min(ue_due, node_due)
            if events:
                now, happening, value = events[-1]
                if now < due or (now == due and happening < _CALL_IN):
                    events.pop()
                    self._apply(now, happening, value)
                    continue
            elif due > self._until:
                return []
            if ue_due <= node_due:
                phone.expire(due)
            else:
                return [r.Tick(phone.imsi, due)]

    def deliver(self, record: r.Down) -> None:
        if isinstance(record, r.Wait):
            self._node_due = math.inf if record.deadline is None else record.deadline
            self._node_busy = record.busy
        elif (
            isinstance(record, r.Connect | r.Release) or self._carry(record)
        ) and self.phone.listening:
            self.phone.receive(record)

    def _carry(self, record: r.Uplink | r.Downlink | r.Page) -> bool:
        self._carried += 1
        key = f"{self._seed}/{self._carried}" if self._radio.loss else ""
        return self._radio.carry(record, self._index, self.phone.cell, key)

    def _apply(self, now: float, happening: int, value: float) -> None:
        phone = self.phone
        if happening == _MOVE:
            phone.move(now, int(value))
        elif happening == _CALL_IN:
            phone.outbox.append(r.Call(phone.imsi, now, value, self._radio.service))
        elif happening == Happening.CALL_OUT:
            phone.call(now, value)
        elif happening == Happening.SWITCH_ON:
            phone.switch_on(now)
        elif happening in (Happening.SWITCH_OFF, Happening.DEATH):
            phone.switch_off(now, cleanly=happening == Happening.SWITCH_OFF)
        else:
            phone.cover(now, happening == Happening.COVERAGE_BACK)
