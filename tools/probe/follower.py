"""Follows one interface of a capture, PDU by PDU."""

import math
from collections import Counter
from collections.abc import Mapping

from protocol.errors import DecodeError
from protocol.messages import Imsi, TempId
from protocol.ran.bits import unsized
from protocol.ran.codec import Interface
from protocol.ran.messages import Message
from protocol.security.subscribers import Sim
from protocol.signalling import Signalling
from tools.probe.calls import Calls
from tools.probe.connections import Connection, Connections, Leg
from tools.probe.nas import Nas
from tools.probe.pdus import Association
from tools.probe.ues import Identity, Ues
from tools.probe.watcher import Watcher

_UPLINK_NAS = ("InitialUEMessage", "UplinkNASTransport")
# The element that a Handover Required and its Handover Request both carry, octet for octet.
_TRANSPARENT_CONTAINER = {"4g": 104, "5g": 101}
_PREPARED_HANDOVERS = 4096
_LEG_FAILED = ("PathSwitchRequestFailure", "HandoverFailure")


def _identity(named: TempId | Imsi | None) -> Identity | None:
    if isinstance(named, TempId):
        return named.node << 32 | named.tmsi
    return named.digits if named else None


class Follower:
    """`sizes` counts PDUs by the first two octets, which tell their kind, and by length."""

    def __init__(self, interface: Interface, sims: Mapping[int, Sim], watcher: Watcher) -> None:
        self.interface, self.watcher = interface, watcher
        self.signalling = Signalling(interface.name)
        self.sizes: Counter[tuple[bytes, int]] = Counter()
        self.padded = 0
        self._page: tuple[bytes | None, Message] = None, Message("Paging")
        self._ues = Ues(watcher.retired)
        self.nas = Nas(interface.core, sims, self._ues, watcher)
        self._calls = Calls(watcher.call)
        self._connections = Connections(self._closed)
        self._handovers: dict[bytes, Connection] = {}

    def take(self, time: float, association: Association, node: bytes, pdu: bytes) -> None:
        """`node` is the receiver's address. Raises DecodeError, and then changes nothing."""
        # A page goes to many sites in a row, as the same octets.
        message = self._page[1] if pdu == self._page[0] else self._decode(pdu)
        self.sizes[pdu[:2], len(pdu)] += 1
        kind = message.kind
        if kind == "Paging":
            self._page = pdu, message
            self.signalling.single(time, "paging", len(pdu))
            if (identity := _identity(message.identity)) is not None:
                self._calls.page(time, identity, self._ues.find(identity))
            return
        if kind == "InitialUEMessage":
            leg: Leg | None = self._open(time, association, node, message)
        else:
            leg = self._leg(time, association, node, message)
        if leg and leg.connection.account:
            leg.connection.account.add(len(pdu))
        else:
            self.signalling.single(time, "other", len(pdu))
        if leg:
            self._follow(time, leg, message)
        else:
            self._manage(association, message)

    def finish(self) -> None:
        self._calls.end_before(math.inf)
        self._connections.finish()
        self._ues.finish()

    def _decode(self, pdu: bytes) -> Message:
        try:
            return self.interface.decode(pdu)
        except DecodeError:  # OpenAirInterface's AMF has sent the rest of its buffer after a PDU.
            message = self.interface.decode(pdu[: unsized(pdu, 3)[1]])
            self.padded += 1
            return message

    def _open(self, time: float, association: Association, node: bytes, message: Message) -> Leg:
        procedure, identity, paged = self.nas.opening(message.nas or b"")
        beside = _identity(message.identity)
        identity = beside if identity is None else identity
        known = self._ues.find(identity)
        ue = known or self._ues.new()
        if isinstance(identity, str):
            self._ues.name(ue, identity)
        elif identity is not None:
            self._ues.give(ue, identity)
        self._ues.heard(ue)
        connection = self._connections.open(ue, time)
        connection.procedure = procedure
        connection.account = self.signalling.begin(time, procedure)
        connection.linked = known is not None or ue.imsi is not None
        connection.paged = paged or message.establishment == "mt-Access"
        connection.call = self._calls.heard(time, identity, ue, connection.paged)
        return self._connections.add(connection, association, node, message.ran_id, None)

    def _leg(
        self, time: float, association: Association, node: bytes, message: Message
    ) -> Leg | None:
        kind, ran_id, core_id = message.kind, message.ran_id, message.core_id
        if ran_id is None and core_id is None:
            return None
        if kind == "PathSwitchRequest":
            source = self._connections.anywhere(core_id, node)
            connection = source.connection if source else None
        elif kind == "HandoverRequest":
            connection = self._handovers.pop(self._container(message), None)
        elif (leg := self._connections.find(association, ran_id, core_id)) or (
            kind == "ErrorIndication"
        ):
            return leg
        else:
            connection = None
        if connection is None or not connection.legs:
            connection = self._connections.open(self._ues.new(), time)
        return self._connections.add(connection, association, node, ran_id, core_id)

    def _follow(self, time: float, leg: Leg, message: Message) -> None:
        connection, kind, tai = leg.connection, message.kind, message.tai
        connection.ue = connection.ue.itself()
        if message.bearers:
            for data in message.carried():
                self.nas.read(time, connection, data, False, None)
        elif message.nas is not None and kind != "NASNonDeliveryIndication":
            self.nas.read(time, connection, message.nas, kind in _UPLINK_NAS, tai)
        if tai and (cell := message.cell) and self._connections.is_latest(leg):
            connection.ue.tai = tai
            if not connection.sightings or connection.sightings[-1][1] != cell:
                connection.sightings.append((time, cell, tai, leg.association))
        if not leg.releasing:
            connection.end = time
        if kind == "UEContextReleaseComplete" or kind in _LEG_FAILED:
            self._connections.drop(leg)
        elif kind in ("UEContextReleaseRequest", "UEContextReleaseCommand"):
            leg.releasing = True
        elif kind == "PathSwitchRequestAcknowledge":
            for left in connection.legs[: connection.legs.index(leg)]:
                self._connections.drop(left)
        elif kind == "HandoverRequired":
            self._handovers[self._container(message)] = connection
            if len(self._handovers) > _PREPARED_HANDOVERS:
                del self._handovers[next(iter(self._handovers))]

    def _manage(self, association: Association, message: Message) -> None:
        if message.kind in ("SetupRequest", "ConfigurationUpdate"):
            self.watcher.site(association, message)
        if message.kind == "SetupRequest" or (message.kind == "Reset" and not message.connections):
            self._connections.reset(association)
        elif message.kind == "Reset":
            for core_id, ran_id in message.connections or ():
                if leg := self._connections.find(association, ran_id, core_id):
                    self._connections.drop(leg)

    def _container(self, message: Message) -> bytes:
        key = _TRANSPARENT_CONTAINER[self.interface.core]
        return next((element.value for element in message.other if element.id == key), b"")

    def _closed(self, connection: Connection) -> None:
        ue = connection.ue = connection.ue.itself()
        self.watcher.closed(connection)
        if (connection.renamed or not ue.tmsis) and not self._connections.has_open(ue):
            self._ues.doubt(ue)
