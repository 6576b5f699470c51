"""What each list would cost a UE, by a Markov chain over the areas that it may visit."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri, dtrtri

from network_node.history import Floats, Indices
from network_node.update._crossings import Crossings, Route
from network_node.update._searches import SearchCosts
from protocol.messages import MAX_LIST

_HORIZON = 20  # Calls. The chain ends at each with a chance of one in so many.
_DOUBT = 2  # Visits to a usual area that are added to those to an area that is not yet known.
_UNSEEN = (0.3, 0, 0.1, 0, 0.1)  # The rows of `_visit`, before the UE has been seen to move.


class Outlook:
    """The areas are those of `route`, known by their place in it. The UE is in the first.

    Only a stay's first call can find the UE moved. Under a list of one area even that does not,
    if the stay began with an update. What a longer list adds to the paging is its price.
    """

    def __init__(
        self,
        crossings: Crossings,
        costs: SearchCosts,
        prices: Floats,
        route: Route,
        calls: Floats,
    ) -> None:
        """`prices` are those of all areas, and `calls` are expected in each finished stay."""
        self._costs, self._prices = costs, prices[route.areas]
        every, entry_known, entry_new, known, new = _visit(route, calls)
        self._leaves = leaves = 1 / (1 + every / _HORIZON)
        self._chain = crossings.chain(route) * leaves[:, None]
        # By outcome: the searches of a silent visit, and how they differ if it is announced.
        still = np.maximum(every - entry_known - entry_new - known - new, 0)
        self._searches = np.array([still, known + entry_known, new + entry_new]) * leaves
        announced = np.array([entry_known + entry_new, -entry_known, -entry_new]) * leaves
        self._first = announced[:, :1]
        alone = costs.each(np.maximum(self._prices - 1, 0), False)
        self._plain = ((self._searches + announced) * alone).sum(axis=0)

    def ranking(self) -> Indices:
        """Areas join a list by their chance of being reached, discounted by their price."""
        factors, pivots, _ = dgetrf(_identity(len(self._chain)) - self._chain)
        visits = dgetri(factors, pivots)[0]  # The inverse, in half the time of `numpy.linalg.inv`.
        merit = visits[0] / visits.diagonal() / np.sqrt(self._prices)
        merit[0] = np.inf
        order: Indices = (-merit).argsort(kind="stable")[:MAX_LIST]
        return order

    def of_lists(self, order: Indices) -> tuple[Floats, Floats, Floats]:
        """For each beginning of `order`: its crossings, its updates, and the paging it adds."""
        visits = entries(self._chain.take(order, 0).take(order, 1))
        crossings = visits @ self._leaves[order]
        searches = self._searches.take(order, 1) @ visits.T + self._first
        widths = np.maximum(self._prices[order].cumsum() - 1, 0)
        paging = (searches * self._costs.each(widths, True)).sum(axis=0)
        paging = np.maximum(paging - visits @ self._plain[order], 0)
        paging[0] = 0
        return crossings, 1 - visits.sum(axis=1) + crossings, paging


def _visit(route: Route, calls: Floats) -> Floats:
    """For one visit to each area: all its calls, then those that are the first of a stay.

    The latter are in four rows: the visit's first stay or a later one, in a known cell or a new
    one. A cell that was used only once stands for a new one, as in Good and Turing's estimate.
    """
    size, path, weights = len(route.areas) + 1, route.path[:-1], route.weights
    entry = np.concatenate(((True,), route.crossed))[:-1]
    slots = (3 - 2 * entry + route.once[:-1]) * size + path
    sums = np.bincount(slots, weights * -np.expm1(-calls), 5 * size).astype(float).reshape(5, size)
    sums[0] = np.bincount(path, weights * np.minimum(calls, _HORIZON), size)
    visits = np.bincount(path, weights * route.crossed, size)
    # In the usual area every cell is new. Each area has about the same say in it.
    say = 1 / (visits + 0.5)
    usual = (sums @ say + _UNSEEN) / (visits @ say + 1)
    usual[2::2] += usual[1::2]
    usual[1::2] = 0
    doubt = _DOUBT / (1 + visits[1:])
    return np.asarray((sums[:, 1:] + usual[:, None] * doubt) / (visits[1:] + doubt))


def entries(chain: Floats) -> Floats:
    """Row k: how often a UE that starts in area 0 enters each area while it keeps to areas 0 to k.

    That is the first row of the inverse of a leading block of I - chain. The blocks share one LU
    factorisation, which needs no pivoting since no row of the chain sums to 1.
    """
    n = len(chain)
    factors = dgetrf((_identity(n) - chain).T)[0]
    lower, upper = dtrtri(factors, lower=1, unitdiag=1)[0], dtrtri(factors)[0]
    first = lower[:, :1].copy()
    first[0] = 1
    visits: Floats = (first * upper.T * _triangle(n)).cumsum(axis=0)
    return visits


_identity, _triangle = lru_cache(64)(np.eye), lru_cache(64)(np.tri)
