"""The base stations and SIMs with which the suite faces a real MME or AMF."""

from collections.abc import Callable, Sequence
from itertools import cycle
from math import ceil
from typing import BinaryIO

from protocol import records as r
from protocol.errors import DecodeError
from protocol.messages import HOME_PLMN
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message
from protocol.security.aka import Credentials
from protocol.security.subscribers import Sim
from protocol.tally import Tally
from protocol.topology import Topology
from tools.capture.pcap import CHUNK, SctpPcapWriter
from tools.conformance.backhaul import Backhaul
from tools.conformance.outcomes import TargetError
from tools.cores.cast import usim
from ue_agent.wire.modem import Modem
from ue_agent.wire.stations import Stations

USUAL_TACS = (1, 2, 3, 4)

Watcher = Callable[[r.Pdu, Message, bool, int | None], None]
"""Sees each PDU once it is dealt with: also decoded, whether it went up, and any frame."""


class Radio:
    """Each area has two cells, and each cell a base station of its own.

    `cells` are those of the areas that the core serves.
    """

    def __init__(
        self,
        backhaul: Backhaul,
        core: str,
        sims: Sequence[Sim],
        tacs: Sequence[int] = (),
        capture: BinaryIO | None = None,
    ) -> None:
        self.backhaul, self.core, self.subscribers = backhaul, core, len(sims)
        self._named, self._interface = bool(tacs), INTERFACES[core]
        each_cell = [tac for tac in tacs or USUAL_TACS for _ in range(2)]
        topology = Topology([str(cell) for cell in range(len(each_cell))], each_cell)
        self.stations = Stations(core, topology, Tally())
        self.cells: list[int] = []
        self._frames = 0
        self.watcher: Watcher | None = None
        self._capture = SctpPcapWriter(capture, core) if capture else None
        self._sims = cycle([(sim.imsi, usim(sim)) for sim in sims])

    def set_up(self, patience: float) -> None:
        """Of the usual areas any one will do. Those that the user named must all be served."""
        stations, tacs = self.stations, self.stations.tacs
        for site, tac in enumerate(tacs):
            stations.set_up(self.backhaul.now(), [site])
            self.send(stations.take(), for_ue=False)
            until = self.backhaul.now() + patience
            while site not in stations.ready and site not in stations.refused:
                if not self.receive(until):
                    raise TargetError(f"the core did not answer the set-up in {patience:g} s")
            if site in stations.refused and self._named:
                raise self._refusal(site, f"TAC {tac}")
        self.cells = [c for c in range(len(tacs)) if {c, c ^ 1} <= stations.ready]
        if not self.cells:
            raise self._refusal(min(stations.refused), f"one of the TACs {tacs[0]} to {tacs[-1]}")

    def next_sim(self) -> tuple[int, Credentials]:
        """They are used in turn, and keep their sequence numbers."""
        return next(self._sims)

    def send(self, records: Sequence[r.Up], for_ue: bool = True) -> None:
        for record in records:
            if isinstance(record, r.Pdu):
                self.backhaul.send(record.site, record.data, for_ue)
                self._show(record, self._decoded(record), True)

    def receive(self, until: float) -> bool:
        """Deal with the next PDU, if one comes by then."""
        found = self.backhaul.receive(until)
        if found is None:
            return False
        record = r.Pdu(0, self.backhaul.now(), *found)
        message = self._decoded(record)
        # The stations would keep a page for the one cell where the UE camps.
        touched = () if message.kind == "Paging" else self.stations.receive(record)
        self._show(record, message, False)
        self.send(self.stations.take(), for_ue=False)
        for ue in touched:
            assert isinstance(ue, Modem)
            self.send(ue.flush())
        return True

    def _decoded(self, record: r.Pdu) -> Message:
        try:
            return self._interface.decode(record.data)
        except DecodeError as error:
            return Message(f"unreadable ({error})")

    def _show(self, record: r.Pdu, message: Message, up: bool) -> None:
        first = None
        if self._capture:
            first, self._frames = self._frames + 1, self._frames + ceil(len(record.data) / CHUNK)
            self._capture.write(self.backhaul.now(), record.site, up, record.data)
        if self.watcher:
            self.watcher(record, message, up, first)

    def _refusal(self, site: int, areas: str) -> TargetError:
        return TargetError(
            f"the core refused the set-up ({self.stations.refused[site]}); let it serve the PLMN "
            f"{HOME_PLMN[:3]}-{HOME_PLMN[3:]} and {areas}, or name its areas with --tacs"
        )
