"""Opens protected NAS as a third party can: with the UE's key, or under the null cipher."""

from collections.abc import Mapping
from typing import NamedTuple

from protocol.security import aka, keys
from protocol.security.algorithms import AES, DOWNLINK, NULL, UPLINK, cipher, mac
from protocol.security.context import HEADER_SIZE
from protocol.security.subscribers import Sim
from tools.dissect import headers

MOST_TRIED = 500  # A UE that shows no IMSI is tried with every key of a file of up to so many.


class Challenge(NamedTuple):
    rand: bytes
    autn: bytes
    abba: bytes
    plmn: str


class Keys:
    """One UE's security context, as far as it is known. `counts` are the next, up and down."""

    __slots__ = ("challenge", "master", "ciphering", "k_enc", "k_int", "counts")

    def __init__(self) -> None:
        self.challenge: Challenge | None = None  # One that no Security Mode has taken up yet.
        self.ciphering: int | None = None
        self.master = self.k_enc = self.k_int = b""
        self.counts = [0, 0]

    def short(self, data: bytes) -> None:
        """An EPS Service Request uses up a count, and shows five bits of it."""
        self.counts[UPLINK] += ((data[1] & 31) - self.counts[UPLINK]) % 32 + 1


class Listener:
    """Counts the authentications whose keys are absent, wrong, or for a cipher that we lack."""

    def __init__(self, core: str, sims: Mapping[int, Sim]) -> None:
        self._core, self._sims = core, sims
        self._size, self._bearer = HEADER_SIZE[core], int(core == "5g")
        self._plain = self._garbled = 0  # Of the messages whose cipher was not known.
        self.absent_keys = self.wrong_keys = self.unsupported = 0

    def open(self, held: Keys, data: bytes, uplink: bool, ciphered: bool) -> bytes | None:
        """The message inside this security header, if it can be read."""
        body, way = data[self._size :], UPLINK if uplink else DOWNLINK
        count = self._count(held, data, way) if held.k_enc else None
        if not ciphered or held.ciphering == NULL:
            return body
        if count is not None:
            return cipher(held.k_enc, count, self._bearer, way, body)
        if held.ciphering is not None:
            return None
        # Ciphered octets can look plain by chance, so it must be this network's habit as well.
        if headers.looks_plain(self._core, body, uplink):
            self._plain += 1
            return body if 4 * self._plain > self._garbled else None
        self._garbled += 1
        return None

    def container(self, held: Keys, data: bytes) -> bytes:
        """The ciphered part of the 5G initial message that was opened last (TS 24.501 4.4.6)."""
        if not held.k_enc or not held.counts[UPLINK]:
            return data
        return cipher(held.k_enc, held.counts[UPLINK] - 1, self._bearer, UPLINK, data)

    def security_mode(self, held: Keys, imsi: int | None, data: bytes, chosen: int) -> int | None:
        """Take up a Security Mode Command. Returns the IMSI, if only one key fits it."""
        ciphering, integrity = chosen >> 4 & 7, chosen & 7
        held.ciphering, held.k_enc, held.k_int = ciphering, b"", b""
        masters = {imsi: held.master} if held.master else {}
        if held.challenge:
            masters, held.counts = self._masters(held.challenge, imsi), [0, 0]
        held.challenge, held.master, fitting = None, b"", []
        for owner, master in masters.items():
            k_enc, k_int = keys.nas_keys(self._core, master, ciphering, integrity)
            trial = Keys()
            trial.k_int, trial.counts = k_int if integrity == AES else b"", list(held.counts)
            if self._count(trial, data, DOWNLINK) is not None:
                fitting.append((owner, master, k_enc, trial.k_int))
        if len({master for _, master, _, _ in fitting}) == 1:
            _, held.master, k_enc, held.k_int = fitting[0]
            held.k_enc = k_enc if ciphering == AES else b""
            self.unsupported += ciphering not in (NULL, AES)
        return fitting[0][0] if len(fitting) == 1 else None

    def _masters(self, challenge: Challenge, imsi: int | None) -> dict[int | None, bytes]:
        """KASME or KAMF, for each subscriber whose key made the challenge."""
        if imsi is None:
            sims = list(self._sims.values()) if len(self._sims) <= MOST_TRIED else []
        else:
            sims = [self._sims[imsi]] if imsi in self._sims else []
            self.absent_keys += bool(self._sims) and not sims
        rand, autn, abba, plmn = challenge
        found: dict[int | None, bytes] = {}
        for sim in sims:
            usim = aka.Credentials(sim.k, sim.opc, sqn=-1)
            try:
                vector = aka.answer(self._core, usim, sim.imsi, rand, autn, plmn, abba)
            except aka.Refusal:
                self.wrong_keys += imsi is not None
            else:
                found[sim.imsi] = vector.master
        return found

    def _count(self, held: Keys, data: bytes, way: int) -> int | None:
        """The NAS COUNT that the message's code confirms. A message shows its low octet only."""
        at, expected = self._size - 1, held.counts[way]
        nearest = expected + (data[at] - expected + 32) % 256 - 32
        for count in (nearest, nearest + 256, nearest - 256):
            if count >= 0 and (
                not held.k_int
                or mac(held.k_int, count, self._bearer, way, data[at:]) == data[at - 4 : at]
            ):
                held.counts[way] = count + 1
                return count
        return None
