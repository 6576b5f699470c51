"""Stands between a phone and its base station: protects its NAS, and keeps its one session."""

import math
from collections.abc import Callable, Container
from functools import lru_cache
from typing import Literal, Protocol

import msgspec

from protocol import messages as m
from protocol import records as r
from protocol.errors import DecodeError
from protocol.nas import codec, sessions
from protocol.nas.elements import write_bcd
from protocol.nas.options import CONTAINER, SCHEME, element, found_in, scheme_elements
from protocol.security import aka
from protocol.security.context import (
    CIPHERED,
    CIPHERED_NEW,
    HEADER_SIZE,
    PLAIN,
    SIGNED,
    SIGNED_NEW,
    Context,
    Discarded,
    Stored,
    header_type,
)
from protocol.signalling import FIRST_ATTACH
from ue_agent.wire.handset import Request, handset_of
from ue_agent.wire.stations import Stations, Terminal
from ue_agent.wire.usim import Usim

Air = Callable[[float, bool, str, bytes, bytes, tuple[bytes, ...]], bool]
"""Sees a NAS message and says whether it arrives.

It gets the time, whether the message goes up, its name, its octets as sent and as plain, and
the scheme messages that it holds.
"""

SESSION_WAIT = 16.0  # T3580
UNREADABLE = "UnreadableMessage"
_ILLEGAL_UE = 3
# What a UE takes without integrity protection (TS 24.301 4.4.4.2, TS 24.501 4.4.4.2).
_UNPROTECTED = (
    m.IdentityRequest,
    m.AuthenticationRequest,
    m.AuthenticationReject,
    m.RegisterReject,
    m.ServiceReject,
    m.DetachAccept,
)


class Caller(Protocol):
    """What the modem needs of a phone."""

    imsi: int
    cell: int
    outbox: list[r.Up]
    identity: m.TempId | None
    registered: bool

    @property
    def area(self) -> Container[int]: ...
    @property
    def owed(self) -> str | None: ...
    @property
    def listening(self) -> bool: ...
    def receive(self, record: r.Downlink | r.Connect | r.Release | r.Page) -> None: ...


class _State(msgspec.Struct, array_like=True):
    version: Literal[1]
    sqn: int
    context: Stored | None
    session: int
    address: bytes | None


