"""A UE's timeline on the full wire."""

import math

from protocol import records as r
from protocol.security.aka import Credentials
from ue_agent.lane import Lane
from ue_agent.phone import Phone
from ue_agent.radio import Radio
from ue_agent.wire.modem import Modem
from ue_agent.wire.stations import Stations


class WiredLane(Lane):
    """Its records are PDUs. What is lost is lost on the air, between modem and base station."""

    __slots__ = ("modem", "_stations")

    def __init__(
        self,
        index: int,
        phone: Phone,
        radio: Radio,
        seed: str,
        stations: Stations,
        credentials: Credentials,
        handset: str,
    ) -> None:
        super().__init__(index, phone, radio, seed)
        self._stations = stations
        self.modem = Modem(phone, stations, credentials, handset, self._air)

    def advance(self) -> list[r.Up]:
        return self.modem.flush() or Lane.advance(self)

    def deliver(self, record: r.Down) -> None:
        if type(record) is r.Pdu:
            if not self._stations.read(record):
                self.modem.out += self._stations.take()
        elif type(record) is r.Wait:
            self._node_due = math.inf if record.deadline is None else record.deadline
            # A connection that is open when the run ends is still released, and counted whole.
            self._node_busy = record.busy or self.modem.connection is not None
        elif type(record) is r.Page:
            self._stations.count_page(record)
            self._radio.log_page(record, self._index)
            if not (self._radio.loss and self._loses(record.time)):
                self.modem.signal(record)
        else:
            self._stations.receive(record)

    def _transmit(self) -> list[r.Up]:
        return self.modem.flush()

    def _air(
        self, now: float, up: bool, name: str, data: bytes, _: bytes, scheme: tuple[bytes, ...]
    ) -> bool:
        radio = self._radio
        radio.note(now, up, name, data, scheme, self._index, self.phone.cell)
        return not (radio.loss and self._loses(now))
