"""The `auto` update policy: the list that saves most against a list of one area."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from network_node.history import note_stay, stay_arrays, stays_of
from network_node.policies import Evidence, Parameters, Setup, UpdatePolicy
from network_node.registry import Paging, Subscriber
from network_node.update._crossings import Crossings
from network_node.update._ledger import Ledger
from network_node.update._outlook import Outlook
from network_node.update._searches import FAMILIAR, NEW, STILL, SearchCosts
from protocol.cores import CORES
from protocol.messages import MAX_LIST
from protocol.observations import Observation

CALLS = 32  # The call rate is taken over this many of the latest calls.
_FIRST_GAP = 6 * 3600.0  # Between the calls of a UE that has had none.
_FADING = 0.98  # Of a UE's own paging costs, with each search.
_USUAL = 10  # Its searches count beside the cost of so many updates at the usual rate.
_LONGEST_WAIT = 8  # Occasions for a revision, when revisions have been in vain.


class AutoParameters(Parameters, frozen=True):
    """With `revise`, a page response may be followed by a new list."""

    revise: bool = True


class Auto(UpdatePolicy):
    """A list sized and shaped by the UE's own moves and calls."""

    learns = needs_lists = needs_reports = small_areas = True
    parameters = AutoParameters

    def __init__(self, setup: Setup, given: AutoParameters) -> None:
        super().__init__(setup, given)
        self._revise = given.revise
        self._crossings = Crossings(self.topology)
        self._searches = SearchCosts(setup.rounds)
        self._ledger = Ledger(len(self.topology.areas), setup.update_cost)
        self._tacs = list(self.topology.areas)
        self._index = {tac: at for at, tac in enumerate(self._tacs)}
        self._unit = setup.units.of
        self._prices = np.bincount(self._crossings.area_of, setup.units.shares).astype(float)
        self._price_of = dict(zip(self._tacs, self._prices.tolist(), strict=True))
        # Where a new identity follows each search, a list can ride with it.
        rides = CORES[setup.core].new_identity_after_paging
        self._revision = setup.update_cost * (0.025 if rides else 0.5)
        self._first_lists: dict[tuple[int, float], list[int]] = {}  # Of this epoch.

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        calls = sub.memory.setdefault("auto-calls", [seen.time])
        if seen.kind == "call":
            calls.append(seen.time)
            del calls[:-CALLS]
            return
        unit, tacs = self._unit[seen.cell], self.topology.tacs
        if seen.kind == "response" and sub.paging is not None and sub.area is None:
            self._searched(sub, sub.paging, unit)
        left = note_stay(sub, seen, unit)
        if left is not None and tacs[left] != tacs[unit]:
            self._crossed(sub, tacs[left], tacs[unit], seen.time)

    def _searched(self, sub: Subscriber, paging: Paging, found: int) -> None:
        stays, state, tacs = stays_of(sub)[0], _state(sub), self.topology.tacs
        outcome = STILL if found == stays[-1] else FAMILIAR if found in stays else NEW
        paid = max(0, self._paid(paging) - self.setup.units.price_of(found))
        width = max(0, sum(self._price_of.get(tac, 1) for tac in sub.tacs) - 1)
        several = len(sub.tacs) > 1
        self._searches.note(self.evidence, outcome, width, several, paid)
        state["said"] = _FADING * state["said"] + self._searches.one(outcome, width, several)
        state["paid"] = _FADING * state["paid"] + paid
        if several:
            plain = self._searches.one(outcome, max(0, self._price_of[tacs[found]] - 1), False)
            if tacs[found] != tacs[stays[-1]]:
                plain /= 2  # The update might have come from this very cell.
                self._ledger.crossed(self.evidence, sub, reported=False)
            self._ledger.add(self.evidence, sub, plain - paid)

    def _paid(self, paging: Paging) -> int:
        return paging.cells if self.setup.cost == "cells" else paging.messages

    def _crossed(self, sub: Subscriber, left: int, entered: int, time: float) -> None:
        if left in sub.tacs and entered in sub.tacs:
            self._ledger.crossed(self.evidence, sub, reported=True)
        state, crossings = _state(sub), self._crossings
        crossings.note(self.evidence, self._index[left], self._index[entered])
        turn = state["turn"] = (state["turn"] + 1) % 1000
        if crossings.wants(turn):
            before = crossings.route(stay_arrays(sub, time)[0][:-1])
            crossings.score(self.evidence, before, self._index[entered], int(time) + turn)

    def learn(self, evidence: Evidence) -> None:
        self._crossings.learn(evidence)
        self._searches.learn(evidence)
        self._ledger.learn(evidence)
        self._first_lists.clear()

    def revises(self, sub: Subscriber) -> bool:
        """Only a search that cost more than a new list would calls the list in question."""
        if not self._revise or sub.paging is None or sub.area is not None:
            return False
        if self._paid(sub.paging) <= 2 * self._revision + self.setup.units.price_of(sub.cell):
            return False
        state = _state(sub)
        state["waited"] += 1
        return bool(state["waited"] >= state["wait"])

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        state, tac = _state(sub), self.topology.tacs[sub.cell]
        seen = Observation(sub.imsi, now, "mobility", sub.cell)
        note_stay(sub, seen, self._unit[sub.cell])  # In case it was not observed.
        state["waited"], held = 0, []
        if sub.paging is not None and tac in sub.tacs:
            held = [self._index[t] for t in dict.fromkeys((tac, *sub.tacs)) if t in self._index]
        elif not self._ledger.open(sub, self._index[tac]):
            return (tac,)
        chosen = self._best(sub, now, held)
        if held:
            wait = 2 * state["wait"] if chosen is held else state["wait"] // 2
            state["wait"] = max(1, min(wait, _LONGEST_WAIT))
        return [self._tacs[area] for area in chosen]

    def _best(self, sub: Subscriber, now: float, held: list[int]) -> list[int]:
        """UEs that have not yet moved differ only in their area and in what searches cost them."""
        cells, state = stays_of(sub)[0], _state(sub)
        usual = _USUAL * self.setup.update_cost + 1
        dearness = (state["paid"] + usual) / (state["said"] + usual)
        if held or len(cells) > 1:
            return self._cheapest(sub, now, held, dearness)
        key = self.topology.tacs[cells[0]], dearness
        if key not in self._first_lists:
            self._first_lists[key] = self._cheapest(sub, now, held, dearness)
        return self._first_lists[key]

    def _cheapest(self, sub: Subscriber, now: float, held: list[int], dearness: float) -> list[int]:
        """The list with the least cost for each crossing. For one area that is an update's."""
        cells, times = stay_arrays(sub, now)
        route = self._crossings.route(cells, held)
        calls = sub.memory.get("auto-calls", [now])
        rate = len(calls) / (max(0.0, now - calls[0]) + _FIRST_GAP)
        expected = rate * (times[1:-1] - times[:-2])
        outlook = Outlook(self._crossings, self._searches, self._prices, route, expected)
        update = self.setup.update_cost
        order = outlook.ranking()
        crossings, updates, paging = outlook.of_lists(order)
        costs = (update * updates + dearness * paging) / crossings
        best = int(costs.argmin())
        if held:
            crossings, updates, paging = outlook.of_lists(np.arange(min(len(held), MAX_LIST)))
            lost = update * updates[-1] + dearness * paging[-1] - costs[best] * crossings[-1]
            if lost <= self._revision:
                return held
        chosen: list[int] = route.areas[order[: best + 1]].tolist()
        return chosen


def _state(sub: Subscriber) -> dict[str, Any]:
    """What its searches were expected to cost and what they did, and three counters."""
    state: dict[str, Any] = sub.memory.setdefault("auto-list", {})
    if "paid" not in state:
        state.clear()
        state.update(said=0.0, paid=0.0, wait=1, waited=0, turn=sub.imsi % 1000)
    return state


POLICY = Auto
