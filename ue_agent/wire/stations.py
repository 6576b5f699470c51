"""The base stations of a host's UEs. No I/O: NAS goes in and PDUs come out, and back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from protocol import peer
from protocol import records as r
from protocol.messages import TempId
from protocol.nas.sessions import SESSION
from protocol.numbering import Numbering
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Bearer, Message
from protocol.signalling import Account, Signalling
from protocol.tally import Tally
from protocol.topology import Topology

RELEASE_WAIT = 10.0  # A core that does not answer a request for release is left after this.
# Ids have three octets and follow from the IMSI, so no PDU depends on what other UEs do.
_FIRST_ID, _IDS, _IDS_PER_UE = 0x10000, 0x7F0000, 4
_TAKEN = peer.needs(
    SetupResponse="",
    SetupFailure="",
    DownlinkNASTransport="core_id ran_id nas",
    InitialContextSetupRequest="core_id ran_id key",
    BearerSetupRequest="core_id ran_id bearers",
    BearerReleaseCommand="core_id ran_id bearers",
    UEContextReleaseCommand="core_id",
    PathSwitchRequestAcknowledge="core_id ran_id",
    PathSwitchRequestFailure="core_id ran_id",
    Paging="identity areas",
    ErrorIndication="",
    Reset="connections",
)


@dataclass(slots=True, eq=False)
class Connection:
    """A UE's signalling connection. It has `bearers` once the core has set up its context."""

    ue: "Terminal"
    cell: int
    site: int
    ran_id: int
    account: Account
    core_id: int | None = None
    bearers: tuple[Bearer, ...] | None = None
    algorithms: tuple[int, ...] | None = None
    ending: str | None = None  # Why the station wants it released.
    asked: bool = False  # It has said so.
    idle_at: float = math.inf


class Terminal(ABC):
    """A UE as its base station sees it. `out` holds the records that are due to the node."""

    __slots__ = ("imsi", "out", "connection", "ending", "opened", "now")

    def __init__(self, imsi: int) -> None:
        self.imsi = imsi
        self.out: list[r.Up] = []
        self.connection: Connection | None = None
        self.ending: tuple[Connection, ...] = ()  # Those whose release is still to be asked for.
        self.opened = 0
        self.now = 0.0  # When a station last dealt with it.

    @property
    @abstractmethod
    def cell(self) -> int: ...

    @abstractmethod
    def hear(self, now: float, nas: bytes) -> None: ...

    @abstractmethod
    def signal(self, record: r.Connect | r.Release | r.Page) -> None: ...


