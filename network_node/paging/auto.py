"""The `auto` paging policy: the best rounds for chances that are learned from page responses."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from network_node.history import (
    Finder,
    Floats,
    Indices,
    heading,
    note_stay,
    recency,
    stay_arrays,
    stays_of,
)
from network_node.online import Weights, one_in
from network_node.policies import Evidence, PagingPolicy, Setup
from network_node.registry import Subscriber
from protocol.observations import Observation

_HOUR, _DAY = 3600.0, 86400.0
_DAYS_BACK = [_DAY * day + shift for day in range(1, 11) for shift in (-1500, 0, 1500)]
_LATELY = 16  # Stays.
_STAYED, _WENT, _MOVE, _FOUND = range(4)  # The kinds of evidence.

# The signs that the UE is still in its last known cell, with their starting weights.
STAYED = {
    "constant": 1.0,
    "silence": -0.3,
    "short silence": 0.0,
    "moving": -0.5,
    "moving and silence": 0.0,
    "stays here lasted": 0.3,
    "stays anywhere lasted": 0.3,
    "here at this hour": 0.3,
    "share of time": 0.0,
    "surprise": 1.0,
    "size of area": -0.2,
}
# The signs that it went to a given other cell.
WENT = {
    "known": 0.3,
    "visits": 0.3,
    "time spent": 0.3,
    "at this hour": 0.5,
    "next to the last": 0.5,
    "as long after": 0.5,
    "others' moves": 0.3,
    "others' visits": 0.0,
    "distance": -0.5,
    "beyond reach": -0.3,
    "off course": 0.0,
    "distance and silence": 0.2,
    "distance if known": 0.0,
    "ahead": 0.5,
    "others found there": 0.3,
    "rank of distance": -0.5,
    "far from its haunts": -0.5,
    "in another area": -0.5,
    "cells": 0.5,
}


@dataclass(slots=True)
class Search:
    """What a search was planned from. The other cells are weighed only if they are needed."""

    last: int
    silence: float
    moving: bool
    earlier: list[int]  # Its earlier stays in the last cell.
    at_this_hour: list[int]  # The cells where it was on earlier days.
    signs: Floats
    stayed: float
    others: tuple[Indices, Floats, Floats] | None = None  # Cells, their signs and their shares.


class Auto(PagingPolicy):
    """The best rounds for a blend of the UE's own history and everyone's."""

    learns = needs_reports = True
    stayed_signs, went_signs = STAYED, WENT

    def __init__(self, setup: Setup, given: Any) -> None:
        super().__init__(setup, given)
        positions = self.topology.positions
        self._places = None if positions is None else np.array(positions) @ np.array([1, 1j])
        self._stayed = Weights(_STAYED, list(self.stayed_signs.values()))
        self._went = Weights(_WENT, list(self.went_signs.values()))
        self._moves: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._visits = np.zeros(len(self.topology))
        self._found = np.zeros(len(self.topology))
        self._unit = setup.units.of
        self._tacs = np.array(self.topology.tacs)
        self._sizes = np.bincount(self._unit, minlength=len(self.topology))
        self._prices = self._sizes if setup.cost == "cells" else np.ones_like(self._sizes)
        self._units_of = lru_cache(1024)(lambda area: np.array(setup.units.among(area)))
        self._finder = Finder(len(self.topology))
        self._searches: dict[int, Search] = {}

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        if seen.kind == "call":
            return
        cell = self._unit[seen.cell]
        if seen.kind != "visit":
            # Whether it was last heard moving, how far it has defied the odds, and a counter.
            state = sub.memory.setdefault("auto-search", [False, 0.0, sub.imsi % 1000])
            state[0] = seen.kind in ("mobility", "handover")
            search = self._searches.pop(sub.imsi, None)
            if search and seen.kind == "response":
                error = (cell == search.last) - search.stayed
                state[1] += (error - state[1]) / 16
                state[2] = (state[2] + 1) % 1000
                self._note(search, cell, error, state[2])
        left = note_stay(sub, seen, cell)
        if left is not None:
            self.evidence[_MOVE, left, cell] += 1

    def _note(self, search: Search, found: int, error: float, turn: int) -> None:
        if one_in(min(1 + self._stayed.examples / 1000, 4), turn // 4):  # Calls are plenty.
            self._stayed.note(self.evidence, error * search.signs, turn)
        if search.others and found != search.last:
            self.evidence[_FOUND, search.last, found] += 1
            cells, signs, shares = search.others
            for at in (cells == found).nonzero()[0]:
                self._went.note(self.evidence, signs[:, at] - signs @ shares, turn)

    def learn(self, evidence: Evidence) -> None:
        self._stayed.learn(evidence)
        self._went.learn(evidence)
        for key, count in evidence.items():
            if key[0] in (_MOVE, _FOUND):
                kind, left, entered = key
                self._moves[left][entered] += count
                self._moves[entered][left] += count
                (self._visits if kind == _MOVE else self._found)[entered] += count

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterator[Sequence[int]]:
        rounds, units = self.setup.rounds, self._units_of(area)
        if len(units) == 1 or rounds == 1:
            yield area
            return
        search = self._searches[sub.imsi] = self._begin(sub, len(units), now)
        cells = units[units != search.last]
        inside = len(cells) < len(units)
        # When a miss is this rare no other cell pays in round 1, and most calls end there.
        alone = inside and rounds > 2 and (1 - search.stayed) ** 2 * len(units) < 1
        if alone:
            yield (search.last,)
        signs = self._signs_of(sub, now, search, cells)
        scores = self._went.values @ signs
        p = np.exp(scores - scores.max())
        p /= p.sum()
        search.others = cells, signs, p
        if inside and not alone:
            cells = np.concatenate(((search.last,), cells))
            p = np.concatenate(((search.stayed,), (1 - search.stayed) * p))
        prices = self._prices[cells]
        order = (-p / prices).argsort(kind="stable")
        ranked = cells[order].tolist()
        for start, end in pairwise((0, *round_ends(p[order], prices[order], rounds - alone))):
            yield sorted(ranked[start:end])

    def chance(self, sub: Subscriber, cells: Sequence[int]) -> float:
        """What the search under way gave to these cells, of a round that it has planned."""
        search = self._searches[sub.imsi]
        others, _, shares = search.others or ([], None, np.zeros(0))
        elsewhere = float(shares[np.isin(others, cells)].sum())
        return search.stayed * (search.last in cells) + (1 - search.stayed) * elsewhere

    def _begin(self, sub: Subscriber, size: int, now: float) -> Search:
        """Estimate the chance that the UE is still in its last known cell."""
        last = self._unit[sub.cell]
        cells, times = stays_of(sub)
        now = max(now, times[-1])
        moving, surprise, _ = sub.memory.get("auto-search", (False, 0.0, 0))
        silence, stay = max(0.0, now - sub.seen_at), now - times[-1]
        # Of the earlier stays that lasted as long as this one is known to, those that lasted on.
        lengths = [b - a for a, b in pairwise(times[-_LATELY:])]
        anywhere = _survival(lengths, stay - silence, stay, 0.5)
        earlier = [at for at, cell in enumerate(cells[:-1]) if cell == last]
        lengths = [times[at + 1] - times[at] for at in earlier]
        lasted = _survival(lengths, stay - silence, stay, anywhere)
        span = now - times[0]
        share = (sum(lengths) + stay + _HOUR) / (span + 2 * _HOUR)
        backs = _DAYS_BACK[: bisect_right(_DAYS_BACK, span - 1)]
        at_this_hour = [cells[bisect_right(times, now - back) - 1] for back in backs]
        usual = (at_this_hour.count(last) + share) / (len(backs) + 1)
        hours = math.log((silence + 30) / _HOUR)
        signs = np.array(
            [
                1,
                hours,
                min(hours + 1, 0),
                moving,
                moving * hours,
                _logit(lasted),
                _logit(anywhere),
                _logit(usual),
                _logit(share),
                4 * surprise,
                math.log(size / 16),
                *self._further_signs(sub, now),
            ]
        )
        stayed = 0.5 + 0.5 * math.tanh(float(self._stayed.values @ signs) / 2)
        return Search(last, silence, moving, earlier, at_this_hour, signs, stayed)

    def _further_signs(self, sub: Subscriber, now: float) -> tuple[float, ...]:
        """Those that a subclass adds to `stayed_signs`."""
        return ()

    def _signs_of(self, sub: Subscriber, now: float, search: Search, members: Indices) -> Floats:
        """A row for each of `WENT`, and a column for each cell."""
        cells, times = stay_arrays(sub, now)
        lengths, last = times[1:] - times[:-1], search.last
        n = len(members)
        # Column 0 gathers the stays in all cells that are not asked about.
        slots, weights = self._finder.find(members, cells), 2 * recency(len(cells))
        signs = np.zeros((len(WENT), n + 1))
        signs[0, slots] = 1
        signs[1] = np.bincount(slots, weights, n + 1)
        signs[2] = np.bincount(slots, weights * lengths / 1800, n + 1)
        if search.at_this_hour:
            hourly = self._finder.find(members, np.array(search.at_this_hour))
            signs[3] = np.bincount(hourly, None, n + 1)
        if search.earlier:
            earlier = np.array(search.earlier)
            later = times[:-1].searchsorted(times[earlier] + lengths[-1], "right") - 1
            beside = np.concatenate((earlier + 1, np.maximum(earlier - 1, 0)))
            signs[4] = np.bincount(slots[beside], weights[beside], n + 1)
            signs[5] = np.bincount(slots[later], weights[later], n + 1)
        if row := self._moves.get(last):
            signs[6, self._finder.find(members, np.array(list(row)))] = list(row.values())
        signs = signs[:, 1:]
        signs[7] = self._visits[members]
        signs[14] = self._found[members]
        signs[17] = self._tacs[members] != self._tacs[last]
        signs[18] = self._sizes[members] - 1
        if self._places is not None:
            places = self._places[members]
            offsets = places - self._places[last]
            apart = np.abs(offsets) + 1
            nearest = np.sort(apart)
            gap = max(nearest[:3][-1], nearest[:12][-1] / 2)  # Sectors share one spot.
            moves = search.silence / (median(lengths[-9:].tolist()) + 1)
            signs[8] = apart / gap
            signs[9] = signs[8] ** 2 / (4 + 4 * moves)
            if course := heading(self._places, cells):
                signs[10] = np.abs(offsets / gap - course * min(moves, 8))
                signs[13] = (offsets * (course.conjugate() * (1 + search.moving))).real / apart
            signs[15] = nearest.searchsorted(apart)
            if len(haunts := signs[0].nonzero()[0]):
                haunts = haunts[signs[2, haunts].argsort()[-12:]]
                near = 1 / (1 + (np.abs(places - places[haunts, None]) / gap) ** 2)
                signs[16] = 1 / (np.sqrt(signs[2, haunts] + 0.1) @ near + 0.01)
        for rows in (signs[:11], signs[14:17], signs[18]):
            np.log1p(rows, out=rows)
        signs[11] = signs[8] * (math.log((search.silence + 30) / _HOUR) / 2)
        signs[12] = signs[8] * signs[0]
        return signs


def round_ends(p: Floats, prices: Indices, rounds: int) -> list[int]:
    """Where the best rounds end. Among many cells, they may end only on a ladder of sizes."""
    if rounds == 1 or len(p) == 1:
        return [len(p)]
    ends, barred = _ladder(len(p))
    before, paid = p.cumsum()[ends - 1], prices.cumsum()[ends - 1]
    # A round from one end to a later one is spared if the UE was found before it.
    saved, choices = np.zeros(len(ends)), []
    for _ in range(min(rounds, len(ends)) - 2):
        options = saved + before * (paid[:, None] - paid) + barred
        choices.append(options.argmax(axis=1))
        saved = options.max(axis=1)
    chosen = [int((saved + before * (paid[-1] - paid)).argmax())]
    for choice in reversed(choices):
        chosen.append(int(choice[chosen[-1]]))
    return sorted({len(p), *ends[chosen].tolist()})


@lru_cache(1024)
def _ladder(cells: int) -> tuple[Indices, Floats]:
    """Sizes up to `cells`, and a matrix that bars a step from a larger one to a smaller."""
    ends = [1]
    while ends[-1] < cells:
        ends.append(min(cells, ends[-1] + 1 + ends[-1] // 16))
    return np.array(ends), np.where(np.tri(len(ends)), 0, -np.inf)


def _survival(lengths: list[float], known: float, asked: float, prior: float) -> float:
    lengths.sort()
    began, went_on = (len(lengths) - bisect_left(lengths, least) for least in (known, asked))
    return (went_on + prior) / (began + 1)


def _logit(chance: float) -> float:
    return math.log((chance + 0.01) / (1.01 - chance))


POLICY = Auto
