"""The values that the cores share: PLMNs, areas and their lists, identities and timers.

Readers and writers raise ValueError or construct's errors; the codec turns those into its own.
"""

import struct
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from math import ceil
from operator import attrgetter
from typing import Any

from construct import Bytes, Int16ub, Struct

from protocol.messages import MAX_LIST, Imsi, Tai, TempId
from protocol.nas.framing import CACHE_SIZE, LV, Element, Form

NO_KEY = 7  # the key set identifier of a UE without a security context

# Digits


def write_bcd(digits: str) -> bytes:
    """Two hex digits an octet, the first in the low half, filled up with F."""
    return bytes.fromhex((digits + "f" * (len(digits) % 2))[::-1])[::-1]


def read_bcd(octets: bytes) -> str:
    return octets[::-1].hex()[::-1]


def decimal(digits: str, least: int, most: int) -> str:
    if not (digits.isascii() and digits.isdigit() and least <= len(digits) <= most):
        raise ValueError(f"expected {least} to {most} digits")
    return digits


@lru_cache(256)
def write_plmn(plmn: str) -> bytes:
    decimal(plmn, 5, 6)
    return write_bcd(plmn[:3] + (plmn[5:] or "f") + plmn[3:5])


@lru_cache(256)
def read_plmn(octets: bytes) -> str:
    digits = read_bcd(octets)
    return decimal(digits[:3] + digits[4:6] + digits[3].strip("f"), 5, 6)


# Areas


def show_areas(tais: Iterable[Tai]) -> str:
    return ", ".join(f"{tai.plmn[:3]}-{tai.plmn[3:]}-{tai.tac}" for tai in tais)


class Areas:
    """The forms of one area identity, and of a TAI list, for one width of area code."""

    def __init__(self, code: Any) -> None:
        self._width: int = code.sizeof()
        self._tai = Struct("plmn" / Bytes(3), "tac" / code).compile()
        cached = lru_cache(CACHE_SIZE)
        self.read: Callable[[bytes], Tai] = cached(self._read)
        self.write: Callable[[Tai], bytes] = cached(self._write)
        self.one = Form(self.read, self.write)
        self.many = Form(cached(self._read_list), cached(self._write_list))

    def _read(self, octets: bytes) -> Tai:
        if len(octets) != 3 + self._width:
            raise ValueError("wrong length")
        parsed = self._tai.parse(octets)
        return Tai(parsed.tac, read_plmn(parsed.plmn))

    def _write(self, tai: Tai) -> bytes:
        return bytes(self._tai.build({"plmn": write_plmn(tai.plmn), "tac": tai.tac}))

    def _read_list(self, octets: bytes) -> tuple[Tai, ...]:
        """TS 24.301 9.9.3.33 and TS 24.501 9.11.3.9. What follows the 16th TAI is ignored."""
        tais: list[Tai] = []
        at, width, whole = 0, self._width, 3 + self._width
        while at < len(octets) and len(tais) < MAX_LIST:
            kind = octets[at] >> 5 & 3
            count = min((octets[at] & 31) + 1, MAX_LIST - len(tais))
            at += 1
            if kind == 0:
                plmn, at = octets[at : at + 3], at + 3
                for _ in range(count):
                    tais.append(self.read(plmn + octets[at : at + width]))
                    at += width
            elif kind == 1:
                first = self.read(octets[at : at + whole])
                if first.tac + count > 256**width:
                    raise ValueError("the run passes the last area code")
                tais.extend(Tai(first.tac + step, first.plmn) for step in range(count))
                at += whole
            elif kind == 2:
                for _ in range(count):
                    tais.append(self.read(octets[at : at + whole]))
                    at += whole
            else:
                raise ValueError("reserved type of list")
        if not tais:
            raise ValueError("empty list")
        return tuple(tais)

    def _write_list(self, tais: tuple[Tai, ...]) -> bytes:
        """The shortest run of partial lists that holds these areas, in any order."""
        by_plmn: dict[str, list[Tai]] = {}
        for tai in sorted(set(tais), key=attrgetter("plmn", "tac")):
            by_plmn.setdefault(tai.plmn, []).append(tai)
        if not 1 <= sum(map(len, by_plmn.values())) <= MAX_LIST:
            raise ValueError(f"a list holds 1 to {MAX_LIST} areas")
        # A lone area saves an octet by sharing a partial list of type 2 with other PLMNs' lone
        # areas, which can tip the choice for its PLMN. Larger groups never gain from type 2.
        apart = b"".join(self._one_plmn(group, None) for group in by_plmn.values())
        if len(by_plmn) == 1:
            return apart
        lone: list[Tai] = []
        shared = b"".join(self._one_plmn(group, lone) for group in by_plmn.values())
        if lone:
            shared += bytes((0x40 | len(lone) - 1,)) + b"".join(map(self.write, lone))
        return min(apart, shared, key=len)

    def _one_plmn(self, tais: list[Tai], lone: list[Tai] | None) -> bytes:
        """Partial lists for sorted areas of one PLMN. One area may go to `lone` instead."""
        runs: list[list[Tai]] = []
        for tai in tais:
            if runs and runs[-1][-1].tac + 1 == tai.tac:
                runs[-1].append(tai)
            else:
                runs.append([tai])
        runs.sort(key=len, reverse=True)
        width = self._width

        def size(ranges: int) -> int:
            rest = sum(map(len, runs[ranges:]))
            opening = 0 if rest == 0 else 3 if rest == 1 and lone is not None else 4
            return ranges * (4 + width) + opening + rest * width

        ranges = min(range(len(runs) + 1), key=size)  # the longest runs go as type 1
        parts = [bytes((0x20 | len(run) - 1,)) + self.write(run[0]) for run in runs[:ranges]]
        for run in runs[:ranges]:
            self.write(run[-1])  # checks that the run's last code fits too
        rest = sorted((tai for run in runs[ranges:] for tai in run), key=attrgetter("tac"))
        if len(rest) == 1 and lone is not None:
            lone += rest
        elif rest:
            parts += [bytes((len(rest) - 1,)), write_plmn(rest[0].plmn)]
            parts += [self.write(tai)[3:] for tai in rest]
        return b"".join(parts)


