"""The paper's Markov chain, and the chain of a UE that keeps its list until it leaves it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from optimizer.etam.traffic import Lists, Traffic

FOREVER = 1e7  # A horizon, in days, that stands for the steady state.


class Rates(NamedTuple):
    updates: float
    cells_paged: float


def printed_chain(traffic: Traffic, lists: Lists, horizon: float = FOREVER) -> Rates:
    """Section VI, per day. Divide by the crossings and calls per day for its N_TAU and N_paging.

    The list is drawn anew at every crossing, so the state (TA, list) has the TA's probability
    times the list's. A crossing counts if the new list lacks the TA that was left, and paging
    leaves out the UE's own TA.
    """
    index = {tac: n for n, tac in enumerate(traffic.sizes)}
    moves = _move_rates(traffic)
    generator = sparse.lil_matrix((len(index), len(index)))
    for i, row in moves.items():
        generator[index[i], index[i]] = -sum(row.values())
        for j, rate in row.items():
            generator[index[i], index[j]] = rate
    start = np.array([traffic.present.get(tac, 0.0) for tac in index])
    present = _solve(sparse.identity(len(index)) - horizon * generator, start)
    updates = cells = 0.0
    for i, ues in zip(index, present.tolist(), strict=True):
        for j, rate in moves[i].items():
            updates += ues * rate * sum(p for tacs, p in lists[j] if i not in tacs)
        cells += ues * sum(p * traffic.cells(tacs - {i}) for tacs, p in lists[i])
    return Rates(updates, cells * _call_rate(traffic))


def true_chain(traffic: Traffic, lists: Lists, last_ta: bool, horizon: float = FOREVER) -> Rates:
    """What the emulator counts per day under blanket paging, if movement has no memory.

    A UE may end in a list that it never leaves, so the chain need not have one steady state. The
    UEs therefore start where they were observed, and start again after `horizon` days on average.

    The chain is watched only at draws, whose state is (the TA to add, the TA entered). The stay
    inside each list is a small absorbing chain.
    """
    moves, restart = _move_rates(traffic), 1 / horizon
    states = {(tac, tac): n for n, tac in enumerate(traffic.sizes)}
    if last_ta:
        states |= {edge: n for n, edge in enumerate(traffic.crossings, len(states))}
    leaves, cell_days = np.zeros(len(states)), np.zeros(len(states))
    onward: defaultdict[tuple[int, int], float] = defaultdict(float)
    for (added, entered), state in states.items():
        for drawn, p in lists[entered]:
            tacs = drawn | {added}
            cells = traffic.cells(tacs)
            for i, days in _stay(moves, tacs, entered, restart).items():
                cell_days[state] += p * days * cells
                for j, rate in moves[i].items():
                    if j not in tacs:
                        leaves[state] += p * days * rate
                        onward[state, states[i if last_ta else j, j]] += p * days * rate
    step = sparse.dok_matrix((len(states), len(states)))
    for key, chance in onward.items():
        step[key] = chance
    starts = np.zeros(len(states))
    starts[: len(traffic.sizes)] = [restart * traffic.present.get(t, 0.0) for t in traffic.sizes]
    draws = _solve(sparse.identity(len(states)) - step.tocsr(), starts)
    return Rates(float(draws @ leaves), float(draws @ cell_days) * _call_rate(traffic))


def _stay(
    moves: dict[int, dict[int, float]], tacs: frozenset[int], entered: int, restart: float
) -> dict[int, float]:
    """The expected days in each TA of a list before the UE leaves it."""
    order = sorted(tacs)
    matrix = np.array([[-moves[i].get(j, 0.0) for i in order] for j in order])
    np.fill_diagonal(matrix, [restart + sum(moves[i].values()) for i in order])
    days = np.linalg.solve(matrix, [float(tac == entered) for tac in order])
    return dict(zip(order, days.tolist(), strict=True))


def _move_rates(traffic: Traffic) -> dict[int, dict[int, float]]:
    """One UE's rate from TA to TA. A TA crossed in no time is given a stay of a second."""
    rates: dict[int, dict[int, float]] = {tac: {} for tac in traffic.sizes}
    for (i, j), crossings in traffic.crossings.items():
        rates[i][j] = crossings / (traffic.present.get(i) or crossings / 86400)
    return rates


def _call_rate(traffic: Traffic) -> float:
    return sum(traffic.calls.values()) / sum(traffic.present.values())


def _solve(matrix: sparse.spmatrix, row: NDArray[np.float64]) -> NDArray[np.float64]:
    """The x of x @ matrix = row."""
    return np.atleast_1d(np.asarray(spsolve(sparse.csc_matrix(matrix.T), row), dtype=np.float64))
