"""One UE's timeline in virtual time. Its clock never passes a deadline of either end."""

import math
from collections.abc import Sequence

from protocol import records as r
from ue_agent.happenings import Event, Happening
from ue_agent.phone import Phone
from ue_agent.radio import Radio

_MOVE, _CALL_IN = int(Happening.MOVE), int(Happening.CALL_IN)


class Lane:
    """Call `advance`, hand its records to the node and the replies to `deliver`; repeat."""

    __slots__ = (
        "phone",
        "until",
        "wakes",
        "_index",
        "_radio",
        "_seed",
        "_carried",
        "_events",
        "_closing",
        "_node_due",
        "_node_busy",
    )

    def __init__(self, index: int, phone: Phone, radio: Radio, seed: str) -> None:
        self.phone, self._index, self._radio, self._seed = phone, index, radio, seed
        self._carried = 0
        self._events: list[Event] = []
        self.until = -math.inf
        self.wakes = math.inf  # Once `advance` is done: the time of the next event or deadline.
        self._closing = self._node_busy = False
        self._node_due = math.inf

    def load(self, events: Sequence[Event], until: float, closing: bool = False) -> None:
        """Events after `until` wait until that is raised.

        With `closing`, only the timers of procedures that are already open fire.
        """
        self._events, self.until, self._closing = [*reversed(events)], until, closing

    def advance(self) -> list[r.Up]:
        """Run until there is something for the node. Empty once `until` is reached."""
        phone, events = self.phone, self._events
        while True:
            if phone.outbox and (sent := self._transmit()):
                return sent
            ue_due, node_due = phone.deadline, self._node_due
            if self._closing:
                ue_due = ue_due if phone.owed else math.inf
                node_due = node_due if self._node_busy or phone.owed else math.inf
            due = ue_due if ue_due < node_due else node_due
            if events:
                now, happening, value = events[-1]
                if now < due or (now == due and happening < _CALL_IN):
                    if now > self.until:
                        self.wakes = now
                        return []
                    events.pop()
                    if happening == _MOVE:
                        phone.move(now, int(value))
                    elif happening == _CALL_IN:
                        return [r.Call(phone.imsi, now, value, self._radio.service)]
                    else:
                        befall(phone, now, happening, value)
                    continue
            if due > self.until:
                self.wakes = due
                return []
            if ue_due <= node_due:
                phone.expire(due)
            else:
                return [r.Tick(phone.imsi, due)]

    def deliver(self, record: r.Down) -> None:
        if type(record) is r.Wait:
            self._node_due = math.inf if record.deadline is None else record.deadline
            self._node_busy = record.busy
            return
        phone, radio = self.phone, self._radio
        if type(record) is r.Downlink:
            radio.count(record, False, self._index, phone.cell)
            if radio.loss and self._loses(record.time):
                return
        elif type(record) is r.Page:
            if radio.rows is not None:
                radio.log_page(record, self._index)
            if radio.loss and self._loses(record.time):
                return
        if phone.listening and type(record) is not r.Pdu:
            phone.receive(record)

    def _transmit(self) -> list[r.Up]:
        """Empty the phone's outbox. Returns what arrives."""
        phone, radio, sent = self.phone, self._radio, []
        for record in phone.outbox:
            if type(record) is r.Uplink:
                radio.count(record, True, self._index, phone.cell)
                if radio.loss and self._loses(record.time):
                    continue
            sent.append(record)
        phone.outbox.clear()
        return sent

    def _loses(self, now: float) -> bool:
        self._carried += 1
        return self._radio.loses(now, f"{self._seed}/{self._carried}")


def befall(phone: Phone, now: float, happening: int, value: float) -> None:
    """Any happening but a move or an incoming call."""
    if happening == Happening.CALL_OUT:
        phone.call(now, value)
    elif happening == Happening.SWITCH_ON:
        phone.switch_on(now)
    elif happening in (Happening.SWITCH_OFF, Happening.DEATH):
        phone.switch_off(now, cleanly=happening == Happening.SWITCH_OFF)
    else:
        phone.cover(now, happening == Happening.COVERAGE_BACK)