SHORT_AREAS = Areas(Int16ub)

# Identities

# Each UE's is different, and construct would take a twelfth of a large run.
# The type, the PLMN, the node (MME group and code, or AMF region, set and pointer) and the TMSI.
_GUTI = struct.Struct(">B3s3sI")
_TMSI = struct.Struct(">BI")


def read_imsi(octets: bytes) -> Imsi:
    digits = read_bcd(octets)[1:]
    return Imsi(decimal(digits if octets[0] & 8 else digits[:-1], 6, 15))


def write_imsi(imsi: Imsi) -> bytes:
    return write_bcd(("9" if len(imsi.digits) % 2 else "1") + decimal(imsi.digits, 6, 15))


def read_guti(octets: bytes) -> TempId:
    if len(octets) != 11:
        raise ValueError("wrong length")
    _, plmn, node, tmsi = _GUTI.unpack(octets)
    return TempId(tmsi, read_plmn(plmn), int.from_bytes(node))


def guti_writer(code: int) -> Callable[[TempId], bytes]:
    def write(guti: TempId) -> bytes:
        return _GUTI.pack(0xF0 | code, write_plmn(guti.plmn), guti.node.to_bytes(3), guti.tmsi)

    return write


def read_tmsi(octets: bytes) -> TempId:
    if len(octets) != 5:
        raise ValueError("wrong length")
    return TempId(_TMSI.unpack(octets)[1])


def write_tmsi(identity: TempId) -> bytes:
    return _TMSI.pack(0xF4, identity.tmsi)


def identity_form(
    readers: Mapping[int, Callable[[bytes], Imsi | TempId]],
    writers: Mapping[type, Callable[[Any], bytes]],
) -> Form:
    """An identity that is read by its type code and written by its class."""

    @lru_cache(CACHE_SIZE)  # A UE shows the same one in many messages.
    def read(octets: bytes) -> Imsi | TempId:
        return readers[octets[0] & 7](octets)

    def write(identity: Imsi | TempId | None) -> bytes:
        if type(identity) not in writers:
            raise ValueError("wrong kind of identity")
        return writers[type(identity)](identity)

    return Form(read, write)