class Modem(Terminal):
    """Call `flush` until it gives nothing, after all that befalls the phone or its station."""

    __slots__ = (
        "phone",
        "usim",
        "air",
        "session",
        "address",
        "trouble",
        "_stations",
        "_handset",
        "_core",
        "_codec",
        "_secure",
        "_request",
        "_attaching",
        "_follows_on",
        "_attached",
        "_may_ask",
        "_paged",
        "_identity",
    )

    def __init__(
        self,
        phone: Caller,
        stations: Stations,
        credentials: aka.Credentials,
        handset: str = "phone",
        air: Air | None = None,
    ) -> None:
        super().__init__(phone.imsi)
        self.phone, self._stations, self.air = phone, stations, air
        self._core, self._codec = stations.core, codec(stations.core)
        self._handset = handset_of(stations.core, handset)
        self.usim = Usim(stations.core, phone.imsi, credentials)
        self.session = 0  # The id of its bearer or PDU session.
        self.address: bytes | None = None
        self.trouble: Literal["wrong key", "authentication rejected"] | None = None
        self._secure = False  # The network has proved itself on this connection.
        self._request = b""  # The registration that is under way.
        self._attaching = False  # An attach opened this connection.
        self._follows_on = False  # It was accepted, and the network waits for the session.
        self._attached = False  # Ever.
        self._may_ask = False  # For a session.
        self._paged = False
        self._identity: m.TempId | None = None
        stations.terminals[phone.imsi] = self
        self._listen()

    @property
    def cell(self) -> int:
        return self.phone.cell

    @property
    def deadline(self) -> float:
        """When the station's inactivity timer ends. An open registration has timers of its own."""
        connection = self.connection
        return math.inf if connection is None or self.phone.owed else connection.idle_at

    def expire(self, now: float) -> None:
        if self.connection is not None and self.deadline <= now:
            self._stations.expire(self.connection, now)

    def flush(self) -> list[r.Up]:
        """Empty the phone's outbox. Returns what is due to the node."""
        phone = self.phone
        if phone.outbox:
            records = phone.outbox.copy()
            phone.outbox.clear()
            for record in records:
                if type(record) is r.Uplink:
                    self._uplink(record)
                else:
                    self._radio_event(record)
        if self._may_ask and not phone.owed:
            self._ask_for_session()
        if self.ending and not self.out:
            self._stations.ask_for_releases(self)
        out, self.out = self.out, []
        return out

    def state(self) -> bytes:
        """What must survive a restart. It holds keys."""
        context = self.usim.context.stored() if self.usim.context else None
        state = _State(1, self.usim.credentials.sqn, context, self.session, self.address)
        return msgspec.msgpack.encode(state)

    def restore(self, data: bytes) -> None:
        """Call it once the phone is restored. Raises msgspec.DecodeError."""
        state, usim = msgspec.msgpack.decode(data, type=_State), self.usim
        usim.credentials.sqn = max(usim.credentials.sqn, state.sqn)
        usim.context = state.context and Context.restored(self._core, True, state.context)
        self.session, self.address = state.session, state.address
        self._attached = self.phone.identity is not None
        self._listen()

    # Up

    def _radio_event(self, record: r.Up) -> None:
        connection = self.connection
        if connection is None:
            return
        if type(record) is r.Handover:
            if connection.bearers is not None and not connection.asked:
                self._stations.switch(connection, record.time, record.cell)
        elif type(record) is r.LinkLost:
            self._stations.leave(connection, record.time)
        elif type(record) is r.Traffic:
            self.out.append(record)
            self._keep(record.time + record.seconds)

    def _keep(self, until: float) -> None:
        connection, inactivity = self.connection, self._stations.inactivity
        if connection is not None and inactivity is not None:
            connection.idle_at = max(connection.idle_at, until + inactivity)

    def _uplink(self, record: r.Uplink) -> None:
        plain, usim = record.message, self.usim
        if record.tmsi is None and not self._secure:
            usim.context = None  # The keys go when the identity does.
        request = self._handset.request(plain, usim.ksi, self.session)
        if request is not None:
            self._send_request(record, request)
            return
        if plain[:2] == b"\x07\x43" and len(plain) == 7 and self.session:
            plain = plain[:4] + sessions.bearer_accept(self.session)
        self._send(record.time, plain)

    def _send_request(self, record: r.Uplink, request: Request) -> None:
        """It opens a connection, unless the UE has one that the network is going to keep."""
        name, procedure, why, whole, clear = request
        now, connection, context = record.time, self.connection, self.usim.context
        if record.scheme:
            whole += scheme_elements(record.scheme)
        kept = (
            connection is not None
            and self._secure
            and not connection.asked
            and (connection.bearers is not None or self._follows_on)
        )
        if self._core == "4g":
            if context is None:
                data = whole
            elif procedure == "service":
                data = context.service_request()
            else:  # Only a detach on a secure connection is ciphered: TS 24.301 4.4.5.
                data = context.protect(
                    whole, CIPHERED if kept and procedure == "detach" else SIGNED
                )
        elif context is None:
            data = clear
        elif kept:
            data = context.protect(whole)
        else:
            if whole != clear:
                clear += element(CONTAINER, context.cipher_container(whole))
            data = context.protect(clear, SIGNED)
        if self.air and not self.air(now, True, name, data, whole, record.scheme):
            return
        self._request = whole
        if procedure == "attach":
            self.session, self.address = 0, None
        if kept and connection is not None:
            self._stations.carry(connection, now, data)
            return
        self._secure, self._follows_on, self._attaching = False, False, procedure == "attach"
        if self._attaching and not self._attached:
            procedure = FIRST_ATTACH
        if self._paged and procedure == "service":
            why = "mt-Access"
        # The S-TMSI means something only in an area of the UE's list: TS 24.301 5.3.1.1.
        phone, stations = self.phone, self._stations
        at_home = procedure == "service" or stations.tacs[record.cell] in phone.area
        shown = phone.identity if at_home else None
        stations.open(self, record, data, procedure, why, shown)

    def _send(self, now: float, plain: bytes, kind: int | None = None) -> None:
        """Only a request opens a connection, so without one this goes nowhere."""
        connection, context = self.connection, self.usim.context
        if connection is None or connection.core_id is None:
            return
        data = plain
        if context is not None:
            data = context.protect(plain, kind or (CIPHERED if self._secure else SIGNED))
        if self.air is None or self.air(
            now, True, _name(self._core, plain[:3], True), data, plain, ()
        ):
            self._stations.carry(connection, now, data)

    def _say(self, now: float, message: m.Message, kind: int | None = None) -> None:
        self._send(now, self._codec.encode(message)[1], kind)

    def _ask_for_session(self) -> None:
        self._may_ask = False
        if self.phone.registered and not self.session:
            asked = sessions.establishment_request(self._handset.phone)
            plain = self._codec.encode(m.Transport(True, asked, sessions.SESSION))[1]
            self._send(self.now, plain + b"\x81")  # Request type: initial.
            self._keep(self.now + SESSION_WAIT)

    # Down

    def signal(self, record: r.Connect | r.Release | r.Page) -> None:
        if type(record) is r.Page:
            self._paged = True
        else:
            self._secure, self._paged = type(record) is r.Connect, False
            if not self._secure:
                self._request = b""
        if self.phone.listening:
            self.phone.receive(record)
        if not self.phone.outbox:
            self._paged = False

    def hear(self, now: float, nas: bytes) -> None:
        tally = self._stations.tally
        scheme: tuple[bytes, ...] = ()
        try:
            kind = header_type(self._core, nas)
            plain = self._opened(nas, kind)
        except DecodeError as error:
            if self.air is None or self.air(now, False, UNREADABLE, nas, b"", ()):
                tally.add(now, error.kind if isinstance(error, Discarded) else "malformed")
            return
        try:
            message = None if sessions.is_esm(plain) else self._codec.decode(plain, False)
            if type(message) is m.RegisterAccept and SCHEME in plain:
                scheme = found_in(self._core, plain, False).scheme
        except DecodeError:
            message = None
        name = _name(self._core, plain[:3], False)
        if self.air and not self.air(now, False, name, nas, plain, scheme):
            return
        if not self.phone.listening:
            return
        self.now = now
        if kind == SIGNED_NEW and type(message) is m.SecurityModeCommand:
            self._take_mode(now, message, nas)
        elif kind in (PLAIN, SIGNED_NEW) and (self._secure or not self._harmless(message, plain)):
            tally.add(now, "unprotected")
        elif not self._answers(now, message, plain):
            self.phone.receive(r.Downlink(self.imsi, now, plain, scheme))
            self._listen()

    def _opened(self, nas: bytes, kind: int) -> bytes:
        """A Security Mode Command is checked later, with the keys that it names."""
        if kind == PLAIN:
            return nas
        if kind == SIGNED_NEW:
            return nas[HEADER_SIZE[self._core] :]
        if self.usim.context is None or kind > CIPHERED:
            raise Discarded("bad_mac")
        plain = self.usim.context.unprotect(nas, kind)
        self._secure = True
        return plain

    def _harmless(self, message: m.Message | None, plain: bytes) -> bool:
        if isinstance(message, m.IdentityRequest):
            return self._identity_type(plain) == 1
        return isinstance(message, _UNPROTECTED)

    def _identity_type(self, request: bytes) -> int:
        return request[2 if self._core == "4g" else 3] & 7

    def _take_mode(self, now: float, command: m.SecurityModeCommand, nas: bytes) -> None:
        try:
            answer = self.usim.take_mode(command, nas, self._handset.capability, self._request)
        except Discarded as error:
            self._stations.tally.add(now, error.kind)
            return
        if type(answer) is m.SecurityModeComplete:
            self._secure, self.trouble = True, None
            self._say(now, answer, CIPHERED_NEW)
        else:
            self._say(now, answer)

    def _answers(self, now: float, message: m.Message | None, plain: bytes) -> bool:
        """Deal with what is the modem's business. False if the phone is to have the message."""
        kind = type(message)
        if kind is m.RegisterAccept or kind is m.ServiceAccept:
            self._attached, self._follows_on = True, self._attaching
            if self._core == "5g":
                self._may_ask = not self.session
            elif plain[1] == 0x42:
                given = sessions.bearer_given(self._codec.split(plain, False)[1][3])
                self.session, self.address = given or (0, None)
            return False
        if isinstance(message, m.AuthenticationRequest):
            answer = self.usim.answer(message)
            if answer == m.AuthenticationFailure(aka.MAC_FAILURE):
                self.trouble = "wrong key"
            self._say(now, answer)
        elif isinstance(message, m.AuthenticationReject):
            self.trouble = self.trouble or "authentication rejected"
            self._hand_on(now, m.RegisterReject(True, _ILLEGAL_UE))
        elif isinstance(message, m.IdentityRequest):
            return self._identify(now, self._identity_type(plain))
        elif isinstance(message, m.Information):
            self._inform(now, message, plain)
        elif isinstance(message, m.Transport):
            self._session_message(now, message.payload)
        elif self._core == "4g" and sessions.is_esm(plain):
            if (reply := sessions.ue_answer(plain)) is not None:
                self._send(now, reply)
        else:
            return False
        return True

    def _identify(self, now: float, wanted: int) -> bool:
        """The phone knows its IMSI; the equipment's numbers are ours."""
        imeisv = self.usim.imeisv
        imei_code, imeisv_code = (2, 3) if self._core == "4g" else (3, 5)
        if wanted == imeisv_code:
            value = write_bcd(f"{wanted}{imeisv}")
        elif wanted == imei_code:
            value = write_bcd(f"{wanted | 8:x}{imeisv[:14]}0")
        else:
            return False
        head = b"\x07\x56" if self._core == "4g" else b"\x7e\x00\x5c\x00"
        self._send(now, head + bytes((len(value),)) + value)
        return True

    def _inform(self, now: float, information: m.Information, plain: bytes) -> None:
        if self._core == "4g":
            return
        if information.tai_list and self.phone.identity is not None:
            self._hand_on(now, m.Reallocation(self.phone.identity, information.tai_list))
        elif found_in("5g", plain, False).elements.get(0xD0, b"\x00")[0] & 1:
            self._say(now, m.Complete("reallocation"))

    def _session_message(self, now: float, payload: bytes) -> None:
        if (given := sessions.session_given(payload)) is not None:
            self.session, self.address = given
        elif (answer := sessions.release_complete(payload)) is not None:
            self.session, self.address = 0, None
            self._say(now, m.Transport(True, answer, payload[1]))
        connection, inactivity = self.connection, self._stations.inactivity
        if connection is not None and inactivity is not None:
            connection.idle_at = now + inactivity

    def _hand_on(self, now: float, message: m.Message) -> None:
        self.phone.receive(r.Downlink(self.imsi, now, self._codec.encode(message)[1]))

    def _listen(self) -> None:
        """Let the stations know the identity by which this UE is paged."""
        old, new, paged = self._identity, self.phone.identity, self._stations.paged
        if new is not old:
            if old is not None and paged.get(old.tmsi) is self:
                del paged[old.tmsi]
            if new is not None:
                paged[new.tmsi] = self
            self._identity = new


@lru_cache(1024)
def _name(core: str, opening: bytes, uplink: bool) -> str:
    """By the first three octets of a plain message."""
    if core == "4g" and sessions.is_esm(opening):
        return sessions.ESM_NAMES.get(opening[2], UNREADABLE)
    try:
        return codec(core).name(opening, uplink)
    except DecodeError:
        return UNREADABLE
