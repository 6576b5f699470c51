"""Predicts the tracking area that a UE enters next, from any area."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from network_node.history import Finder, Flags, Floats, Indices, heading, recency
from network_node.online import Weights, one_in
from network_node.policies import Evidence
from protocol.topology import Topology

_GATE, _CROSSING = range(2)  # The kinds of evidence. Others are free for the policy.
_ADJACENT, _NEAR, _USUAL = 6, 18, 6  # Numbers of areas.
_OWN, _CANDIDATES = 14, 32
_BACK = 0.3  # A way that led here tends to lead back.
_EAGER, _SPAREST = 100, 16  # After each 100 examples fewer are taken, down to one in 16.
_TINY = 1e-12

# Each guess has a weight exp(a + b * its support), and starts with these a and b.
GUESSES = {
    "where it went from here": (0.0, 1.0),
    "its own areas": (-1.0, 1.0),
    "where others went": (-1.0, 0.5),
    "adjacent": (0.0, 1.0),
    "near": (-1.0, 1.0),
    "ahead": (-1.0, 1.0),
    "elsewhere": (-1.0, 1.0),
}


class Route(NamedTuple):
    """A UE's stays, seen from the areas that its list could hold. It is in the first of them."""

    areas: Indices
    path: Indices  # For each stay the place of its area, from 1; 0 stands for any other.
    weights: Floats  # For each stay but the last.
    crossed: Flags  # For each stay but the last, whether the next is in another area.
    once: Flags  # For each stay, whether it is the only one in its cell.
    novelty: float  # The chance that the next area is a new one.
    course: complex


