"""The node behind a real S1 or N2 interface: an association for each base station, in real time."""

import asyncio
import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial

from network_node.live.node import LiveNode
from protocol import records as r
from protocol.link.logs import log, warn
from protocol.messages import HOME_PLMN
from protocol.ran.interfaces import INTERFACES
from protocol.sctp.association import Association

_AT_ONCE = 64  # Timers in one call of `advance`, so that PDUs are read between.


class Listener:
    """Give `accept` each new association, and call `advance` often.

    `first_ue` is called once, when a UE first opens a connection. A failure to save the state
    is raised by the next `advance`.
    """

    def __init__(self, live: LiveNode, now: Callable[[], float]) -> None:
        self.first_ue: Callable[[], None] | None = None
        self._live, self._now = live, now
        self._interface = INTERFACES[live.broadcast.core]
        self._setup, self._opening = (
            bytes((0, self._interface.layouts[kind].procedure))
            for kind in ("SetupRequest", "InitialUEMessage")
        )
        self._associations: dict[int, Association] = {}
        self._numbers = itertools.count()
        self._deadlines: dict[int, float] = {}  # By IMSI, or by minus a connection's id.
        self._timers: list[tuple[float, int]] = []
        self._unsent: list[r.Pdu] = []
        self._failure: Exception | None = None
        for imsi in list(live.clocks):  # The timers of a restored state go on.
            self._take(live.handle(r.Tick(imsi, now())))

    @property
    def stations(self) -> int:
        assert self._live.front is not None
        return len(self._live.front.sites.known)

    def accept(self, association: Association) -> None:
        station = next(self._numbers)
        self._associations[station] = association
        association.on_message = partial(self._guarded, self._receive, station)
        association.on_lost = partial(self._guarded, self._lose, station)

    def call(self, imsi: int, seconds: float = 0.0, service: str = "data") -> None:
        self._take(self._live.handle(r.Call(imsi, self._now(), seconds, service)))

    def advance(self) -> bool:
        """Fire some of the timers that are due. Returns whether more are."""
        if self._failure is not None:
            raise self._failure
        timers, now = self._timers, self._now()
        for _ in range(_AT_ONCE):
            if not timers or timers[0][0] > now:
                return False
            due, address = heapq.heappop(timers)
            if self._deadlines.get(address) == due:
                del self._deadlines[address]
                self._take(self._live.handle(r.Tick(address, now)))
        return True

    def _guarded(self, work: Callable[..., None], *arguments: object) -> None:
        """The event loop would only log what a callback raises."""
        try:
            work(*arguments)
        except Exception as error:
            self._failure = self._failure or error

    def _receive(self, station: int, data: bytes) -> None:
        if self.first_ue and data.startswith(self._opening):
            first_ue = self.first_ue
            self.first_ue = None
            first_ue()
        self._take(self._live.handle(r.Pdu(0, self._now(), station, data)))
        if data.startswith(self._setup):
            self._tell_of_setup(station)

    def _tell_of_setup(self, station: int) -> None:
        assert self._live.front is not None
        peer = self._associations[station].peer
        if request := self._live.front.sites.known.get(station):
            if self.stations == 1 or request.name:
                log("base_station", peer=peer, name=request.name, stations=self.stations)
        else:
            plmn = f"{HOME_PLMN[:3]}-{HOME_PLMN[3:]}"
            remedy = f"it must speak {self._interface.name.upper()}, and serve PLMN {plmn} and "
            warn("setup_refused", peer=peer, remedy=remedy + "a TAC of the node's cells")

    def _lose(self, station: int) -> None:
        assert self._live.front is not None
        del self._associations[station]
        self._take(self._live.noted(self._live.front.lose(self._now(), station)))

    def _take(self, replies: list[r.Down]) -> None:
        waiting = bool(self._unsent)
        for reply in replies:
            if type(reply) is r.Pdu:
                self._unsent.append(reply)
            elif type(reply) is r.Wait and reply.deadline is not None:
                self._arm(reply.ue, reply.deadline)
        if not self._live.state.directory:
            self._send()
        elif self._unsent and not waiting:
            asyncio.get_running_loop().call_soon(self._guarded, self._save_and_send)

    def _arm(self, address: int, due: float) -> None:
        """An early tick does no harm, so a deadline that moves on keeps its old timer."""
        if due < self._deadlines.get(address, math.inf):
            self._deadlines[address] = due
            heapq.heappush(self._timers, (due, address))

    def _save_and_send(self) -> None:
        """No identity or counter leaves that a crash could lose. One write serves many PDUs."""
        self._live.save()
        self._send()

    def _send(self) -> None:
        pdus, self._unsent = self._unsent, []
        for pdu in pdus:
            if association := self._associations.get(pdu.site):
                association.send(pdu.data, self._interface.is_of_one_ue(pdu.data))
