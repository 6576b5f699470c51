"""The `etam` update policy: the online half of Bagaa, Taleb and Ksentini's framework."""

import hashlib
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta, Struct

from network_node.policies import Setup, UpdatePolicy
from network_node.registry import Subscriber
from protocol.errors import InputError
from protocol.messages import MAX_LIST
from protocol.observations import Observation
from protocol.tables.etam_draws import drawn_value, paging_share, pick
from protocol.tables.parameters import EtamParameters

Share = Annotated[float, Meta(ge=0, le=1)]


class _Choice(Struct):
    tacs: Annotated[tuple[int, ...], Meta(min_length=1, max_length=MAX_LIST - 1)]
    p: Share


class _Row(Struct):
    ta: int
    choices: list[_Choice]
    gammas: tuple[Share, ...] = ()


class _Section(Struct):
    rows: list[_Row]


class _Menu(NamedTuple):
    """What one TA hands out, largest list first."""

    lists: list[tuple[int, ...]]
    cumulative: list[float]
    gammas: list[float]


class Etam(UpdatePolicy):
    """A list drawn from the optimizer's probabilities for this TA, plus the TA just left."""

    needs_lists = needs_reports = True
    table = "etam"
    parameters = EtamParameters

    def __init__(self, setup: Setup, given: EtamParameters) -> None:
        super().__init__(setup, given)
        self._given = given
        self._menus: dict[int, _Menu] = {}
        try:
            section = msgspec.convert(setup.tables.get("etam"), _Section)
        except msgspec.ValidationError as error:
            raise InputError(f"the etam table is damaged: {error}") from None
        for row in section.rows:
            if fault := self._fault(row):
                raise InputError(f"the etam table is damaged: TA {row.ta} {fault}")
            choices = sorted((c for c in row.choices if c.p), key=lambda c: -len(c.tacs))
            self._menus[row.ta] = _Menu(
                [c.tacs for c in choices],
                list(accumulate(c.p for c in choices)),
                sorted(row.gammas),
            )

    def _fault(self, row: _Row) -> str | None:
        if row.ta in self._menus:
            return "has two rows"
        if not math.isclose(total := sum(choice.p for choice in row.choices), 1, abs_tol=1e-6):
            return f"has probabilities that sum to {total:g}, not 1"
        for choice in row.choices:
            if row.ta not in choice.tacs:
                return "has a list without itself"
            for tac in choice.tacs:
                if tac not in self.topology.areas:
                    return f"has a list with TA {tac}, which is not in this network"
        return None

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        memory = _memory(sub)
        if seen.kind == "call":
            memory["calls"] += 1
        # Other contacts are left out: a later report repeats them, in order.
        elif seen.kind in ("visit", "initial", "mobility", "periodic"):
            memory["kind"], tac = seen.kind, self.topology.tacs[seen.cell]
            if memory["here"] not in (None, tac):
                memory["crossings"] += 1
                memory["left"] = memory["here"]
            memory["here"] = tac

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        memory, here = _memory(sub), self.topology.tacs[sub.cell]
        if memory["kind"] == "periodic" and sub.registered and here in sub.tacs:
            return sub.tacs
        tacs: tuple[int, ...] = (here,)
        if menu := self._menus.get(here):
            tacs = menu.lists[pick(menu.cumulative, self._value(sub.imsi, memory, menu))]
        left = memory["left"]
        if self._given.last_ta and memory["kind"] == "mobility" and left not in (None, *tacs):
            return (*tacs, left)
        return tacs

    def _value(self, imsi: int, memory: dict[str, Any], menu: _Menu) -> float:
        memory["draws"] += 1
        key = f"etam {self.setup.seed} {imsi} {memory['draws']}".encode()
        uniform = int.from_bytes(hashlib.blake2b(key, digest_size=6).digest()) / 2**48
        gamma = paging_share(memory["calls"], memory["crossings"], self.setup.update_cost)
        return drawn_value(self._given.draw, gamma, menu.gammas, uniform)


def _memory(sub: Subscriber) -> dict[str, Any]:
    memory: dict[str, Any] | None = sub.memory.get("etam")
    if memory is None:
        memory = {"calls": 0, "crossings": 0, "draws": 0, "here": None, "left": None, "kind": None}
        sub.memory["etam"] = memory
    return memory


POLICY = Etam
