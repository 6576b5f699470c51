"""The node's S1AP or NGAP end. No I/O: it turns PDUs into the node's records, and back."""

import math
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from network_node.node import Node
from network_node.wire import elements
from network_node.wire.gate import Gate, Keys
from network_node.wire.links import GUARD, NORMAL_RELEASE, Guest, Link, Links
from network_node.wire.sites import Sites
from protocol import messages as m
from protocol import peer
from protocol import records as r
from protocol.errors import DecodeError
from protocol.nas import sessions
from protocol.nas.options import scheme_elements
from protocol.ran.messages import Bearer, Message
from protocol.ran.shared import RATES
from protocol.security import keys as derive
from protocol.signalling import FIRST_ATTACH, Signalling

_TAKEN = peer.needs(
    SetupRequest="site areas",
    ConfigurationUpdate="",
    InitialUEMessage="ran_id nas tai cell",
    UplinkNASTransport="core_id ran_id nas",
    InitialContextSetupResponse="core_id ran_id",
    InitialContextSetupFailure="core_id ran_id",
    BearerSetupResponse="core_id ran_id",
    UECapabilityInfoIndication="core_id ran_id",
    NASNonDeliveryIndication="core_id ran_id",
    UEContextReleaseRequest="core_id ran_id",
    UEContextReleaseComplete="core_id ran_id",
    PathSwitchRequest="core_id ran_id tai cell bearers",
    ErrorIndication="",
    Reset="connections",
)
_OF_NO_UE = ("SetupRequest", "ConfigurationUpdate", "ErrorIndication", "Reset")
_GATEWAY = bytes((127, 0, 0, 1))  # There is no user plane behind it.
_ATTACH_ACCEPT, _SERVICE_ACCEPT = b"\x07\x42", b"\x7e\x00\x4e"
_ACCEPTS = (b"\x07\x49", b"\x7e\x00\x42", _SERVICE_ACCEPT)
_REQUESTS = (b"\x07\x48", b"\x07\x41", b"\x7e\x00\x41", b"\x7e\x00\x4c")
_TRANSPORT = b"\x7e\x00\x67"

Air = Callable[[float, bool, int, int, bytes, bytes | None], None]
"""Time, uplink, IMSI or 0, cell, the octets, and the plain message if that had to be deciphered."""


