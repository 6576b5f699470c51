"""The base stations that have set up an interface, and which of them a page goes to."""

from protocol.messages import HOME_PLMN
from protocol.numbering import Numbering
from protocol.ran.messages import Message
from protocol.topology import Topology


class Sites:
    """A station is known by the driver's number for it, which need not be the topology's."""

    def __init__(self, topology: Topology, core: str) -> None:
        self._topology, self.numbering = topology, Numbering(topology, core)
        self.known: dict[int, Message] = {}  # Each station's Setup Request.
        self._own: dict[int, int] = {}  # By the topology's site.
        self._foreign: dict[int, set[int]] = {}  # The TACs of each station that is none of those.

    def serves(self, request: Message) -> bool:
        return bool(self._tacs(request))

    def add(self, station: int, request: Message) -> None:
        self.remove(station)
        self.known[station] = request
        site = self.numbering.own_site(request.site, request.areas or ()) if request.site else None
        if site is None:
            self._foreign[station] = self._tacs(request)
        else:
            self._own[site] = station

    def remove(self, station: int) -> None:
        request = self.known.pop(station, None)
        self._foreign.pop(station, None)
        if request and request.site and self._own.get(request.site.id - 1) == station:
            del self._own[request.site.id - 1]

    def paging(self, cells: tuple[int, ...]) -> list[int]:
        """The stations of these cells, and every foreign one that shares an area with them."""
        sites = dict.fromkeys(map(self._topology.sites.__getitem__, cells))
        stations = [self._own[site] for site in sites if site in self._own]
        if self._foreign:
            tacs = set(map(self._topology.tacs.__getitem__, cells))
            stations += [station for station, own in self._foreign.items() if own & tacs]
        return stations

    def _tacs(self, request: Message) -> set[int]:
        ours = self._topology.areas
        return {tai.tac for tai in request.areas or () if tai.plmn == HOME_PLMN and tai.tac in ours}