class Stations:
    """One eNB or gNB for each site.

    With `inactivity`, a station asks for release after so many seconds of silence. Without, it
    does so on the node's `Release` record, which stands for the end of the user's traffic.
    """

    def __init__(
        self,
        core: str,
        topology: Topology,
        tally: Tally,
        signalling: Signalling | None = None,
        inactivity: float | None = None,
        tap: peer.Tap | None = None,
    ) -> None:
        self.core, self.tally, self.inactivity, self.tap = core, tally, inactivity, tap
        self._interface = INTERFACES[core]
        self.signalling = signalling or Signalling(self._interface.name)
        self.numbering = Numbering(topology, core)
        self.address = bytes((127, 0, 0, 1))  # Our end of every user-plane tunnel.
        self.ready: set[int] = set()
        self.refused: dict[int, str] = {}
        self.terminals: dict[int, Terminal] = {}  # By IMSI.
        self.paged: dict[int, Terminal] = {}  # By TMSI.
        # It sees each Paging PDU, and says whether that goes on the air.
        self.on_page: Callable[[r.Pdu, Message], bool] | None = None
        self._sites, self.tacs = topology.sites, topology.tacs
        self._connections: dict[int, Connection] = {}
        self._out: list[r.Up] = []
        self._sites_of = lru_cache(1024)(self._distinct_sites)
        self._handlers: dict[str, Callable[[Connection, float, Message], None]] = {
            "DownlinkNASTransport": self._deliver,
            "InitialContextSetupRequest": self._set_up_context,
            "BearerSetupRequest": self._set_up_bearers,
            "BearerReleaseCommand": self._release_bearers,
            "UEContextReleaseCommand": self._release,
            "PathSwitchRequestAcknowledge": self._deliver,
            "PathSwitchRequestFailure": self._switch_failed,
        }

    # What a driver calls

    def set_up(self, now: float, sites: Iterable[int] | None = None) -> None:
        numbering = self.numbering
        for site in numbering.cells_of if sites is None else sites:
            self.refused.pop(site, None)
            request = Message(
                "SetupRequest", site=numbering.site(site), areas=numbering.areas(site)
            )
            self._send_alone(now, 0, site, request)

    def take(self) -> list[r.Up]:
        """The PDUs that belong to no UE."""
        out, self._out = self._out, []
        return out

    def receive(self, record: r.Down) -> Sequence[Terminal]:
        """Returns the UEs that may now have something to send."""
        if type(record) is r.Pdu:
            return self.read(record)
        ue = self.terminals.get(record.ue)
        if ue is None:
            return ()
        if type(record) is r.Page:
            self.count_page(record)
            ue.signal(record)
        elif (connection := ue.connection) is not None and not connection.asked:
            if type(record) is r.Release:
                self.end(connection, record.time, peer.INACTIVITY)
            elif type(record) is r.Connect:
                connection.ending = None
        return (ue,)

    def count_page(self, page: r.Page) -> None:
        """Each part of a round is one PDU to each site among its cells."""
        for data, cells in page.parts:
            sites = self._sites_of(cells)
            self.signalling.single(page.time, "paging", len(data), len(sites))
            if self.tap:
                for site in sites:
                    self.tap(page.time, page.ue, site, False, data)

    def lose(self, now: float, site: int) -> Sequence[Terminal]:
        """The site's association has ended, and its connections with it."""
        self.ready.discard(site)
        return self._drop_all(now, [c for c in self._connections.values() if c.site == site])

    # What a UE calls

    def open(
        self,
        ue: Terminal,
        record: r.Uplink,
        nas: bytes,
        procedure: str,
        why: str,
        shown: TempId | None,
    ) -> None:
        """A new connection, in place of any that the UE has, at the time and cell of `record`.

        `why` is the RRC establishment cause.
        """
        now = record.time
        if ue.connection is not None:
            self.leave(ue.connection, now)
        ran_id = (ue.imsi * _IDS_PER_UE + ue.opened % _IDS_PER_UE) % _IDS + _FIRST_ID
        while (other := self._connections.get(ran_id)) is not None and other.ue is not ue:
            ran_id += 1
        if other is not None:
            self._drop(other, now)
        ue.opened += 1
        account = self.signalling.begin(now, procedure)
        connection = Connection(ue, record.cell, self._sites[record.cell], ran_id, account)
        ue.connection = self._connections[ran_id] = connection
        cell, tai = self.numbering.place(record.cell)
        first = Message("InitialUEMessage", None, ran_id, nas, tai, cell, shown, why)
        self._send(connection, now, first)

    def carry(self, connection: Connection, now: float, nas: bytes) -> None:
        cell, tai = self.numbering.place(connection.cell)
        ids = connection.core_id, connection.ran_id
        self._send(connection, now, Message("UplinkNASTransport", *ids, nas, tai, cell))

    def switch(self, connection: Connection, now: float, target: int) -> None:
        """The UE was handed over, and its new cell asks for the path."""
        connection.cell, connection.site = target, self._sites[target]
        cell, tai = self.numbering.place(target)
        request = Message(
            "PathSwitchRequest", connection.core_id, connection.ran_id, None, tai, cell
        )
        request.bearers = connection.bearers or self._tunnels(connection, (Bearer(SESSION),))
        request.algorithms = connection.algorithms
        self._send(connection, now, request)

    def end(self, connection: Connection, now: float, cause: str) -> None:
        """Note that a release is wanted. `ask_for_releases` asks, when all else is said."""
        ue = connection.ue
        connection.ending, ue.now = cause, now
        if connection not in ue.ending:
            ue.ending += (connection,)

    def leave(self, connection: Connection, now: float) -> None:
        """The UE is gone from this connection, and hears no more of it."""
        connection.ue.connection = None
        self.end(connection, now, peer.RADIO_LOST)

    def ask_for_releases(self, ue: Terminal) -> None:
        wanted, ue.ending = ue.ending, ()
        for each in wanted:
            if each.ending and not each.asked and each.core_id is not None:
                request = Message("UEContextReleaseRequest", each.core_id, each.ran_id)
                request.cause = each.ending
                if each.bearers and self.core == "5g":
                    request.bearers = _bare(tuple([bearer.id for bearer in each.bearers]))
                self._send(each, ue.now, request)
                each.asked, each.idle_at = True, ue.now + RELEASE_WAIT

    def expire(self, connection: Connection, now: float) -> None:
        if connection.asked or connection.core_id is None:
            self._drop(connection, now)
        else:
            connection.idle_at = math.inf
            self.end(connection, now, peer.INACTIVITY)

    # PDUs from the core

    def read(self, record: r.Pdu) -> Sequence[Terminal]:
        """As `receive`."""
        now, site, data = record.time, record.site, record.data
        if self.tap:
            self.tap(now, record.ue, site, False, data)
        try:
            message = peer.read(self._interface, data, _TAKEN)
        except peer.Unusable as fault:
            self.tally.add(now, "bad_pdus")
            self._count(now, self._find(fault.message) if fault.message else None, len(data))
            if fault.answer:
                self._send_alone(now, record.ue, site, fault.answer)
            return ()
        if message.kind == "Paging":
            return self._page(record, message)
        connection = self._find(message)
        handler = self._handlers.get(message.kind)
        if handler is None or connection is None:
            self._count(now, connection, len(data))
            if handler is None:
                return self._manage(record, message, connection)
            self._unknown(record, message)
            return ()
        connection.account.add(len(data))
        ue = connection.ue
        connection.core_id = message.core_id
        if self.inactivity is not None:
            self._stir(connection, now)
        if connection.ending:  # It may have waited for the core's id.
            self.end(connection, now, connection.ending)
        handler(connection, now, message)
        return (ue,)

    def _find(self, message: Message) -> Connection | None:
        if message.ran_id is not None:
            found = self._connections.get(message.ran_id)
            return found if found and found.core_id in (None, message.core_id) else None
        if message.core_id is None:
            return None
        return next((c for c in self._connections.values() if c.core_id == message.core_id), None)

    def _count(self, now: float, connection: Connection | None, size: int) -> None:
        (connection.account if connection else self.signalling.begin(now, "other")).add(size)

    def _unknown(self, record: r.Pdu, message: Message) -> None:
        self.tally.add(record.time, "bad_pdus")
        answer = peer.complaint(message, peer.UNKNOWN_IDS)
        if message.kind == "UEContextReleaseCommand" and message.ran_id is not None:
            answer = Message("UEContextReleaseComplete", message.core_id, message.ran_id)
        self._send_alone(record.time, record.ue, record.site, answer)

    def _manage(
        self, record: r.Pdu, message: Message, connection: Connection | None
    ) -> Sequence[Terminal]:
        now, site = record.time, record.site
        if message.kind == "SetupResponse":
            self.ready.add(site)
        elif message.kind == "SetupFailure":
            self.refused[site] = message.cause or "misc:unspecified"
        elif message.kind == "Reset":
            named = message.connections
            self._send_alone(now, record.ue, site, Message("ResetAcknowledge", connections=named))
            ended = [
                c
                for c in self._connections.values()
                if c.site == site and peer.is_reset(named, c.core_id, c.ran_id)
            ]
            return self._drop_all(now, ended)
        elif connection is not None and peer.names_unknown_connection(message):
            return self._drop_all(now, [connection])
        return ()

    def _page(self, record: r.Pdu, page: Message) -> Sequence[Terminal]:
        """A site pages in those of its cells that lie in the areas named."""
        self.signalling.single(record.time, "paging", len(record.data))
        if self.on_page and not self.on_page(record, page):
            return ()
        ue = self.paged.get(page.identity.tmsi) if isinstance(page.identity, TempId) else None
        if ue is None or ue.cell < 0 or self._sites[ue.cell] != record.site:
            return ()
        if self.numbering.place(ue.cell)[1] in (page.areas or ()):
            ue.signal(r.Page(ue.imsi, record.time, ((record.data, (ue.cell,)),)))
        return (ue,)

    def _deliver(self, connection: Connection, now: float, message: Message) -> None:
        if connection.ue.connection is connection:
            for nas in message.carried():
                connection.ue.hear(now, nas)

    def _set_up_context(self, connection: Connection, now: float, request: Message) -> None:
        ue = connection.ue
        connection.bearers = self._tunnels(connection, request.bearers or ())
        connection.algorithms = request.algorithms
        response = Message("InitialContextSetupResponse", connection.core_id, connection.ran_id)
        response.bearers = connection.bearers or None
        self._send(connection, now, response)
        if ue.connection is connection:
            ue.signal(r.Connect(ue.imsi, now))
            self._deliver(connection, now, request)

    def _set_up_bearers(self, connection: Connection, now: float, request: Message) -> None:
        added = self._tunnels(connection, request.bearers or ())
        if connection.bearers is not None:
            kept = {bearer.id: bearer for bearer in connection.bearers + added}
            connection.bearers = tuple(kept.values())
        ids = connection.core_id, connection.ran_id
        self._send(connection, now, Message("BearerSetupResponse", *ids, bearers=added))
        self._deliver(connection, now, request)

    def _release_bearers(self, connection: Connection, now: float, command: Message) -> None:
        gone = tuple(bearer.id for bearer in command.bearers or ())
        if connection.bearers:
            connection.bearers = tuple(each for each in connection.bearers if each.id not in gone)
        ids = connection.core_id, connection.ran_id
        self._send(connection, now, Message("BearerReleaseResponse", *ids, bearers=_bare(gone)))
        self._deliver(connection, now, command)

    def _release(self, connection: Connection, now: float, _: Message) -> None:
        ids = connection.core_id, connection.ran_id
        self._send(connection, now, Message("UEContextReleaseComplete", *ids))
        self._drop(connection, now)

    def _switch_failed(self, connection: Connection, now: float, _: Message) -> None:
        self.end(connection, now, "radioNetwork:unspecified")

    # Helpers

    def _drop(self, connection: Connection, now: float) -> None:
        ue = connection.ue
        del self._connections[connection.ran_id]
        connection.ending = None
        if ue.connection is connection:
            ue.connection = None
            ue.signal(r.Release(ue.imsi, now))

    def _drop_all(self, now: float, connections: list[Connection]) -> Sequence[Terminal]:
        for connection in connections:
            self._drop(connection, now)
        return list(dict.fromkeys(connection.ue for connection in connections))

    def _tunnels(self, connection: Connection, asked: Iterable[Bearer]) -> tuple[Bearer, ...]:
        teid = connection.ue.imsi << 8 & 0xFFFFFFFF
        return tuple([_tunnel(b.id, self.address, teid | b.id & 255, b.flow) for b in asked])

    def _stir(self, connection: Connection, now: float) -> None:
        due = now + (self.inactivity or 0.0)
        if not connection.asked and (connection.idle_at == math.inf or connection.idle_at < due):
            connection.idle_at = due

    def _send(self, connection: Connection, now: float, message: Message) -> None:
        ue, data = connection.ue, self._interface.encode(message)
        connection.account.add(len(data))
        ue.out.append(r.Pdu(ue.imsi, now, connection.site, data))
        if self.tap:
            self.tap(now, ue.imsi, connection.site, True, data)
        if self.inactivity is not None and connection.core_id is not None:
            self._stir(connection, now)

    def _send_alone(self, now: float, ue: int, site: int, message: Message) -> None:
        data = self._interface.encode(message)
        self._count(now, self._find(message), len(data))
        self._out.append(r.Pdu(ue, now, site, data))
        if self.tap:
            self.tap(now, ue, site, True, data)

    def _distinct_sites(self, cells: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(map(self._sites.__getitem__, cells)))


@lru_cache(4096)  # The same object again is quick for the codec's caches to find.
def _tunnel(bearer: int, address: bytes, teid: int, flow: int) -> Bearer:
    return Bearer(bearer, address, teid, flow=flow)


@lru_cache(64)
def _bare(ids: tuple[int, ...]) -> tuple[Bearer, ...]:
    return tuple(map(Bearer, ids))
