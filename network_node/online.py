"""Weights that are fitted while the node runs, from evidence in whole numbers."""

from collections import Counter
from collections.abc import Sequence
from itertools import repeat
from operator import add

import numpy as np

from network_node.history import Floats
from network_node.policies import Evidence

_UNIT = 2.0**20  # Evidence is summed in whole parts of this, so the order of UEs cannot matter.
_MEMORY = 2000  # Examples. Older ones fade, so the weights can follow a change.
_PRIOR = 3.0  # The starting weights count for about this many examples.
_LONGEST_STEP = 1.0
_EAGER = 100  # After each so many examples, fewer add to the curvature.
_SPAREST = 16


class Weights:
    """Climbs a log-likelihood by one Newton step in each epoch.

    The curvature is estimated by the gradients' outer products (Berndt, Hall, Hall and Hausman).
    Its keys in the evidence are pairs that begin with `name`.
    """

    def __init__(self, name: int, start: Sequence[float]) -> None:
        self.values: Floats = np.array(start, dtype=float)
        size = len(start)
        self._upper = np.triu_indices(size)
        self._keys = [(name, at) for at in range(1 + size + len(self._upper[0]))]
        self._curvature, self._prior = np.zeros((size, size)), _PRIOR * np.eye(size)
        self.examples = 0

    def note(self, evidence: Counter[tuple[int, ...]], gradient: Floats, turn: int) -> None:
        """Add an example. `turn` is its number among those of its UE.

        The curvature has many terms and changes slowly, so in time only some examples add to it.
        """
        terms = [1, *(_UNIT * gradient).astype(np.int64).tolist()]
        stride = min(1 + self.examples // _EAGER, _SPAREST)
        if one_in(stride, turn):
            products = stride * _UNIT * gradient[self._upper[0]] * gradient[self._upper[1]]
            terms += products.astype(np.int64).tolist()
        sums = map(add, terms, map(evidence.get, self._keys, repeat(0)))
        dict.update(evidence, zip(self._keys, sums, strict=False))  # Far quicker than a loop.

    def learn(self, evidence: Evidence) -> None:
        size = len(self.values)
        if not (count := evidence.get(self._keys[0])):
            return
        self.examples += count
        self._curvature *= 0.5 ** (count / _MEMORY)
        if self._keys[-1] in evidence:
            added = np.empty((size, size))
            added[self._upper] = added.T[self._upper] = [
                evidence.get(key, 0) for key in self._keys[size + 1 :]
            ]
            self._curvature += added / _UNIT
        gradient = [evidence.get(key, 0) / _UNIT for key in self._keys[1 : size + 1]]
        step = np.linalg.solve(self._curvature + self._prior, gradient)
        self.values = self.values + step / max(1.0, float(np.abs(step).max()) / _LONGEST_STEP)


def one_in(stride: float, turn: int) -> bool:
    """Picks turns evenly. The golden ratio keeps that from falling in step with a routine."""
    return (turn * 0.6180339887 % 1) * stride < 1
