"""What a search costs beyond the unit that holds the UE, learned from the node's own searches."""

import math
from collections import Counter

import numpy as np

from network_node.history import Floats
from network_node.policies import Evidence

STILL, FAMILIAR, NEW = range(3)  # Found in its last known cell, in one that it had used, or not.
_COUNT, _SUM = 3, 4  # The kinds of evidence.
_STEPS = 48  # Widths are told apart by half octaves.
_MEMORY = 3000  # Searches. Older ones fade.
# With three rounds: the cost in an area of `_USUAL` units, and its power of the area's width.
_COSTS, _POWERS = (0.4, 6.0, 27.0), (0.7, 0.6, 0.9)
_USUAL = 50
_BELIEFS = (3.0, 10.0, 10.0)  # How many searches each starting value counts for.


class SearchCosts:
    """For each outcome a power of the area's width, with a factor for lists of several areas.

    The width is the price of paging the whole area, less one. The fit is a gamma regression.
    """

    def __init__(self, rounds: int) -> None:
        blind = {1: 1.0, 2: 0.25}.get(rounds, 0.0)  # In one round the whole area is paged.
        costs, powers = np.log(_COSTS), np.array(_POWERS)
        self._start = np.column_stack(
            (costs + blind * (math.log(_USUAL) - costs), powers + blind * (1 - powers), np.zeros(3))
        )
        self._fit = self._start.copy()
        widths = np.tile(np.arange(_STEPS) * math.log(2) / 2 - math.log(_USUAL), 2)
        self._signs = np.array([np.ones(2 * _STEPS), widths, np.arange(2 * _STEPS) >= _STEPS])
        self._seen = np.zeros((2, 3, 2 * _STEPS))
        self._unpack()

    def _unpack(self) -> None:
        """The fit, in the forms that `one` and `each` need."""
        self._terms = self._fit.tolist()
        cost, self._powers, extra = self._fit.T[:, :, None].copy()
        self._factors = np.exp(cost), np.exp(cost + extra)

    def one(self, outcome: int, width: float, several: bool) -> float:
        cost, power, extra = self._terms[outcome]
        return float(math.exp(cost + several * extra) * (width / _USUAL) ** power)

    def each(self, widths: Floats, several: bool) -> Floats:
        """A row for each outcome."""
        costs: Floats = self._factors[several] * (widths / _USUAL) ** self._powers
        return costs

    def note(
        self,
        evidence: Counter[tuple[int, ...]],
        outcome: int,
        width: float,
        several: bool,
        cost: int,
    ) -> None:
        if width >= 1:
            step = min(round(2 * math.log2(width)), _STEPS - 1) + several * _STEPS
            evidence[_COUNT, outcome, step] += 1
            evidence[_SUM, outcome, step] += cost

    def learn(self, evidence: Evidence) -> None:
        new = [(key, amount) for key, amount in evidence.items() if key[0] in (_COUNT, _SUM)]
        if not new:
            return
        self._seen *= 0.5 ** (sum(n for key, n in new if key[0] == _COUNT) / _MEMORY)
        for (kind, outcome, step), amount in new:
            self._seen[kind - _COUNT, outcome, step] += amount
        (counts, sums), signs = self._seen, self._signs
        relative = sums * np.exp(-self._fit @ signs)
        gradient = (relative - counts) @ signs.T - (self._fit - self._start) * _BELIEFS
        curvature = (np.maximum(relative, counts)[:, None] * signs) @ signs.T + np.diag(_BELIEFS)
        self._fit += np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
        self._fit[:, 1] = self._fit[:, 1].clip(0.1, 1.2)
        self._fit[:, 2] = self._fit[:, 2].clip(0, None)
        self._unpack()
