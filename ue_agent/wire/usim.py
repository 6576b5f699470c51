"""The UE's half of authentication and of the security mode procedure."""

from protocol import messages as m
from protocol.nas.elements import NO_KEY
from protocol.security import aka, keys
from protocol.security.algorithms import AES, SUPPORTED
from protocol.security.context import SIGNED_NEW, Context

CAPABILITY_MISMATCH, MODE_REJECTED = 23, 24


class Usim:
    """`context` is the current NAS security context, if there is one."""

    __slots__ = ("core", "imsi", "credentials", "context", "_answered")

    def __init__(self, core: str, imsi: int, credentials: aka.Credentials) -> None:
        self.core, self.imsi, self.credentials = core, imsi, credentials
        self.context: Context | None = None
        self._answered: tuple[int, aka.Vector] | None = None  # Keys that are not yet in use.

    @property
    def ksi(self) -> int:
        return NO_KEY if self.context is None else self.context.ksi

    @property
    def imeisv(self) -> str:
        return f"00101000{self.imsi % 10**6:06d}01"

    def answer(self, asked: m.AuthenticationRequest) -> m.Message:
        """A repeated challenge gets the same answer (TS 24.301 5.4.2.3)."""
        if self._answered is not None and self._answered[1][:2] == (asked.rand, asked.autn):
            vector = self._answered[1]
        else:
            try:
                vector = aka.answer(
                    self.core, self.credentials, self.imsi, asked.rand, asked.autn, abba=asked.abba
                )
            except aka.Refusal as refusal:
                return m.AuthenticationFailure(refusal.cause, refusal.auts or None)
        self._answered = asked.ksi, vector
        return m.AuthenticationResponse(vector.response)

    def take_mode(
        self, command: m.SecurityModeCommand, data: bytes, capability: bytes, request: bytes
    ) -> m.Message:
        """`data` is the command as it came, and `request` what opened the connection.

        Raises Discarded if its MAC is wrong.
        """
        ciphering, integrity = command.algorithms
        old, answered = self.context, self._answered
        if ciphering not in SUPPORTED or integrity != AES:
            return m.SecurityModeReject(MODE_REJECTED)
        if answered is not None and answered[0] == command.ksi:
            context = Context(self.core, command.ksi, answered[1].master, True, ciphering)
        elif old is not None and old.ksi == command.ksi:
            context = Context(self.core, command.ksi, old.master, True, ciphering)
            context.sent, context.received = old.sent, old.received
        else:
            return m.SecurityModeReject(MODE_REJECTED)
        context.unprotect(data, SIGNED_NEW)
        if command.capability[:2] != capability[:2]:
            return m.SecurityModeReject(CAPABILITY_MISMATCH)
        self.context, self._answered = context, None
        if self.core == "5g":
            resend = command.wants_request or old is None or old.ksi == command.ksi
        else:
            resend = command.digest not in (None, keys.request_digest(request))
        imeisv = self.imeisv if command.wants_imeisv else None
        return m.SecurityModeComplete(imeisv, request if resend and request else None)
