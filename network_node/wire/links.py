"""The node's signalling connections, and the PDUs that it sends on them."""

import math
from dataclasses import dataclass

from network_node.wire.elements import Request
from protocol import records as r
from protocol.nas import codec
from protocol.peer import Tap
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message
from protocol.security import aka
from protocol.security.context import Context
from protocol.signalling import Account, Signalling

GUARD = 10.0  # How long a base station may take to ask for a release, or to confirm one.
NORMAL_RELEASE = "nas:normal-release"
# Ids have three octets. Each follows from the station's, so none depends on what other UEs do.
_FIRST_ID = 0x800000


@dataclass(slots=True, eq=False)
class Guest:
    """What the front keeps of a subscriber from one connection to the next."""

    imsi: int
    credentials: aka.Credentials
    context: Context | None = None
    capability: bytes = b""  # Its security algorithms, as NAS has them.
    equipment: int | None = None  # The masked IMEISV.
    session: int = 0  # The id of its bearer or PDU session.


@dataclass(slots=True, eq=False)
class Check:
    """A registration that waits for identification, authentication and the security mode."""

    request: bytes
    guest: Guest | None = None
    verified: bool = False  # The request had a right MAC.
    by_imsi: bool = False
    question: bytes = b""  # The message to repeat.
    repeats: int = 0
    challenges: int = 0
    ksi: int = 0
    vector: aka.Vector | None = None
    capability: bytes = b""
    fresh: Context | None = None


@dataclass(slots=True, eq=False)
class Link:
    """One connection. It has a `guest` once the UE has proved who it is.

    `address` is what its records and its timer go by: the sender's, or else minus `core_id`.
    """

    site: int
    ran_id: int
    core_id: int
    address: int
    account: Account
    cell: int
    tmsi: int | None = None  # As the base station gave it.
    guest: Guest | None = None
    check: Check | None = None
    identified: bool = False  # By its IMSI, whatever identity the request showed.
    count: int = 0  # The uplink NAS COUNT from which the station's key derives.
    request: Request = Request()  # The latest.
    follow_on: bool = False  # The UE has more to ask.
    wants_context: bool = False  # The station has asked for one: TS 38.413 8.6.1.2.
    key: bytes | None = None  # The station's latest, once it has a context for the UE.
    hops: int = 0
    lingers: bool = False  # The node is done with it, and waits for the station to be.
    releasing: bool = False
    due: float = math.inf


class Links:
    def __init__(self, core: str, signalling: Signalling | None, tap: Tap | None) -> None:
        self.core, self.codec, self.interface = core, codec(core), INTERFACES[core]
        self.signalling = signalling or Signalling(self.interface.name)
        self.tap = tap
        self.aired: list[tuple[float, bool, Link, bytes, bytes | None]] | None = None
        self.out: list[r.Down] = []
        self.by_id: dict[int, Link] = {}
        self.by_address: dict[int, list[Link]] = {}
        # The addresses whose deadline may have changed, each with the node's if that is known.
        self.touched: dict[int, r.Wait | None] = {}

    def open(self, record: r.Pdu, ran_id: int, cell: int, account: Account) -> Link:
        core_id = _FIRST_ID | ran_id & _FIRST_ID - 1
        if core_id in self.by_id:  # Other stations' ids are small and alike: spread them.
            core_id = _FIRST_ID | hash((record.site, ran_id)) & _FIRST_ID - 1
            while core_id in self.by_id:
                core_id += 1
        link = Link(record.site, ran_id, core_id, record.ue or -core_id, account, cell)
        self.by_id[core_id] = link
        self.by_address.setdefault(link.address, []).append(link)
        self.touched.setdefault(link.address)
        return link

    def close(self, link: Link) -> None:
        del self.by_id[link.core_id]
        others = self.by_address[link.address]
        others.remove(link)
        if not others:
            del self.by_address[link.address]
        self.touched.setdefault(link.address)

    def arm(self, link: Link, due: float) -> None:
        link.due = due
        self.touched.setdefault(link.address)

    def release(self, link: Link, now: float, cause: str = NORMAL_RELEASE) -> None:
        link.releasing, link.check = True, None
        command = Message("UEContextReleaseCommand", link.core_id, link.ran_id, cause=cause)
        self.send(link, now, command)
        self.arm(link, now + GUARD)

    def send_nas(self, link: Link, now: float, nas: bytes) -> None:
        self.send(link, now, Message("DownlinkNASTransport", link.core_id, link.ran_id, nas))

    def send(self, link: Link, now: float, message: Message) -> None:
        data, address = self.interface.encode(message), link.address
        link.account.add(len(data))
        if self.aired is not None:
            self.aired += [(now, False, link, nas, None) for nas in message.carried()]
        self.out.append(r.Pdu(address if address > 0 else 0, now, link.site, data))
        if self.tap:
            self.tap(now, max(address, 0), link.site, False, data)

    def answer(self, record: r.Pdu, message: Message, link: Link | None = None) -> None:
        """To whoever sent `record`."""
        data = self.interface.encode(message)
        self.count(record.time, link, len(data))
        self.out.append(r.Pdu(record.ue, record.time, record.site, data))
        if self.tap:
            self.tap(record.time, record.ue, record.site, False, data)

    def count(self, now: float, link: Link | None, size: int) -> None:
        (link.account if link else self.signalling.begin(now, "other")).add(size)