class Front:
    """`handle` stands in for the node's.

    Besides PDUs it gives `Page`, which is one round's Paging PDUs, and `Connect` and `Release`,
    which stand for the start and end of the user's traffic.

    `direct` is for stations that each have an association: they must set up, are paged by PDUs
    of their own, and get random challenges. `hold` keeps a served UE connected for so many
    seconds, unless its station asks for the release sooner. `air` is told of each NAS
    message.
    """

    def __init__(
        self,
        node: Node,
        keys: Keys,
        ciphering: str = "null",
        handle: Callable[[r.Up], list[r.Down]] | None = None,
        signalling: Signalling | None = None,
        tap: peer.Tap | None = None,
        direct: bool = False,
        hold: float = 0.0,
        air: Air | None = None,
    ) -> None:
        self._node, self._handle = node, handle or node.handle
        self._core, self._direct, self._hold = node.setup.core, direct, hold
        self._links = Links(self._core, signalling, tap)
        self._air, self._links.aired = air, [] if air else None
        self._plain_of: dict[bytes, bytes] = {}
        self._counts_pages = signalling is not None or tap is not None
        self._gate = Gate(node, self._links, keys, ciphering, direct)
        self.sites = Sites(node.topology, self._core)
        self._bound: dict[int, Link] = {}  # By IMSI, the connection that the node's words take.

    def handle(self, record: r.Up) -> list[r.Down]:
        """The reply ends with a Wait for each address whose deadline may have changed."""
        links = self._links
        links.out, links.touched = [], {record.ue: None} if record.ue else {}
        if type(record) is r.Pdu:
            self._read(record)
        elif type(record) is r.Tick:
            self._expire(record)
        elif isinstance(record, r.Uplink | r.Handover | r.LinkLost):
            self._node.tally.add(record.time, "unprotected")  # The plain wire's.
        else:
            self._tell(record)
        return self._reply(record.time)

    def lose(self, now: float, site: int) -> list[r.Down]:
        """The station's association has ended, and its connections with it."""
        links = self._links
        links.out, links.touched = [], {}
        self.sites.remove(site)
        self._drop(now, (link for link in links.by_id.values() if link.site == site))
        return self._reply(now)

    def serve(self, node: Node) -> None:
        """Go on with another node that has the same subscribers. `handle` must lead to it."""
        self._node = self._gate.node = node

    def state(self, imsi: int) -> bytes | None:
        """What must survive a restart, beside the node's subscriber. It holds keys."""
        return self._gate.state(imsi)

    def restore(self, imsi: int, data: bytes) -> None:
        """Raises msgspec.DecodeError."""
        self._gate.restore(imsi, data)

    def _report_air(self) -> None:
        if self._air and (aired := self._links.aired):
            for now, uplink, link, nas, plain in aired:
                guest = link.guest or (link.check and link.check.guest)
                imsi = guest.imsi if guest else max(0, link.address)
                self._air(now, uplink, imsi, link.cell, nas, plain or self._plain_of.get(nas))
            aired.clear()
            self._plain_of.clear()

    def _reply(self, now: float) -> list[r.Down]:
        links = self._links
        self._report_air()
        for address in links.touched:
            wait = self._node.wait(address, now)
            for link in links.by_address.get(address, ()):
                if link.due != math.inf:
                    wait.deadline = min(
                        link.due, math.inf if wait.deadline is None else wait.deadline
                    )
                    wait.busy = True
            links.out.append(wait)
        return links.out

    def _expire(self, tick: r.Tick) -> None:
        links, now = self._links, tick.time
        for link in tuple(links.by_address.get(tick.ue, ())):
            if link.due > now:
                continue
            if link.releasing:
                links.close(link)
            elif link.check is not None:
                self._gate.expire(link, now)
            else:
                self._release(link, now, peer.INACTIVITY)
        if tick.ue > 0:
            self._tell(tick)

    # From the base stations

    def _read(self, record: r.Pdu) -> None:
        links, now = self._links, record.time
        if links.tap:
            links.tap(now, record.ue, record.site, True, record.data)
        try:
            message = peer.read(links.interface, record.data, _TAKEN)
        except peer.Unusable as fault:
            self._discard(record, fault.message and self._find(record, fault.message), fault.answer)
            return
        kind = message.kind
        if self._direct and record.site not in self.sites.known and kind not in _OF_NO_UE:
            self._discard(record, None, peer.complaint(message, peer.WRONG_STATE))
        elif kind == "InitialUEMessage":
            self._open(record, message)
        elif (link := self._find(record, message)) is None and kind not in _OF_NO_UE:
            self._unknown(record, message)
        else:
            links.count(now, link, len(record.data))
            if link is None or kind in _OF_NO_UE:
                self._manage(record, message, link)
            elif kind == "UEContextReleaseComplete":
                self._drop(now, (link,))
            elif not link.releasing:
                self._on_link(link, record, message)

    def _find(self, record: r.Pdu, message: Message) -> Link | None:
        link = self._links.by_id.get(message.core_id or 0)
        if link is None or link.address != (record.ue or -link.core_id):
            return None
        ours = link.site == record.site and message.ran_id in (link.ran_id, None)
        return link if ours or message.kind == "PathSwitchRequest" else None

    def _discard(self, record: r.Pdu, link: Link | None, answer: Message | None) -> None:
        self._node.tally.add(record.time, "bad_pdus")
        self._links.count(record.time, link, len(record.data))
        if answer is not None:
            self._links.answer(record, answer, link)

    def _unknown(self, record: r.Pdu, message: Message) -> None:
        """The last message of a connection needs no answer (clause 10.6)."""
        answer: Message | None = peer.complaint(message, peer.UNKNOWN_IDS)
        if message.kind == "UEContextReleaseComplete":
            answer = None
        self._discard(record, None, answer)

    def _open(self, record: r.Pdu, first: Message) -> None:
        assert first.ran_id is not None and first.nas is not None
        links, now = self._links, record.time
        procedure = elements.procedure_of(self._core, first.nas)
        if procedure == "attach" and record.ue and record.ue not in self._node.registry.subscribers:
            procedure = FIRST_ATTACH
        account = links.signalling.begin(now, procedure)
        account.add(len(record.data))
        link = links.open(record, first.ran_id, self._cell(first), account)
        shown = first.identity
        if isinstance(shown, m.TempId) and shown.node == m.HOME_NODE:
            link.tmsi = shown.tmsi
        self._uplink(link, now, first.nas)

    def _cell(self, message: Message) -> int:
        cell, tai = message.cell, message.tai
        if cell is None or tai is None or tai.plmn != m.HOME_PLMN:
            return -1
        return self.sites.numbering.cell(cell.id, tai.tac)

    def _on_link(self, link: Link, record: r.Pdu, message: Message) -> None:
        now, kind = record.time, message.kind
        if kind == "UplinkNASTransport":
            if message.cell is not None and message.tai is not None:
                link.cell = self._cell(message)
            self._uplink(link, now, message.nas or b"")
        elif kind == "UEContextReleaseRequest" or kind == "InitialContextSetupFailure":
            self._release(link, now, peer.echo(message.cause))
        elif kind == "PathSwitchRequest":
            self._switch(link, record, message)

    def _switch(self, link: Link, record: r.Pdu, request: Message) -> None:
        guest, now = link.guest, record.time
        assert request.ran_id is not None
        ids = link.core_id, request.ran_id
        bearers = tuple(Bearer(each.id) for each in request.bearers or ())
        if guest is None or guest.context is None or link.key is None:
            failure = Message("PathSwitchRequestFailure", *ids, cause=peer.WRONG_STATE)
            failure.failed = bearers
            self._links.answer(record, failure, link)
            return
        link.site, link.ran_id, link.cell = record.site, request.ran_id, self._cell(request)
        # The first hop after the context's key is never sent: TS 33.401 7.2.8.1.
        for _ in range(1 if link.hops else 2):
            link.key = derive.next_hop(self._core, guest.context.master, link.key)
            link.hops += 1
        done = Message("PathSwitchRequestAcknowledge", *ids, next_hop=(link.hops & 7, link.key))
        done.bearers = bearers
        self._links.send(link, now, done)
        self._tell(r.Handover(guest.imsi, now, link.cell))

    def _manage(self, record: r.Pdu, message: Message, link: Link | None) -> None:
        links, now, kind = self._links, record.time, message.kind
        if kind == "ErrorIndication":
            if link is not None and peer.names_unknown_connection(message):
                self._drop(now, (link,))
        elif kind == "Reset":
            named = message.connections
            ended = (
                each
                for each in links.by_id.values()
                if each.site == record.site
                and record.ue in (0, each.address)
                and peer.is_reset(named, each.core_id, each.ran_id)
            )
            self._drop(now, ended)
            links.answer(record, Message("ResetAcknowledge", connections=named))
        else:
            self._set_up(record, message)

    def _set_up(self, record: r.Pdu, request: Message) -> None:
        links, sites, station = self._links, self.sites, record.site
        first = request.kind == "SetupRequest"
        if not first and (known := sites.known.get(station)):
            request = replace(known, areas=request.areas or known.areas)
        if not sites.serves(request):
            kind = "SetupFailure" if first else "ConfigurationUpdateFailure"
            links.answer(record, Message(kind, cause="misc:unknown-PLMN"))
            return
        if self._direct:
            if first and station in sites.known:  # A new set-up erases all that went before.
                ended = (link for link in links.by_id.values() if link.site == station)
                self._drop(record.time, ended)
            sites.add(station, request)
        if first:
            name = "idlemode" if self._core == "5g" else None
            links.answer(record, Message("SetupResponse", name=name, slices=request.slices))
        else:
            links.answer(record, Message("ConfigurationUpdateAcknowledge"))

    def _uplink(self, link: Link, now: float, nas: bytes) -> None:
        known = link.guest is not None
        aired = self._links.aired
        place = len(aired) if aired else 0
        plain, guest = self._gate.admit(link, now, nas), link.guest
        if aired is not None:
            aired.insert(place, (now, True, link, nas, plain))
            self._report_air()
        if plain is None or guest is None:
            if guest is None and link.check is None and not link.releasing:
                self._links.release(link, now, "nas:unspecified")
            return
        if not known:
            if (old := self._bound.get(guest.imsi)) is not None:
                self._release(old, now, peer.RADIO_LOST)
            self._bound[guest.imsi] = link
        scheme: tuple[bytes, ...] = ()
        if plain.startswith(_REQUESTS):
            link.request = plain
            if self._core == "5g" and elements.procedure_of("5g", plain) == "attach":
                guest.session, link.follow_on = 0, bool(plain[3] & 8)
            plain, scheme = elements.slim(self._core, plain)
            if link.identified:
                plain, link.identified = self._by_imsi(guest, plain), False
        elif self._session(link, now, guest, plain):
            self._settle(link, now, False)
            return
        self._tell(r.Uplink(guest.imsi, now, link.cell, plain, link.tmsi, scheme))

    def _by_imsi(self, guest: Guest, plain: bytes) -> bytes:
        """The node need not ask again for what the gate has learned."""
        codec = self._links.codec
        try:
            request = codec.decode(plain, True)
        except DecodeError:
            return plain
        if not isinstance(request, m.RegisterRequest) or isinstance(request.identity, m.Imsi):
            return plain
        return codec.encode(replace(request, identity=m.Imsi(f"{guest.imsi:015d}")))[1]

    def _session(self, link: Link, now: float, guest: Guest, plain: bytes) -> bool:
        """Answer a session message, if this is one. The node has no part in those."""
        if self._core == "4g":
            if sessions.is_esm(plain) and (answer := sessions.node_answer(plain)):
                self._links.send_nas(link, now, self._protect(guest, answer))
            return sessions.is_esm(plain)
        if not plain.startswith(_TRANSPORT):
            return False
        try:
            message = self._links.codec.decode(plain, True)
        except DecodeError:
            return False
        assert isinstance(message, m.Transport)
        accept = sessions.establishment_accept(message.payload, sessions.address_of(guest.imsi))
        sub = self._node.registry.subscribers.get(guest.imsi)
        if accept is None or not 0 < accept[1] < 16 or sub is None or not sub.registered:
            return True
        guest.session = accept[1]
        nas = self._links.codec.encode(m.Transport(False, accept, guest.session))[1]
        nas = self._protect(guest, nas)
        if link.key is None:
            self._set_up_context(link, now, guest, of_bearer=nas)
        else:
            ids, bearers = (link.core_id, link.ran_id), (self._bearer(guest, nas),)
            self._links.send(link, now, Message("BearerSetupRequest", *ids, bearers=bearers))
        return True

    # To the node, and its answers

    def _tell(self, record: r.Up) -> None:
        imsi, now = record.ue, record.time
        self._links.touched[imsi] = None
        link, released = self._bound.get(imsi), False
        for reply in self._handle(record):
            if type(reply) is r.Page:
                if link is not None:  # The node takes the UE for idle, so make it so.
                    self._release(link, now, NORMAL_RELEASE)
                    link = None
                self._page(reply)
            elif link is None:
                continue
            elif type(reply) is r.Downlink:
                self._downlink(link, reply)
            elif type(reply) is r.Connect:
                self._connect(link, now)
            elif type(reply) is r.Release:
                released = True
        if link is not None:
            self._settle(link, now, released)

    def _page(self, page: r.Page) -> None:
        links = self._links
        if not self._direct:
            links.out.append(page)
            if self._counts_pages:
                self._count_page(page)
            return
        for data, cells in page.parts:
            for station in self.sites.paging(cells):
                links.signalling.single(page.time, "paging", len(data))
                links.out.append(r.Pdu(0, page.time, station, data))
                if links.tap:
                    links.tap(page.time, page.ue, station, False, data)

    def _count_page(self, page: r.Page) -> None:
        links, site_of = self._links, self._node.topology.sites.__getitem__
        for data, cells in page.parts:
            sites = dict.fromkeys(map(site_of, cells))
            links.signalling.single(page.time, "paging", len(data), len(sites))
            if links.tap:
                for site in sites:
                    links.tap(page.time, page.ue, site, False, data)

    def _downlink(self, link: Link, record: r.Downlink) -> None:
        guest, now, plain = link.guest, record.time, record.message
        assert guest is not None
        opens = link.key is None and plain.startswith((_ATTACH_ACCEPT, _SERVICE_ACCEPT))
        if plain.startswith(_ATTACH_ACCEPT):
            guest.session = sessions.BEARER
            plain = elements.attach_accept(plain, link.request, guest.imsi)
        elif plain.startswith(_ACCEPTS):
            plain = elements.answered(self._core, plain, link.request, guest.session)
        if record.scheme:
            plain += scheme_elements(record.scheme)
        nas = self._protect(guest, plain)
        if not opens:
            self._links.send_nas(link, now, nas)
        elif self._core == "4g":
            self._set_up_context(link, now, guest, of_bearer=nas)
        else:
            self._set_up_context(link, now, guest, nas=nas)

    def _connect(self, link: Link, now: float) -> None:
        guest = link.guest
        assert guest is not None
        if link.key is None:
            self._set_up_context(link, now, guest)
        if link.lingers:
            link.lingers = False
            self._links.arm(link, math.inf)
            self._links.out.append(r.Connect(guest.imsi, now))
        if self._hold:
            self._handle(r.Traffic(guest.imsi, now, self._hold))

    def _set_up_context(
        self,
        link: Link,
        now: float,
        guest: Guest,
        nas: bytes | None = None,
        of_bearer: bytes | None = None,
    ) -> None:
        assert guest.context is not None
        link.key = derive.station_key(self._core, guest.context.master, link.count)
        request = Message("InitialContextSetupRequest", link.core_id, link.ran_id, nas)
        if guest.session or self._core == "4g":
            request.bearers, request.rates = (self._bearer(guest, of_bearer),), RATES
        request.algorithms = elements.for_station(self._core, guest.capability)
        request.key, request.masked_imeisv = link.key, guest.equipment
        self._links.send(link, now, request)

    def _bearer(self, guest: Guest, nas: bytes | None) -> Bearer:
        return Bearer(guest.session or sessions.BEARER, _GATEWAY, guest.imsi & 0xFFFFFFFF, nas)

    def _protect(self, guest: Guest, plain: bytes) -> bytes:
        assert guest.context is not None
        nas = guest.context.protect(plain)
        if self._air:
            self._plain_of[nas] = plain
        return nas

    def _settle(self, link: Link, now: float, released: bool) -> None:
        """Let the connection go unless a call or a command keeps it.

        Where the UE may still have traffic, it is for the base station to ask.
        """
        assert link.guest is not None
        imsi = link.guest.imsi
        sub = self._node.registry.subscribers.get(imsi)
        if sub is None or not sub.registered:
            self._release(link, now, "nas:detach")
        elif sub.connected_until is None and (released or sub.command is None):
            if link.key is None and not link.follow_on:
                self._release(link, now, NORMAL_RELEASE)
            elif released or not link.lingers:
                link.lingers = True
                self._links.arm(link, now + GUARD)
                self._links.out.append(r.Release(imsi, now))

    def _release(self, link: Link, now: float, cause: str) -> None:
        self._links.release(link, now, cause)
        self._unbind(link, now)

    def _drop(self, now: float, links: Iterable[Link]) -> None:
        for link in list(links):
            self._links.close(link)
            self._unbind(link, now)

    def _unbind(self, link: Link, now: float) -> None:
        if link.guest is None or self._bound.get(imsi := link.guest.imsi) is not link:
            return
        del self._bound[imsi]
        self._links.touched[imsi] = None
        if (sub := self._node.registry.subscribers.get(imsi)) is not None:
            self._node.abandon(sub)
            if sub.connected_until is not None:
                self._handle(r.LinkLost(imsi, now))
