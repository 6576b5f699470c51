"""NAS security at the node: lets through only what a known UE has protected.

TS 24.301 and TS 24.501, clauses 4.4 and 5.4. Every attach is authenticated afresh; any other
request only if its MAC cannot be verified.
"""

import math
import secrets
from collections.abc import Callable
from hmac import compare_digest
from typing import Literal

import msgspec

from network_node.node import Node
from network_node.wire import elements
from network_node.wire.links import Check, Guest, Link, Links
from protocol import messages as m
from protocol.cores import COMMAND_REPEATS, CORES, Cause
from protocol.errors import DecodeError
from protocol.nas.elements import NO_KEY
from protocol.nas.options import CONTAINER
from protocol.security import aka, keys
from protocol.security.algorithms import AES, NULL
from protocol.security.context import (
    CIPHERED,
    CIPHERED_NEW,
    HEADER_SIZE,
    PLAIN,
    SHORT,
    SIGNED,
    SIGNED_NEW,
    Context,
    Discarded,
    Stored,
    header_type,
)

Keys = Callable[[int], aka.Credentials | None]
"""A subscriber's keys by IMSI, or None for one who is not ours."""

CIPHERS = {"null": NULL, "aes": AES}
_MOST_CHALLENGES = 3  # To one request: the first, and one after each of two failures.
_NO_SUBSCRIPTION = {"4g": 8, "5g": 7}
_UNSPECIFIED = 111
_AUTHENTICATION_FAILURE = "nas:authentication-failure"
_SERVICE, _SHORT = b"\x7e\x00\x4c", b"\xc7\x00\x00\x00"  # As the plain wire has them.
_REQUESTS = (m.RegisterRequest, m.ServiceRequest, m.DetachRequest)


class _State(msgspec.Struct, array_like=True):
    version: Literal[1]
    sqn: int
    context: Stored | None
    capability: bytes
    equipment: int | None
    session: int


