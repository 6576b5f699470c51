"""EPS-AKA and 5G-AKA: the network's challenge and the USIM's answer (TS 33.102 6.3)."""

import hmac
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

from protocol.messages import HOME_PLMN
from protocol.security import keys
from protocol.security.milenage import Milenage, xor

# The causes of an Authentication Failure.
MAC_FAILURE, SYNCH_FAILURE, WRONG_SYSTEM = 20, 21, 26
SEPARATION_BIT = 0x8000  # Set in the AMF field of every challenge for 4G or 5G.
_SQN_STEP = 32  # The low five bits are an index (TS 33.102 C.3.2), which we leave alone.
_SQN_LIMIT = 1 << 48


@dataclass(slots=True)
class Credentials:
    """One end's copy. `sqn` is the last that the network used, or the highest that a USIM took."""

    k: bytes = field(repr=False)
    opc: bytes = field(repr=False)
    sqn: int = 0
    amf: int = SEPARATION_BIT


class Vector(NamedTuple):
    """`response` is RES or RES*, and `master` KASME or KAMF."""

    rand: bytes
    autn: bytes
    response: bytes
    master: bytes

    def __repr__(self) -> str:
        return f"Vector(rand={self.rand.hex()})"


class Refusal(Exception):
    """The USIM does not take the challenge. `auts` comes with a synch failure."""

    def __init__(self, cause: int, auts: bytes = b"") -> None:
        super().__init__(f"authentication failure, cause {cause}")
        self.cause, self.auts = cause, auts


def seeded(seed: int, imsi: int) -> Credentials:
    """Keys for an emulation. Whoever knows the seed knows them."""
    digest = sha256(f"idlemode/{seed}/{imsi}".encode()).digest()
    return Credentials(digest[:16], digest[16:])


def challenge(
    core: str, held: Credentials, imsi: int, rand: bytes | None = None, plmn: str = HOME_PLMN
) -> Vector:
    """The network's next vector. Without `rand`, one follows from the key and the SQN."""
    held.sqn = (held.sqn + _SQN_STEP) % _SQN_LIMIT
    sqn, amf = held.sqn.to_bytes(6), held.amf | SEPARATION_BIT
    rand = rand or hmac.digest(held.k, sqn, "sha256")[:16]
    outputs = Milenage(held.k, held.opc, rand)
    autn = xor(sqn, outputs.ak) + amf.to_bytes(2) + outputs.macs(held.sqn, amf)[0]
    return _vector(core, outputs, imsi, rand, autn, plmn, keys.DEFAULT_ABBA)


def answer(
    core: str,
    usim: Credentials,
    imsi: int,
    rand: bytes,
    autn: bytes,
    plmn: str = HOME_PLMN,
    abba: bytes = keys.DEFAULT_ABBA,
) -> Vector:
    """Check a challenge of 16 and 16 octets, and note its SQN. Raises Refusal."""
    outputs = Milenage(usim.k, usim.opc, rand)
    sqn, amf = int.from_bytes(xor(autn[:6], outputs.ak)), int.from_bytes(autn[6:8])
    if not hmac.compare_digest(outputs.macs(sqn, amf)[0], autn[8:]):
        raise Refusal(MAC_FAILURE)
    if not amf & SEPARATION_BIT:
        raise Refusal(WRONG_SYSTEM)
    if sqn <= usim.sqn:
        hidden = xor(usim.sqn.to_bytes(6), outputs.resync_ak())
        raise Refusal(SYNCH_FAILURE, hidden + outputs.macs(usim.sqn, 0)[1])
    usim.sqn = sqn
    return _vector(core, outputs, imsi, rand, autn, plmn, abba)


def resynchronise(held: Credentials, rand: bytes, auts: bytes) -> bool:
    """Take the USIM's SQN from its answer to `rand`, if that answer is genuine."""
    if len(auts) != 14:
        return False
    outputs = Milenage(held.k, held.opc, rand)
    sqn = int.from_bytes(xor(auts[:6], outputs.resync_ak()))
    if not hmac.compare_digest(outputs.macs(sqn, 0)[1], auts[6:]):
        return False
    held.sqn = sqn
    return True


def _vector(
    core: str, outputs: Milenage, imsi: int, rand: bytes, autn: bytes, plmn: str, abba: bytes
) -> Vector:
    ck_ik = outputs.ck + outputs.ik
    if core == "4g":
        return Vector(rand, autn, outputs.res, keys.k_asme(ck_ik, plmn, autn[:6]))
    master = keys.k_amf(ck_ik, plmn, autn[:6], f"{imsi:015d}", abba)
    return Vector(rand, autn, keys.res_star(ck_ik, plmn, rand, outputs.res), master)
