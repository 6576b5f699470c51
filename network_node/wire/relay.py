"""Passes a UE's messages to the node, and puts the node's answers on the UE's connection."""

import math
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from network_node.wire import elements
from network_node.wire.gate import Gate
from network_node.wire.links import GUARD, NORMAL_RELEASE, Guest, Link, Links
from protocol import messages as m
from protocol import peer
from protocol import records as r
from protocol.errors import DecodeError
from protocol.nas import sessions
from protocol.nas.options import scheme_elements
from protocol.ran.messages import Bearer, Message
from protocol.ran.shared import RATES
from protocol.security import keys as derive

_GATEWAY = bytes((127, 0, 0, 1))  # There is no user plane behind it.
_ATTACH_ACCEPT, _SERVICE_ACCEPT = b"\x07\x42", b"\x7e\x00\x4e"
_REGISTRATION_ACCEPT = b"\x7e\x00\x42"
_ACCEPTS = (b"\x07\x49", _REGISTRATION_ACCEPT, _SERVICE_ACCEPT)
_TRANSPORT = b"\x7e\x00\x67"

Air = Callable[[float, bool, int, int, bytes, bytes | None], None]
"""Time, uplink, IMSI or 0, cell, the octets, and the plain message if that had to be deciphered."""


class Relay:
    """`handle` leads to the node, and `page` sends a round. `hold` and `air` are the front's."""

    def __init__(
        self,
        gate: Gate,
        links: Links,
        handle: Callable[[r.Up], list[r.Down]],
        page: Callable[[r.Page], None],
        hold: float,
        air: Air | None,
    ) -> None:
        self.node, self.gate, self._links, self._core = gate.node, gate, links, links.core
        self._handle, self._page, self._hold = handle, page, hold
        self._air, links.aired = air, [] if air else None
        self._plain_of: dict[bytes, bytes] = {}
        self._bound: dict[int, Link] = {}  # By IMSI, the connection that the node's words take.

    def uplink(self, link: Link, now: float, nas: bytes) -> None:
        known = link.guest is not None
        aired = self._links.aired
        place = len(aired) if aired else 0
        plain, guest = self.gate.admit(link, now, nas), link.guest
        if aired is not None:
            aired.insert(place, (now, True, link, nas, plain))
            self.report_air()
        if plain is None or guest is None:
            if guest is None and link.check is None and not link.releasing:
                self._links.release(link, now, "nas:unspecified")
            return
        if not known:
            if (old := self._bound.get(guest.imsi)) is not None:
                self.release(old, now, peer.RADIO_LOST)
            self._bound[guest.imsi] = link
        scheme: tuple[bytes, ...] = ()
        if (request := elements.request_in(self._core, plain)) is not None:
            link.request = request
            if self._core == "5g" and elements.procedure_of("5g", plain) == "attach":
                guest.session, link.follow_on = 0, bool(plain[3] & 8)
            plain, scheme = request.slim, request.scheme
            if link.identified:
                plain, link.identified = self._by_imsi(guest, plain), False
        elif self._session(link, now, guest, plain):
            self._settle(link, now, False)
            return
        self.tell(r.Uplink(guest.imsi, now, link.cell, plain, link.tmsi, scheme))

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
        sub = self.node.registry.subscribers.get(guest.imsi)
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

    def tell(self, record: r.Up) -> None:
        imsi, now = record.ue, record.time
        link, released = self._bound.get(imsi), False
        if link is None:
            self._after_restart(imsi, now)
        replies = self._handle(record)
        wait = replies[-1] if replies else None
        self._links.touched[imsi] = wait if type(wait) is r.Wait else None
        for reply in replies:
            if type(reply) is r.Page:
                if link is not None:  # The node takes the UE for idle, so make it so.
                    self.release(link, now, NORMAL_RELEASE)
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
        if link.wants_context and link.key is None and plain.startswith(_REGISTRATION_ACCEPT):
            self._set_up_context(link, now, guest, nas=nas, with_session=False)
        elif not opens:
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
            self._links.touched[guest.imsi] = None

    def _set_up_context(
        self,
        link: Link,
        now: float,
        guest: Guest,
        nas: bytes | None = None,
        of_bearer: bytes | None = None,
        with_session: bool = True,
    ) -> None:
        assert guest.context is not None
        link.key = derive.station_key(self._core, guest.context.master, link.count)
        request = Message("InitialContextSetupRequest", link.core_id, link.ran_id, nas)
        if (guest.session and with_session) or self._core == "4g":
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
        sub = self.node.registry.subscribers.get(imsi)
        if sub is None or not sub.registered:
            self.release(link, now, "nas:detach")
        elif sub.connected_until is None and (released or sub.command is None):
            if link.key is None and not link.follow_on:
                self.release(link, now, NORMAL_RELEASE)
            elif released or not link.lingers:
                link.lingers = True
                self._links.arm(link, now + GUARD)
                self._links.out.append(r.Release(imsi, now))

    def release(self, link: Link, now: float, cause: str) -> None:
        self._links.release(link, now, cause)
        self._unbind(link, now)

    def drop(self, now: float, links: Iterable[Link]) -> None:
        for link in list(links):
            self._links.close(link)
            self._unbind(link, now)

    def _unbind(self, link: Link, now: float) -> None:
        if link.guest is None or self._bound.get(imsi := link.guest.imsi) is not link:
            return
        del self._bound[imsi]
        sub = self.node.registry.subscribers.get(imsi)
        if sub is not None and (sub.command is not None or sub.connected_until is not None):
            self._links.touched[imsi] = None
            self.node.abandon(sub)
            if sub.connected_until is not None:
                self._handle(r.LinkLost(imsi, now))

    def _after_restart(self, imsi: int, now: float) -> None:
        """End what the node has open on a connection from before its restart.

        The UE stays registered, since it has most likely sent its Complete. Its station learns of
        the loss when it asks for the release.
        """
        sub = self.node.registry.subscribers.get(imsi)
        if sub and not sub.detach and (sub.command is not None or sub.connected_until is not None):
            sub.command = None
            self._handle(r.LinkLost(imsi, now))
            self._links.out.append(r.Release(imsi, now))

    def report_air(self) -> None:
        if self._air and (aired := self._links.aired):
            for now, uplink, link, nas, plain in aired:
                guest = link.guest or (link.check and link.check.guest)
                imsi = guest.imsi if guest else max(0, link.address)
                self._air(now, uplink, imsi, link.cell, nas, plain or self._plain_of.get(nas))
            aired.clear()
            self._plain_of.clear()
