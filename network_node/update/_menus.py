"""Tables that give each TA some lists and a probability for each. `etam` and `mmlp` read them."""

import hashlib
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from protocol.errors import InputError
from protocol.messages import MAX_LIST
from protocol.topology import Topology

Share = Annotated[float, Meta(ge=0, le=1)]


class Choice(Struct):
    tacs: Annotated[tuple[int, ...], Meta(min_length=1, max_length=MAX_LIST)]
    p: Share


class Row(Struct):
    ta: int
    choices: list[Choice]
    gammas: tuple[Share, ...] = ()
    last_ta: bool = True


class Period(Struct):
    after: float
    rows: list[Row]


class Section(Struct):
    rows: list[Row]
    later: list[Period] | None = None


class Menu(NamedTuple):
    """What one TA hands out, largest list first."""

    lists: list[tuple[int, ...]]
    cumulative: list[float]
    gammas: list[float]
    last_ta: bool


def read_section(name: str, section: object) -> Section:
    try:
        return msgspec.convert(section, Section)
    except msgspec.ValidationError as error:
        raise InputError(f"the {name} table is damaged: {error}") from None


def menus_of(name: str, rows: Sequence[Row], topology: Topology) -> dict[int, Menu]:
    menus: dict[int, Menu] = {}
    for row in rows:
        if fault := "has two rows" if row.ta in menus else _fault(row, topology):
            raise InputError(f"the {name} table is damaged: TA {row.ta} {fault}")
        choices = sorted((c for c in row.choices if c.p), key=lambda c: -len(c.tacs))
        cumulative = list(accumulate(c.p for c in choices))
        menus[row.ta] = Menu([c.tacs for c in choices], cumulative, sorted(row.gammas), row.last_ta)
    return menus


def uniform(name: str, seed: int, imsi: int, draws: int) -> float:
    """A random number in [0, 1) that does not depend on the order in which UEs are served."""
    key = f"{name} {seed} {imsi} {draws}".encode()
    return int.from_bytes(hashlib.blake2b(key, digest_size=6).digest()) / 2**48


def _fault(row: Row, topology: Topology) -> str | None:
    if not math.isclose(total := sum(choice.p for choice in row.choices), 1, abs_tol=1e-6):
        return f"has probabilities that sum to {total:g}, not 1"
    for choice in row.choices:
        if row.ta not in choice.tacs:
            return "has a list without itself"
        if row.last_ta and len(choice.tacs) == MAX_LIST:
            return "has a list with no room for the TA just left"
        for tac in choice.tacs:
            if tac not in topology.areas:
                return f"has a list with TA {tac}, which is not in this network"
    return None
