"""A live host's base stations and modems, for the full wire."""

from protocol.link.control import Broadcast, FullWire
from protocol.security.aka import seeded
from protocol.tally import Tally
from ue_agent.phone import Phone
from ue_agent.radio import Radio
from ue_agent.wire.lane import WiredLane
from ue_agent.wire.stations import Stations


class HostWire:
    """With `capturing`, `pdus` collects each PDU with its time, IMSI, site and direction."""

    def __init__(
        self, cells: Broadcast, wire: FullWire, handset: str, tally: Tally, capturing: bool
    ) -> None:
        self._seed, self._handset = wire.seed, handset
        self.pdus: list[tuple[float, int, int, bool, bytes]] = []
        tap = (lambda *pdu: self.pdus.append(pdu)) if capturing else None
        self.stations = Stations(cells.core, cells.topology(), tally, tap=tap)
        self.lanes: list[WiredLane] = []

    def lane(self, index: int, phone: Phone, radio: Radio, seed: str) -> WiredLane:
        keys = seeded(self._seed, phone.imsi)
        self.lanes.append(WiredLane(index, phone, radio, seed, self.stations, keys, self._handset))
        return self.lanes[-1]
