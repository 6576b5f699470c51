"""The `etam` update policy: the online half of Bagaa, Taleb and Ksentini's framework."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from network_node.policies import Setup, UpdatePolicy
from network_node.registry import Subscriber
from network_node.update._menus import Menu, menus_of, read_section, uniform
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.tables.etam_draws import drawn_value, paging_share, pick
from protocol.tables.parameters import EtamParameters


class Etam(UpdatePolicy):
    """A list drawn from the optimizer's probabilities for this TA, plus the TA just left."""

    needs_lists = needs_reports = True
    table = "etam"
    parameters = EtamParameters

    def __init__(self, setup: Setup, given: EtamParameters) -> None:
        super().__init__(setup, given)
        self._given = given
        section = read_section("etam", setup.tables.get("etam"))
        if given.period and section.later is None:
            raise InputError(
                "etam: period needs a run in virtual time; give a live node --optimize-every"
            )
        later = section.later or []
        self._changes = [period.after for period in later]
        tables = [section.rows, *(period.rows for period in later)]
        self._menus = [menus_of("etam", rows, self.topology) for rows in tables]

    def change(self, after: float, rows: object) -> None:
        """Hand out these lists after that time. A UE keeps its own until it next updates."""
        self._changes.append(after)
        section = read_section("etam", {"rows": rows})
        self._menus.append(menus_of("etam", section.rows, self.topology))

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
        left, adds = memory["left"], self._given.last_ta
        if menu := self._menus[bisect_left(self._changes, now)].get(here):
            tacs = menu.lists[pick(menu.cumulative, self._value(sub.imsi, memory, menu))]
            adds = adds and menu.last_ta
        if adds and memory["kind"] == "mobility" and left not in (None, *tacs):
            return (*tacs, left)
        return tacs

    def _value(self, imsi: int, memory: dict[str, Any], menu: Menu) -> float:
        memory["draws"] += 1
        chance = uniform("etam", self.setup.seed, imsi, memory["draws"])
        gamma = paging_share(memory["calls"], memory["crossings"], self.setup.update_cost)
        return drawn_value(self._given.draw, gamma, menu.gammas, chance)


def _memory(sub: Subscriber) -> dict[str, Any]:
    memory: dict[str, Any] | None = sub.memory.get("etam")
    if memory is None:
        memory = {"calls": 0, "crossings": 0, "draws": 0, "here": None, "left": None, "kind": None}
        sub.memory["etam"] = memory
    return memory


POLICY = Etam
