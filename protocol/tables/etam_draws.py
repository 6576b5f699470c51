"""How ETAM draws a list. The node does it, and the optimizer does the same to predict the cost."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence


def pick(cumulative: Sequence[float], value: float) -> int:
    """The first index whose cumulative probability reaches `value`."""
    return min(bisect_left(cumulative, value), len(cumulative) - 1)


def paging_share(calls: int, crossings: int, update_cost: float) -> float | None:
    """The paper's gamma, or None for a UE that has cost nothing yet."""
    total = calls + update_cost * crossings
    return calls / total if total else None


def poisson_value(gamma: float, uniform: float) -> float:
    """The Poisson CDF of mean floor(1 / gamma) at 100 * `uniform`; at gamma = 0, its limit."""
    if gamma == 0:
        return 0.0
    mean = math.floor(1 / gamma + 1e-9)
    term = total = math.exp(-mean)
    for k in range(1, int(100 * uniform) + 1):
        term *= mean / k
        total += term
    return total


def rank_value(gamma: float, quantiles: Sequence[float], uniform: float) -> float:
    """Where `gamma` ranks, with ties broken by `uniform`. Over all UEs this is uniform too."""
    below, through = bisect_left(quantiles, gamma), bisect_right(quantiles, gamma)
    return (below + uniform * (through - below + 1)) / (len(quantiles) + 1)


def drawn_value(
    draw: str, gamma: float | None, quantiles: Sequence[float], uniform: float
) -> float:
    """The paper's V."""
    if gamma is None or draw == "plain":
        return uniform
    if draw == "poisson":
        return poisson_value(gamma, uniform)
    return rank_value(gamma, quantiles, uniform)