class Crossings:
    """A mixture of guesses, with weights fitted to reported moves. Areas are known by index."""

    def __init__(self, topology: Topology) -> None:
        index = {tac: at for at, tac in enumerate(topology.areas)}
        self.area_of = np.array([index[tac] for tac in topology.tacs])
        self.sizes = np.bincount(self.area_of)
        n = len(index)
        self._finder = Finder(len(topology))
        self._gate = Weights(_GATE, [pair[part] for part in (0, 1) for pair in GUESSES.values()])
        self._counts: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._totals = np.zeros(n)
        # For each area the nearest others and then the usual next ones, with the guesses' shares.
        self._targets = np.repeat(np.arange(n)[:, None], _NEAR + _USUAL, axis=1)
        self._shares = np.zeros((n, 4, _NEAR + _USUAL))
        self._bearings = np.zeros((n, _NEAR + _USUAL), dtype=complex)
        self._places = np.zeros(len(topology), dtype=complex)
        self._centres, self._gaps = np.zeros(n, dtype=complex), np.ones(n)
        self._mapped = topology.positions is not None and n > 1
        if self._mapped:
            self._survey(np.array(topology.positions, dtype=float))

    def _survey(self, points: Floats) -> None:
        from scipy.spatial import KDTree

        n = len(self.sizes)
        centres = np.column_stack([np.bincount(self.area_of, x) / self.sizes for x in points.T])
        self._places, self._centres = points @ np.array([1, 1j]), centres @ np.array([1, 1j])
        near = min(_NEAR, n - 1)
        found = KDTree(centres).query(centres, near + 1)[1]
        itself = found == np.arange(n)[:, None]  # Not always first: areas may share a spot.
        found = np.take_along_axis(found, itself.argsort(axis=1, kind="stable"), 1)[:, :near]
        offsets = self._centres[found] - self._centres[:, None]
        apart = np.abs(offsets) + 1
        self._gaps = apart[:, :_ADJACENT].mean(axis=1)
        apart_in_gaps = apart / self._gaps[:, None]
        self._targets[:, :near], self._bearings[:, :near] = found, offsets / apart
        self._shares[:, 1, :near] = _scaled(1 / (1 + (apart_in_gaps / 1.2) ** 12))
        self._shares[:, 2, :near] = _scaled(1 / (1 + apart_in_gaps))

    def route(self, cells: Indices, held: Sequence[int] = ()) -> Route:
        """The candidates are those held, the UE's latest areas, and those around it."""
        entered = self.area_of[cells]
        here, weights = int(entered[-1]), recency(len(cells))
        crossed = entered[1:] != entered[:-1]
        arrivals = crossed.nonzero()[0]
        own = np.array(list(set(entered.tolist())))
        places = self._finder.find(own, entered[arrivals])
        visits = np.bincount(places, weights[arrivals], len(own) + 1)[1:]
        apart = np.abs(self._centres[own] - self._centres[here]) / self._gaps[here]
        liked = own[(-visits / np.sqrt(1 + apart)).argsort(kind="stable")].tolist()
        around = self._targets[here].tolist()
        wanted = (here, *held, *around[:_ADJACENT], *liked[:_OWN], *around[_NEAR:], *around, *liked)
        areas = np.array(list(dict.fromkeys(wanted))[:_CANDIDATES])
        once = np.bincount(places).tolist().count(1)
        novelty = (once + 1) / (len(places) + 2)  # The estimate of Good and Turing.
        path = self._finder.find(areas, entered)
        alone, course = self._finder.find_once(cells), heading(self._places, cells)
        return Route(areas, path, weights[1:], crossed, alone, novelty, course)

    def note(self, evidence: Counter[tuple[int, ...]], left: int, entered: int) -> None:
        evidence[_CROSSING, left, entered] += 1

    def wants(self, turn: int) -> bool:
        """Whether to score a UE's crossing of this number. Scoring all would be slow."""
        return one_in(min(1 + self._gate.examples / _EAGER, _SPAREST), turn)

    def score(
        self, evidence: Counter[tuple[int, ...]], before: Route, entered: int, turn: int
    ) -> None:
        """Credit the guesses that foresaw the area entered after this route."""
        own, common, weights, support = self._guesses(before, 1)
        targets, areas = self._targets[before.areas[0]], before.areas
        if entered in areas:
            foreseen = [own[0] @ (areas == entered), common[0] @ (targets == entered), [0.01]]
        else:
            among = self._finder.find(areas, targets) > 0
            foreseen = [1 - own[0].sum(axis=1), 1 - common[0] @ among, [1.0]]
        credit = weights[0] * np.concatenate(foreseen)
        error = credit / credit.sum() - weights[0]
        self._gate.note(evidence, np.concatenate((error, error * support[0])), turn)

    def learn(self, evidence: Evidence) -> None:
        self._gate.learn(evidence)
        changed = set()
        for key, count in evidence.items():
            if key[0] == _CROSSING:
                _, left, entered = key
                self._counts[left][entered] += 2 * count
                self._counts[entered][left] += count
                changed |= {left, entered}
        for area in changed:
            row = self._counts[area]
            self._totals[area] = total = row.total()
            usual = row.most_common(_USUAL)
            self._targets[area, _NEAR : _NEAR + len(usual)] = [other for other, _ in usual]
            self._shares[area, 0, _NEAR : _NEAR + len(usual)] = [n / total for _, n in usual]

    def chain(self, route: Route) -> Floats:
        """The chances of crossing between its areas. What a row lacks of 1 leads elsewhere."""
        areas, n = route.areas, len(route.areas)
        own, common, weights, _ = self._guesses(route, n)
        places = self._finder.find(areas, self._targets.take(areas, 0))
        places += np.arange(0, n * (n + 1), n + 1)[:, None]
        shared = np.bincount(places.ravel(), (weights[:, None, 2:6] @ common).ravel(), n * (n + 1))
        return np.asarray(shared.reshape(n, n + 1)[:, 1:] + (weights[:, None, :2] @ own)[:, 0])

    def _guesses(self, route: Route, rows: int) -> tuple[Floats, Floats, Floats, Floats]:
        """By source and guess: shares of the route's areas and of the targets, weight, support."""
        areas, path, size = route.areas, route.path, len(route.areas) + 1
        sources = areas[:rows]
        steps = np.bincount(path[:-1] * size + path[1:], route.weights, size * size).astype(float)
        steps[:: size + 1] = 0
        steps = steps.reshape(size, size)
        steps += _BACK * steps.T
        centres = self._centres[areas]
        apart = np.abs(centres[:rows, None] - centres) / self._gaps[sources][:, None]
        visits = steps.sum(axis=1)
        own = np.empty((rows, 2, size - 1))
        own[:, 0] = steps[1 : rows + 1, 1:] / (visits[1 : rows + 1, None] + _TINY)
        pull = visits[1:] / (1 + apart)
        pull.ravel()[::size] = 0
        mass = np.empty((rows, len(GUESSES)))
        mass[:, 0] = visits[1 : rows + 1]
        mass[:, 1] = pull.sum(axis=1)
        own[:, 1] = pull / (mass[:, 1:2] + _TINY)

        common, straight = self._shares.take(sources, 0), abs(route.course)
        if straight:
            bearings = self._bearings.take(sources, 0)
            forward = (bearings * (route.course.conjugate() / straight)).real + 1
            common[:, 3] = _scaled(common[:, 1] * forward * forward * forward)
        mass[:, 2] = self._totals[sources]
        mapped = route.novelty * self._mapped
        mass[:, 3:] = mapped, mapped, straight**4, route.novelty
        support = np.log(np.maximum(mass, 0.02))
        a, b = self._gate.values[: len(GUESSES)], self._gate.values[len(GUESSES) :]
        return own, common, _scaled(np.exp(a + b * support) * (mass > 0)), support


def _scaled(rows: Floats) -> Floats:
    shares: Floats = rows / (rows.sum(axis=1, keepdims=True) + _TINY)
    return shares