class Gate:
    """With `unpredictable`, challenges are random. Otherwise they follow from key and SQN."""

    def __init__(
        self, node: Node, links: Links, keys: Keys, ciphering: str, unpredictable: bool
    ) -> None:
        self.node, self._links, self._keys = node, links, keys
        self._core, self._codec = links.core, links.codec
        self._cipher, self._unpredictable = CIPHERS[ciphering], unpredictable
        self._timer = CORES[self._core].command_timer
        self.guests: dict[int, Guest] = {}

    def admit(self, link: Link, now: float, data: bytes) -> bytes | None:
        """The plain message for the node, if there is one yet. Then `link` has its guest."""
        try:
            kind = header_type(self._core, data)
            if link.guest is None or link.guest.context is None:
                return self._before_security(link, now, data, kind)
            if kind == PLAIN:
                raise Discarded("unprotected")
            plain = link.guest.context.unprotect(data, kind)
            return self._whole(link.guest.context, plain) if kind == SIGNED else plain
        except Discarded as error:
            self.node.tally.add(now, error.kind)
        except DecodeError as error:
            self.node.tally.add(now, "malformed")
            if link.guest is None and error.cause is not None:
                self._answer_malformed(link, now, data, error.cause)
        return None

    def expire(self, link: Link, now: float) -> None:
        """T3460 or T3470, and their like in 5G."""
        check = link.check
        assert check is not None
        if check.repeats == COMMAND_REPEATS:
            self._links.release(link, now, "nas:unspecified")
            return
        check.repeats += 1
        self.node.tally.add(now, "retransmissions")
        self._put(link, now, check)

    def state(self, imsi: int) -> bytes | None:
        if (guest := self.guests.get(imsi)) is None:
            return None
        context = guest.context.stored() if guest.context else None
        kept = guest.capability, guest.equipment, guest.session
        return msgspec.msgpack.encode(_State(1, guest.credentials.sqn, context, *kept))

    def restore(self, imsi: int, data: bytes) -> None:
        state = msgspec.msgpack.decode(data, type=_State)
        if (guest := self._guest(imsi)) is not None:
            guest.credentials.sqn = max(guest.credentials.sqn, state.sqn)
            guest.context = state.context and Context.restored(self._core, False, state.context)
            guest.capability, guest.equipment = state.capability, state.equipment
            guest.session = state.session

    def _before_security(self, link: Link, now: float, data: bytes, kind: int) -> bytes | None:
        check = link.check
        if kind == CIPHERED_NEW and check is not None and check.fresh is not None:
            return self._conclude(link, check, check.fresh.unprotect(data, kind))
        if kind in (CIPHERED, SIGNED_NEW, CIPHERED_NEW):
            raise Discarded("bad_mac")
        plain = data[HEADER_SIZE[self._core] :] if kind == SIGNED else data
        if link.tmsi is not None and (kind == SHORT or (kind and plain.startswith(_SERVICE))):
            return self._service(link, now, data, kind, plain)
        if kind == SIGNED and header_type(self._core, plain) != PLAIN:
            raise DecodeError("one security header inside another")
        request = elements.request_in(self._core, plain)
        message = self._codec.decode(request.slim if request else plain, True)
        if isinstance(message, _REQUESTS):
            return self._request(link, now, message, data, kind, plain)
        if check is None:
            raise Discarded("unprotected")
        self._go_on(link, now, check, message)
        return None

    def _service(
        self, link: Link, now: float, data: bytes, kind: int, plain: bytes
    ) -> bytes | None:
        """The commonest request. The station names the UE, so only the node need decode it."""
        imsi = self.node.registry.owners.get(link.tmsi or 0, 0)
        guest = self.guests.get(imsi) if link.address < 0 or link.address == imsi else None
        if (context := self._verified(now, guest, data, kind)) is None:
            self._refuse(link, now, m.ServiceReject(Cause.UNKNOWN_IDENTITY))
            return None
        return self._pass(link, guest, _SHORT if kind == SHORT else self._whole(context, plain))

    def _request(
        self,
        link: Link,
        now: float,
        request: m.RegisterRequest | m.ServiceRequest | m.DetachRequest,
        data: bytes,
        kind: int,
        plain: bytes,
    ) -> bytes | None:
        identity = request.identity
        imsi = self._imsi(link, identity)
        guest = self.guests.get(imsi) if imsi else None
        context = self._verified(now, guest, data, kind)
        if context is not None:
            plain = self._whole(context, plain)
        if type(request) is not m.RegisterRequest:
            if context is not None:
                return self._pass(link, guest, plain)
            if type(request) is m.ServiceRequest:
                self._refuse(link, now, m.ServiceReject(Cause.UNKNOWN_IDENTITY))
            elif kind == PLAIN:
                raise Discarded("unprotected")
            return None
        initial = request.kind == "initial"
        if context is not None and not initial:
            return self._pass(link, guest, plain)
        link.check = check = Check(plain, None, context is not None, type(identity) is m.Imsi)
        if imsi or check.by_imsi:
            self._challenge_imsi(link, now, check, imsi)
        elif initial:
            self._ask(link, now, check, m.IdentityRequest())
        else:
            self._refuse(link, now, m.RegisterReject(False, Cause.UNKNOWN_IDENTITY))
        return None

    def _imsi(self, link: Link, identity: m.Imsi | m.TempId | None) -> int:
        """0 if the identity names nobody, or someone other than a sender who has an address."""
        imsi = 0
        if isinstance(identity, m.Imsi):
            imsi = int(identity.digits) if len(identity.digits) == 15 else 0
        elif identity and identity.plmn == m.HOME_PLMN and identity.node == m.HOME_NODE:
            imsi = self.node.registry.owners.get(identity.tmsi, 0)
        return imsi if link.address < 0 or link.address == imsi else 0

    def _verified(self, now: float, guest: Guest | None, data: bytes, kind: int) -> Context | None:
        if guest is None or guest.context is None or kind == PLAIN:
            return None
        try:
            guest.context.unprotect(data, kind)
        except Discarded as error:
            self.node.tally.add(now, error.kind)
            return None
        return guest.context

    def _whole(self, context: Context, plain: bytes) -> bytes:
        """A 5G request holds all of itself, ciphered, beside what may be seen (TS 24.501 4.4.6)."""
        if self._core == "5g" and CONTAINER in plain:
            layout, _, at = self._codec.split(plain, True)
            for each in self._codec.optional(layout, plain[at:]):
                if each[0] == CONTAINER:
                    whole = context.cipher_container(each[3:])
                    if len(whole) < 4 or whole[:3] != plain[:3]:
                        raise layout.error("its container holds another message")
                    return whole
        return plain

    def _pass(self, link: Link, guest: Guest | None, plain: bytes) -> bytes:
        assert guest is not None and guest.context is not None
        link.guest, link.check, link.count = guest, None, guest.context.received - 1
        if link.due != math.inf:
            self._links.arm(link, math.inf)
        return plain

    def _go_on(self, link: Link, now: float, check: Check, answer: m.Message) -> None:
        guest, vector = check.guest, check.vector
        if guest is None or vector is None:
            if isinstance(answer, m.IdentityResponse) and isinstance(answer.identity, m.Imsi):
                check.by_imsi = True
                self._challenge_imsi(link, now, check, self._imsi(link, answer.identity))
        elif check.fresh is not None:
            if isinstance(answer, m.SecurityModeReject):
                self._links.release(link, now, "nas:unspecified")
        elif isinstance(answer, m.AuthenticationResponse):
            if compare_digest(answer.response, vector.response):
                self._command(link, now, check, vector)
            else:
                self._failed(link, now, check)
        elif isinstance(answer, m.AuthenticationFailure):
            auts = answer.auts if answer.cause == aka.SYNCH_FAILURE else None
            again = auts and check.challenges < _MOST_CHALLENGES
            if auts and again and aka.resynchronise(guest.credentials, vector.rand, auts):
                self._challenge(link, now, check, guest)
            else:
                self._failed(link, now, check)

    def _challenge_imsi(self, link: Link, now: float, check: Check, imsi: int) -> None:
        guest = self._guest(imsi) if imsi else None
        if guest is None:
            initial = elements.procedure_of(self._core, check.request) == "attach"
            self._refuse(link, now, m.RegisterReject(initial, _NO_SUBSCRIPTION[self._core]))
        else:
            self._challenge(link, now, check, guest)

    def _guest(self, imsi: int) -> Guest | None:
        if imsi not in self.guests and (credentials := self._keys(imsi)) is not None:
            self.guests[imsi] = Guest(imsi, credentials)
        return self.guests.get(imsi)

    def _challenge(self, link: Link, now: float, check: Check, guest: Guest) -> None:
        rand = secrets.token_bytes(16) if self._unpredictable else None
        check.guest, check.challenges = guest, check.challenges + 1
        check.vector = vector = aka.challenge(self._core, guest.credentials, guest.imsi, rand)
        # It must differ from the one that the UE holds: TS 24.301 5.4.2.2.
        held = check.request[2 if self._core == "4g" else 3] >> 4 & 7
        check.ksi = 0 if held == NO_KEY else (held + 1) % NO_KEY
        self._ask(link, now, check, m.AuthenticationRequest(check.ksi, vector.rand, vector.autn))

    def _failed(self, link: Link, now: float, check: Check) -> None:
        """A temporary identity may have named the wrong subscriber: TS 24.301 5.4.2.5."""
        if check.by_imsi:
            self._refuse(link, now, m.AuthenticationReject(), _AUTHENTICATION_FAILURE)
        else:
            check.guest = None
            self._ask(link, now, check, m.IdentityRequest())

    def _command(self, link: Link, now: float, check: Check, vector: aka.Vector) -> None:
        assert check.guest is not None
        core = self._core
        capability = elements.capability(core, check.request) or check.guest.capability
        if not elements.supports(capability[1:], AES):
            initial = elements.procedure_of(core, check.request) == "attach"
            cause = _UNSPECIFIED if initial or capability else Cause.UNKNOWN_IDENTITY
            self._refuse(link, now, m.RegisterReject(initial, cause))
            return
        cipher = self._cipher if elements.supports(capability, self._cipher) else NULL
        check.capability, check.fresh = (
            capability,
            Context(core, check.ksi, vector.master, False, cipher),
        )
        digest = None if check.verified or core == "5g" else keys.request_digest(check.request)
        command = m.SecurityModeCommand(
            (cipher, AES), check.ksi, capability, True, not check.verified, digest
        )
        self._ask(link, now, check, command)

    def _conclude(self, link: Link, check: Check, plain: bytes) -> bytes | None:
        complete, guest = self._codec.decode(plain, True), check.guest
        if not isinstance(complete, m.SecurityModeComplete) or guest is None:
            return None
        request = complete.request or check.request
        guest.context, guest.capability = check.fresh, check.capability
        if complete.imeisv:
            guest.equipment = int(f"{complete.imeisv[:10]}ffff{complete.imeisv[14:]}", 16)
        link.identified = check.by_imsi
        return self._pass(link, guest, request)

    def _ask(self, link: Link, now: float, check: Check, question: m.Message) -> None:
        check.question, check.repeats = self._codec.encode(question)[1], 0
        self._put(link, now, check)

    def _put(self, link: Link, now: float, check: Check) -> None:
        nas = check.fresh.protect(check.question, SIGNED_NEW) if check.fresh else check.question
        self._links.send_nas(link, now, nas)
        self._links.arm(link, now + self._timer)

    def _answer_malformed(self, link: Link, now: float, data: bytes, cause: int) -> None:
        """A request gets its own procedure's reject: TS 24.301 5.5.1.2.7 b and 5.6.1.7 b."""
        procedure = elements.procedure_of(self._core, data)
        if procedure in ("attach", "update"):
            self._refuse(link, now, m.RegisterReject(procedure == "attach", cause))
        elif procedure == "service":
            self._refuse(link, now, m.ServiceReject(cause))
        else:
            self._links.send_nas(link, now, self._codec.encode(m.Status(cause))[1])

    def _refuse(
        self, link: Link, now: float, reject: m.Message, cause: str = "nas:normal-release"
    ) -> None:
        self.node.tally.add(now, "rejects")
        self._links.send_nas(link, now, self._codec.encode(reject)[1])
        self._links.release(link, now, cause)
