"""A NAS security context: protects messages, and checks them (TS 24.301 and TS 24.501, 4.4)."""

from hmac import compare_digest

from protocol.errors import DecodeError
from protocol.security import keys
from protocol.security.algorithms import AES, DOWNLINK, UPLINK, cipher, mac

# Security header types. The two that name a new context belong to Security Mode.
PLAIN, SIGNED, CIPHERED, SIGNED_NEW, CIPHERED_NEW, SHORT = 0, 1, 2, 3, 4, 12
HEADER_SIZE = {"4g": 6, "5g": 7}

_OPENINGS = {
    "4g": [bytes((kind << 4 | 7,)) for kind in range(5)],
    "5g": [bytes((0x7E, kind)) for kind in range(5)],
}
_OCTETS = [bytes((n,)) for n in range(256)]
_NO_MAC = bytes(4)

Stored = tuple[int, bytes, int, int, int]  # Key set, master key, cipher, and the two counts.


class Discarded(DecodeError):
    """`kind` names the count that the message goes to: bad_mac, replayed or unprotected."""

    def __init__(self, kind: str) -> None:
        super().__init__(f"NAS message discarded: {kind.replace('_', ' ')}")
        self.kind = kind


def header_type(core: str, data: bytes) -> int:
    """Raises DecodeError if the message is too short for its header, or that is unknown."""
    if len(data) < 2:
        raise DecodeError("too short to hold a message type")
    if core == "5g":
        kind = data[1] & 15 if data[0] == 0x7E else PLAIN
    else:
        kind = data[0] >> 4 if data[0] & 15 == 7 else PLAIN
        if kind >= SHORT and len(data) >= 4:
            return SHORT
    if kind > CIPHERED_NEW or (kind and len(data) < HEADER_SIZE[core] + 2):
        raise DecodeError("unknown or incomplete security header")
    return kind


class Context:
    """One end's keys and counters. `sent` and `received` are the next NAS COUNT each way."""

    __slots__ = (
        "core",
        "ksi",
        "master",
        "ciphering",
        "integrity",
        "sent",
        "received",
        "_out",
        "_bearer",
        "_k_enc",
        "_k_int",
    )

    def __init__(
        self,
        core: str,
        ksi: int,
        master: bytes,
        at_ue: bool,
        ciphering: int = AES,
        integrity: int = AES,
    ) -> None:
        self.core, self.ksi, self.master = core, ksi, master
        self.ciphering, self.integrity = ciphering, integrity
        self.sent = self.received = 0
        self._out = UPLINK if at_ue else DOWNLINK
        self._bearer = 1 if core == "5g" else 0  # TS 33.501 6.4.3.1: 3GPP access
        self._k_enc, self._k_int = keys.nas_keys(core, master, ciphering, integrity)

    def protect(self, plain: bytes, kind: int = CIPHERED) -> bytes:
        count = self.sent
        self.sent = count + 1
        if self.ciphering and not kind & 1:
            plain = cipher(self._k_enc, count, self._bearer, self._out, plain)
        signed = _OCTETS[count & 255] + plain
        return _OPENINGS[self.core][kind] + self._mac(count, self._out, signed) + signed

    def unprotect(self, data: bytes, kind: int) -> bytes:
        """The plain message, given its `header_type`. Raises Discarded, changing nothing."""
        if kind == SHORT:
            self._check(data[1] & 31, 32, data[:2], data[2:4])
            return data
        at = HEADER_SIZE[self.core] - 1
        count = self._check(data[at], 256, data[at:], data[at - 4 : at])
        if self.ciphering and not kind & 1:
            return cipher(self._k_enc, count, self._bearer, 1 - self._out, data[at + 1 :])
        return data[at + 1 :]

    def service_request(self) -> bytes:
        """The four octets of an EPS Service Request (TS 24.301 9.9.3.28)."""
        count = self.sent
        self.sent = count + 1
        opening = bytes((0xC7, self.ksi << 5 | count & 31))
        return opening + self._mac(count, UPLINK, opening)[2:]

    def cipher_container(self, data: bytes) -> bytes:
        """The NAS message container of a 5G initial message (TS 24.501 4.4.6).

        The UE calls this before it protects the message, the network after it has checked it.
        """
        count = self.sent if self._out == UPLINK else self.received - 1
        return cipher(self._k_enc, count, self._bearer, UPLINK, data) if self.ciphering else data

    def stored(self) -> Stored:
        return self.ksi, self.master, self.ciphering, self.sent, self.received

    @classmethod
    def restored(cls, core: str, at_ue: bool, stored: Stored) -> "Context":
        ksi, master, ciphering, sent, received = stored
        context = cls(core, ksi, master, at_ue, ciphering)
        context.sent, context.received = sent, received
        return context

    def _mac(self, count: int, direction: int, signed: bytes) -> bytes:
        if not self.integrity:
            return _NO_MAC
        return mac(self._k_int, count, self._bearer, direction, signed)

    def _check(self, number: int, modulus: int, signed: bytes, code: bytes) -> int:
        """The count is the first unused one that ends in `number`, so none is taken twice."""
        count = self.received + (number - self.received) % modulus
        way = 1 - self._out
        if self.integrity and not compare_digest(self._mac(count, way, signed)[-len(code) :], code):
            old = count - modulus
            replayed = old >= 0 and self._mac(old, way, signed).endswith(code)
            raise Discarded("replayed" if replayed else "bad_mac")
        self.received = count + 1
        return count
