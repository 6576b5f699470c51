"""The types and elements that S1AP and NGAP encode alike."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from msgspec.structs import astuple

from protocol.errors import DecodeError, InputError
from protocol.messages import Tai
from protocol.ran.fields import Direct, Field, IdPair
from protocol.ran.messages import Diagnostics, Message
from protocol.ran.per import (
    Bits,
    Choice,
    Enumerated,
    Integer,
    ListOf,
    Maybe,
    Sequence,
    String,
    Type,
)

RATES = (1_000_000_000, 1_000_000_000)
AES_ONLY = 0x4000


def bcd(digits: str) -> bytes:
    return bytes.fromhex(digits[::-1])[::-1]


def digits_of(data: bytes) -> str:
    return data[::-1].hex()[::-1]


# Unlike NAS, S1AP and NGAP keep the digits of a three-digit MNC in order.
@lru_cache(256)
def _plmn_in(number: int) -> str:
    digits = digits_of(number.to_bytes(3))
    return digits[:3] + digits[3:].removeprefix("f")


@lru_cache(256)
def _plmn_out(plmn: str) -> int:
    return int.from_bytes(bcd(plmn[:3] + plmn[3:].rjust(3, "f")))


def whole_octets(low: int, high: int, unit: int, more: bool = False) -> Type:
    """A string of `low` to `high` units of 1 or 8 bits, as bytes."""
    return String(low, high, unit, more).mapped(
        lambda v: v[1].to_bytes(v[0] * unit + 7 >> 3),
        lambda data: (len(data) * 8 // unit, int.from_bytes(data)),
    )


PLMN = Bits(24).mapped(_plmn_in, _plmn_out)
ADDRESS = whole_octets(1, 160, 1, more=True)
TEID = Bits(32)
ALGORITHMS = Bits(16, more=True)
NAME = whole_octets(1, 150, 8, more=True).mapped(
    lambda data: data.decode("latin-1"), lambda text: text.encode("ascii", "replace")
)
RESET_ALL = Enumerated("reset-all ...")
_GROUPS = ("radioNetwork", "transport", "nas", "protocol", "misc")


def tai(bits: int) -> Type:
    return Sequence(PLMN, Bits(bits)).mapped(lambda v: Tai(v[1], v[0]), lambda t: (t.plmn, t.tac))


def cause(choice: Choice, aliases: Mapping[str, str]) -> Type:
    """A cause as "group:value". `aliases` are other spellings that can be written."""

    def dump(text: str) -> tuple[int, str]:
        group, _, value = aliases.get(text, text).partition(":")
        if group not in _GROUPS:
            raise InputError(f"the cause {text!r} is in none of {', '.join(_GROUPS)}")
        return _GROUPS.index(group), value

    return choice.mapped(lambda v: f"{_GROUPS[v[0]]}:{v[1]}", dump)


def together(first: str, second: str) -> Callable[[Message], Any]:
    """For an element that fills two fields. It is absent if the first is."""

    def get(message: Message) -> Any:
        value = getattr(message, first)
        return None if value is None else (value, getattr(message, second))

    return get


def id_pair(name: str, choice: Choice, core_octets: int, ran_octets: int) -> Field:
    """Both ids of a connection, or the core's alone. Each has up to so many octets."""
    shape = choice.mapped(
        lambda v: (v[1], None) if v[0] else v[1], lambda v: (1, v[0]) if v[1] is None else (0, v)
    )
    return IdPair(name, shape, core_octets, ran_octets)


def _next_hop_in(data: bytes) -> tuple[int, bytes]:
    if len(data) == 33 and not data[0] & 0xC7:
        return data[0] >> 3, data[1:]
    count, key = _NEXT_HOP.decode(data)
    return count, key.to_bytes(32)


def _next_hop_out(value: tuple[int, bytes]) -> bytes:
    count, key = value
    if count >> 3 or len(key) != 32:
        raise InputError("a next hop is a count from 0 to 7 and a key of 32 octets")
    return (count << 3).to_bytes() + key


def _masked_out(value: int) -> bytes:
    return Bits(64).encode(value) if value >> 64 else value.to_bytes(8)


def _masked_in(data: bytes) -> int:
    if len(data) != 8:
        raise DecodeError(f"a masked IMEISV has 8 octets, not {len(data)}")
    return int.from_bytes(data)


def by_area(areas: tuple[Tai, ...]) -> tuple[tuple[int, tuple[str, ...]], ...]:
    """Each area code with the PLMNs that it is broadcast for."""
    plmns: dict[int, tuple[str, ...]] = {}
    for area in areas:
        plmns[area.tac] = (*plmns.get(area.tac, ()), area.plmn)
    return tuple(plmns.items())


_NEXT_HOP = Sequence(Integer(0, 7), Bits(256))
_THREE = Integer(0, 2)
_DIAGNOSTICS = Sequence(
    Maybe(Integer(0, 255)),
    Maybe(_THREE),
    Maybe(_THREE),
    Maybe(
        ListOf(
            1, 256, Sequence(_THREE, Integer(0, 65535), Enumerated("not-understood missing ..."))
        )
    ),
).mapped(lambda v: Diagnostics(*v), astuple)

NEXT_HOP = Direct("Security context", "next_hop", _next_hop_out, _next_hop_in)
MASKED_IMEISV = Direct("Masked IMEISV", "masked_imeisv", _masked_out, _masked_in)
DIAGNOSTICS = Field("Criticality diagnostics", "diagnostics", _DIAGNOSTICS)
DRX = Field("Paging DRX", "drx", Enumerated("v32 v64 v128 v256 ..."), "v128")
CAPACITY = Field("Relative capacity", "capacity", Integer(0, 255), 255)
WAIT = Field("Time to wait", "wait", Enumerated("v1s v2s v5s v10s v20s v60s ..."))