# TS 24.008 10.5.1.4, which EPS uses too.
MOBILE_IDENTITY = identity_form(
    {1: read_imsi, 4: read_tmsi}, {Imsi: write_imsi, TempId: write_tmsi}
)

# Timers


class Timer:
    """One octet: a unit code in the top three bits, a multiplier of 0 to 31 below. 0 s is off."""

    OFF = 7

    def __init__(self, units: tuple[int, ...]) -> None:
        self._units = units
        self.longest = 31 * max(units)
        self.write: Callable[[float], bytes] = lru_cache(256)(self._write)
        self.form = Form(self.read, self.write)

    def read(self, octets: bytes) -> int:
        code, multiplier = divmod(octets[0], 32)
        return 0 if code == self.OFF else self._units[code] * multiplier

    def round_up(self, seconds: float) -> int:
        return self.read(self.write(seconds))

    def _write(self, seconds: float) -> bytes:
        if not 0 <= seconds <= self.longest:
            raise ValueError(f"{seconds:g} s is outside 0 to {self.longest} s")
        if seconds == 0:
            return bytes((self.OFF << 5,))
        steps = [max(1, ceil(seconds / unit)) for unit in self._units]
        _, code = min((n * self._units[code], code) for code, n in enumerate(steps) if n < 32)
        return bytes((code << 5 | steps[code],))


GPRS_TIMER = Timer((2, 60, 360, 60, 60, 60, 60))
GPRS_TIMER_3 = Timer((600, 3600, 36_000, 2, 30, 60, 1_152_000))

# Single octets


def choice(
    read: Mapping[int, object],
    write: Mapping[Any, int],
    mask: int,
) -> Form:
    """An octet whose bits under `mask` choose a value. `write` gives the whole octet."""
    octets = {value: bytes((octet,)) for value, octet in write.items()}
    return Form(lambda data: read[data[0] & mask], octets.__getitem__)


NUMBER = CAUSE = Form(lambda octets: octets[0], lambda number: bytes((number,)))
# Detach or deregistration type: EPS only, or 3GPP access.
SWITCH_OFF = choice(
    {0: False, 8: True},
    {False: NO_KEY << 4 | 1, True: NO_KEY << 4 | 9},
    0x08,
)
T3346 = Element("T3346 value", LV, "backoff", GPRS_TIMER.form, iei=0x5F)


OCTETS = Form(bytes, bytes)
# An element that says all by being there.
PRESENT = Form(lambda _: True, lambda on: b"" if on else None)

# Authentication and security mode


def sized(least: int, most: int) -> Form:
    def checked(octets: bytes) -> bytes:
        if not least <= len(octets) <= most:
            raise ValueError("wrong length")
        return octets

    return Form(checked, checked)


def imeisv_form(code: int) -> Form:
    return Form(
        lambda octets: decimal(read_bcd(octets)[1:17], 16, 16),
        lambda digits: write_bcd(f"{code}{decimal(digits, 16, 16)}"),
    )


KEY_SET = Element("Key set identifier", 1, "ksi", Form(lambda v: v[0] & 7, NUMBER.write))
AUTS = Element("Authentication failure parameter", LV, "auts", sized(14, 14), iei=0x30)
ALGORITHMS = Element(
    "Selected NAS security algorithms",
    1,
    "algorithms",
    Form(lambda v: divmod(v[0], 16), lambda pair: bytes((pair[0] << 4 | pair[1],))),
)
REPLAYED = Element("Replayed UE security capabilities", LV, "capability", sized(2, 8))


def constant(name: str, size: int, octets: str) -> Element:
    """A mandatory element that we always send as these hex octets."""
    return Element(name, size, constant=bytes.fromhex(octets))


def ignored(iei: int, name: str, size: int = LV) -> Element:
    """An optional element that we never send. Those without a length octet must be listed."""
    return Element(name, size, iei=iei)
