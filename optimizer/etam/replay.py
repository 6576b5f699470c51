"""Predicts a table's cost by walking the observed paths again, drawing lists as the node will."""

import random
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from optimizer.etam.traffic import Lists, Traffic
from protocol.tables.etam_draws import drawn_value, paging_share, pick

_QUANTILES = 15


class Replay(NamedTuple):
    """Rates per day, and for each TA the quantiles of gamma among the UEs that drew there."""

    updates: float
    cells_paged: float
    gammas: dict[int, list[float]]


def replay(
    traffic: Traffic,
    lists: Lists,
    gammas: Mapping[int, Sequence[float]],
    *,
    draw: str,
    adding: Container[int],
    update_cost: float,
    rng: random.Random,
) -> Replay:
    """A list drawn in one of the TAs `adding` gets the TA just left."""
    cumulative = {tac: list(accumulate(p for _, p in row)) for tac, row in lists.items()}
    met: defaultdict[int, list[float]] = defaultdict(list)
    updates = cells_paged = 0
    for path in traffic.paths:
        held: frozenset[int] = frozenset()
        here, calls, crossings, cells = None, 0, 0, 0
        for tac in path:
            if tac is None:
                calls += 1
                cells_paged += cells
                continue
            crossings += here is not None
            if tac not in held:
                gamma = paging_share(calls, crossings, update_cost)
                if gamma is not None:
                    met[tac].append(gamma)
                value = drawn_value(draw, gamma, gammas.get(tac, ()), rng.random())
                held = lists[tac][pick(cumulative[tac], value)][0]
                if here is not None:
                    updates += 1
                    held = held | {here} if tac in adding else held
                cells = traffic.cells(held)
            here = tac
    quantiles = {tac: _quantiles(values) for tac, values in met.items()}
    return Replay(updates / traffic.days, cells_paged / traffic.days, quantiles)


def _quantiles(values: list[float]) -> list[float]:
    values.sort()
    if len(values) <= _QUANTILES:
        return values
    return [values[len(values) * k // (_QUANTILES + 1)] for k in range(1, _QUANTILES + 1)]
