"""The node's S1AP or NGAP end. No I/O: it turns PDUs into the node's records, and back."""

import math
from collections.abc import Callable

from msgspec.structs import replace

from network_node.node import Node
from network_node.wire import elements
from network_node.wire.gate import Gate, Keys
from network_node.wire.links import Link, Links
from network_node.wire.relay import Air, Relay
from network_node.wire.sites import Sites
from protocol import messages as m
from protocol import peer
from protocol import records as r
from protocol.ran.messages import Bearer, Message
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
_PLAIN = (r.Uplink, r.Handover, r.LinkLost)
_OF_NO_UE = ("SetupRequest", "ConfigurationUpdate", "ErrorIndication", "Reset")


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
        self._node, self._core, self._direct = node, node.setup.core, direct
        self._links = links = Links(self._core, signalling, tap)
        self._counts = signalling is not None or tap is not None
        self._gate = Gate(node, links, keys, ciphering, direct)
        self._relay = Relay(self._gate, links, handle or node.handle, self._page, hold, air)
        self.sites = Sites(node.topology, self._core)

    def handle(self, record: r.Up) -> list[r.Down]:
        """The reply ends with a Wait for each address whose deadline may have changed."""
        links = self._links
        links.out, links.touched = [], {record.ue: None} if record.ue else {}
        if type(record) is r.Pdu:
            self._read(record)
        elif type(record) is r.Tick:
            self._expire(record)
        elif type(record) in _PLAIN:
            self._node.tally.add(record.time, "unprotected")
        else:
            self._relay.tell(record)
        return self._reply(record.time)

    def lose(self, now: float, site: int) -> list[r.Down]:
        """The station's association has ended, and its connections with it."""
        links = self._links
        links.out, links.touched = [], {}
        self.sites.remove(site)
        self._relay.drop(now, (link for link in links.by_id.values() if link.site == site))
        return self._reply(now)

    def serve(self, node: Node) -> None:
        """Go on with another node that has the same subscribers. `handle` must lead to it."""
        self._node = self._gate.node = self._relay.node = node

    def state(self, imsi: int) -> bytes | None:
        """What must survive a restart, beside the node's subscriber. It holds keys."""
        return self._gate.state(imsi)

    def restore(self, imsi: int, data: bytes) -> None:
        """Raises msgspec.DecodeError."""
        self._gate.restore(imsi, data)

    def _reply(self, now: float) -> list[r.Down]:
        links = self._links
        if links.aired:
            self._relay.report_air()
        for address, known in links.touched.items():
            wait = known or self._node.wait(address, now)
            for link in links.by_address.get(address, ()):
                if link.due != math.inf:
                    wait.busy = True
                    if wait.deadline is None or link.due < wait.deadline:
                        wait.deadline = link.due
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
                self._relay.release(link, now, peer.INACTIVITY)
        if tick.ue > 0:
            self._relay.tell(tick)

    def _read(self, record: r.Pdu) -> None:
        links, now = self._links, record.time
        if links.tap:
            links.tap(now, record.ue, record.site, True, record.data)
        try:
            message = peer.read(links.interface, record.data, _TAKEN)
        except peer.Unusable as fault:
            link = self._find(record, fault.message) if fault.message else None
            self._discard(record, link, fault.answer)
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
                self._relay.drop(now, (link,))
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
        procedure = elements.procedure_of(self._core, first.nas) if self._counts else "other"
        if procedure == "attach" and record.ue and record.ue not in self._node.registry.subscribers:
            procedure = FIRST_ATTACH
        account = links.signalling.begin(now, procedure)
        account.add(len(record.data))
        link = links.open(record, first.ran_id, self._cell(first), account)
        shown, link.wants_context = first.identity, first.context_request is not None
        if isinstance(shown, m.TempId) and shown.node == m.HOME_NODE:
            link.tmsi = shown.tmsi
        self._relay.uplink(link, now, first.nas)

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
            self._relay.uplink(link, now, message.nas or b"")
        elif kind == "UEContextReleaseRequest" or kind == "InitialContextSetupFailure":
            self._relay.release(link, now, peer.echo(message.cause))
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
        self._relay.tell(r.Handover(guest.imsi, now, link.cell))

    def _manage(self, record: r.Pdu, message: Message, link: Link | None) -> None:
        links, now, kind = self._links, record.time, message.kind
        if kind == "ErrorIndication":
            if link is not None and peer.names_unknown_connection(message):
                self._relay.drop(now, (link,))
        elif kind == "Reset":
            named = message.connections
            ended = (
                each
                for each in links.by_id.values()
                if each.site == record.site
                and record.ue in (0, each.address)
                and peer.is_reset(named, each.core_id, each.ran_id)
            )
            self._relay.drop(now, ended)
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
                self._relay.drop(record.time, ended)
            sites.add(station, request)
        if first:
            name = "idlemode" if self._core == "5g" else None
            links.answer(record, Message("SetupResponse", name=name, slices=request.slices))
        else:
            links.answer(record, Message("ConfigurationUpdateAcknowledge"))

    def _page(self, page: r.Page) -> None:
        links = self._links
        if not self._direct:
            links.out.append(page)
            if self._counts:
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
