"""F-TAU, F-PAGING and FOTA.

The paper has a variable for every TA and list. Its terms, though, depend on the lists of TA i only
through y[i, j], the chance that such a list holds the neighbour j; any other member only adds
paging. And every y in [0, 1] that sums to less than the longest list is a mixture of lists (see
`candidates.generate`). So the programmes are solved over y, with the same optimum.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from optimizer.etam.candidates import generate
from optimizer.etam.traffic import Lists, Traffic
from protocol.errors import InputError

_SLACK = 1e-9
_CLOSE = 1e-7


class Point(NamedTuple):
    updates: float  # Per day, across the worst pair of TAs: the paper's f without tau.
    paging: float  # Cells per day outside the UE's own TA: its g.
    chances: NDArray[np.float64]


class Programmes:
    """`fewest_updates` and `least_paging` are the two ends of the front."""

    def __init__(self, traffic: Traffic, largest: int) -> None:
        self._traffic, self._largest = traffic, largest
        self._edges = edges = list(traffic.crossings)
        count = len(edges)
        pairs: dict[frozenset[int], int] = {}
        origins = {tac: row for row, tac in enumerate(traffic.sizes)}
        pair_of = [pairs.setdefault(frozenset(edge), len(pairs)) for edge in edges]
        flows, columns = [traffic.crossings[edge] for edge in edges], np.arange(count)
        self._price = np.array([traffic.calls.get(i, 0.0) * traffic.sizes[j] for i, j in edges])
        if count:
            self._saved = sparse.csr_matrix((flows, (pair_of, columns)))
            members = sparse.csr_matrix((np.ones(count), ([origins[i] for i, _ in edges], columns)))
            # The last two variables are f and g.
            self._matrix = sparse.bmat(
                [
                    [-self._saved, -np.ones((len(pairs), 1)), None],
                    [members, None, None],
                    [self._price[None, :], None, -np.ones((1, 1))],
                ],
                format="csr",
            )
            self._limits = np.concatenate(
                [-(self._saved @ np.ones(count)), np.full(members.shape[0], largest - 1), [0]]
            )
        self.fewest_updates = self._f_tau(math.inf)
        self.least_paging = self._f_paging(math.inf)

    def f_tau(self, paging_cap: float) -> Point:
        """The fewest updates at the worst pair; among such tables, the least paging."""
        self.check(math.inf, paging_cap)
        return self._f_tau(paging_cap)

    def f_paging(self, update_cap: float) -> Point:
        """The least paging; among such tables, the fewest updates at the worst pair."""
        self.check(update_cap, math.inf)
        return self._f_paging(update_cap)

    def fota(self, update_cap: float, paging_cap: float, expired: Callable[[], bool]) -> Point:
        """Nash's bargain, with the threat point that F-TAU and F-PAGING give under the caps.

        The front is a convex polygon. Each step finds the corner farthest from the chord between
        two known corners, and keeps the side on which the product grows. The last chord is an
        edge, where the best point has a closed form. Every chord is feasible, so time may run out.
        """
        self.check(update_cap, paging_cap)
        left, right = self.f_tau(paging_cap), self.f_paging(update_cap)
        worst_updates, worst_paging = right.updates, left.paging
        while True:
            rise, run = left.paging - right.paging, right.updates - left.updates
            if rise <= _CLOSE * worst_paging or run <= _CLOSE * worst_updates:
                return left
            if expired():
                break
            scale = max(rise, run)
            corner = self._solve(rise / scale, run / scale, worst_updates, worst_paging)
            gain = rise * (left.updates - corner.updates) + run * (left.paging - corner.paging)
            if gain <= _CLOSE * (rise * worst_updates + run * worst_paging):
                break
            if rise * (worst_updates - corner.updates) > run * (worst_paging - corner.paging):
                left = corner
            else:
                right = corner
        share = ((worst_updates - left.updates) / run - (worst_paging - left.paging) / rise) / 2
        return self._point(left.chances + min(max(share, 0), 1) * (right.chances - left.chances))

    def check(self, update_cap: float, paging_cap: float) -> None:
        """Refuse caps that no table meets."""
        least = self.fewest_updates.updates
        if not update_cap >= least - _SLACK * least:
            raise _infeasible("update_cap", update_cap, least, "updates a day per pair of TAs")
        if paging_cap != math.inf:
            least = self._f_paging(update_cap).paging
            if not paging_cap >= least - _SLACK * least:
                both = f" with update_cap={update_cap:g}" if update_cap != math.inf else ""
                raise _infeasible("paging_cap", paging_cap, least, f"cells a day{both}")

    def lists(self, point: Point) -> Lists:
        chances: dict[int, dict[int, float]] = {tac: {} for tac in self._traffic.sizes}
        for (origin, neighbour), chance in zip(self._edges, point.chances.tolist(), strict=True):
            chances[origin][neighbour] = chance
        return {tac: generate(tac, row, self._largest) for tac, row in chances.items()}

    def _f_tau(self, paging_cap: float) -> Point:
        return self._solve(0, 1, self._solve(1, 0, math.inf, paging_cap).updates, math.inf)

    def _f_paging(self, update_cap: float) -> Point:
        return self._solve(1, 0, math.inf, self._solve(0, 1, update_cap, math.inf).paging)

    def _solve(self, per_update: float, per_cell: float, updates: float, paging: float) -> Point:
        """Minimise a weighted sum of f and g, with a cap on each."""
        count = len(self._edges)
        if not count:
            return Point(0.0, 0.0, np.zeros(0))
        weights = np.concatenate([np.zeros(count), [per_update, per_cell]])
        # A cap may be an earlier optimum, which is only as exact as the solver.
        for slack in (0, _SLACK, _CLOSE, 1e-5):
            caps = [(0, cap + slack * (1 + cap)) for cap in (updates, paging)]
            result = linprog(
                weights, self._matrix, self._limits, bounds=[(0, 1)] * count + caps, method="highs"
            )
            if result.success:
                return self._point(np.clip(result.x[:count], 0, 1))
        raise InputError(f"etam: the linear programme has no solution: {result.message}")

    def _point(self, chances: NDArray[np.float64]) -> Point:
        updates = float((self._saved @ (1 - chances)).max())
        return Point(updates, float(self._price @ chances), chances)


def _infeasible(name: str, cap: float, least: float, unit: str) -> InputError:
    shown = math.ceil(least * (1 - _SLACK) * 1000) / 1000  # Rounded up, so that it can be used.
    return InputError(
        f"etam: {name}={cap:g} cannot be met; its least feasible value is {shown:.12g} {unit}"
    )
