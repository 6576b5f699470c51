"""The min-max linear programme (MMLP): each area draws among overlapping lists."""

import random
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from optimizer.learned.fronts import Flows
from optimizer.learned.history import (
    DAY,
    Assign,
    History,
    Load,
    area_sizes,
    histories_of,
    replay,
    total,
    tracks_of,
)
from optimizer.learned.options import Deadline
from optimizer.learned.training import flows_of
from optimizer.task import Task
from protocol.errors import InputError
from protocol.messages import MAX_LIST
from protocol.tables.parameters import MmlpParameters

Goal = Literal["updates", "paging"]
Draw = tuple[list[tuple[int, ...]], list[float]]  # Lists and their probabilities.

# How far each tried cap lets the lists grow, from one area each to every neighbour.
_GROWTH = (0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)


class Solution(NamedTuple):
    minimise: Goal
    cap: float
    draws: list[Draw]
    load: Load  # On the paths that it was made from.


def build(task: Task, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The section `mmlp` of the tables."""
    try:
        options = msgspec.convert(dict(parameters), MmlpParameters, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"mmlp: bad parameter: {str(error).replace('$.', '')}") from None
    tracks, tacs = tracks_of(task.observations), list(task.topology.areas)
    histories = histories_of(tracks, task.topology, task.start, task.stop, task.timezone)
    days = _days(task)
    minimise, cap, draws, load = cheapest(task, histories, options)
    if task.progress:
        task.progress(1.0)
    return {
        "minimise": minimise,
        "cap": cap,
        "rows": [
            {
                "ta": tac,
                "choices": [
                    {"tacs": [tacs[area] for area in members], "p": share}
                    for members, share in zip(*draw, strict=True)
                ],
                "last_ta": False,
            }
            for tac, draw in zip(tacs, draws, strict=True)
        ],
        "predicted": {
            "updates_per_day": load.updates / days,
            "cells_paged_per_day": load.cells_paged / days,
            "cost_per_day": load.cost(task.update_cost) / days,
        },
    }


def cheapest(task: Task, histories: Sequence[History], options: MmlpParameters) -> Solution:
    """Of the goals and caps that `options` leave open, those that cost these UEs least."""
    sizes, days, deadline = area_sizes(task), _days(task), Deadline(task.budget)
    (flows,) = flows_of(histories, sizes)
    daily = Programme(Flows(flows.borders, flows.crossings / days, flows.calls / days, sizes))
    goals: tuple[Goal, ...] = (options.minimise,) if options.minimise else ("updates", "paging")
    tries = [(goal, daily.cap_at(goal, growth)) for growth in _GROWTH for goal in goals]
    found = []
    for goal, cap in dict.fromkeys(tries) if options.cap is None else [(goals[0], options.cap)]:
        draws = daily.solve(goal, cap)
        assign = drawing(draws, task.seed)
        load = total(replay(history, sizes.tolist(), assign) for history in histories)
        found.append(Solution(goal, cap, draws, load))
        if deadline.passed:
            break
    return min(found, key=lambda each: each.load.cost(task.update_cost))


def drawing(draws: Sequence[Draw], seed: int) -> Assign:
    stream = random.Random(seed)
    return lambda _left, area, _clock: stream.choices(*draws[area])[0]


class Programme:
    """An area's candidates hold the areas nearest to it, busiest border first, in every length.

    The programme assumes that a UE holds a list drawn in the area where it now is. So a list
    longer than the area's neighbours only adds paging, and is no candidate.
    """

    def __init__(self, flows: Flows) -> None:
        outward: list[dict[int, float]] = [{} for _ in flows.sizes]
        for (one, other), moves in zip(flows.borders.tolist(), flows.crossings, strict=True):
            outward[one][other] = outward[other][one] = moves / 2
        self._candidates: list[tuple[int, ...]] = []
        updates, paging = [], []
        for area, flow in enumerate(outward):
            near = [area, *sorted(flow, key=lambda to: (-flow[to], to))]
            for length in range(1, min(len(near), MAX_LIST) + 1):
                self._candidates.append(tuple(near[:length]))
                updates.append(sum(flow[to] for to in near[length:]))
                paging.append(flows.calls[area] * flows.sizes[near[:length]].sum())
        self._loads = {"updates": np.array(updates, dtype=float), "paging": np.array(paging)}
        owners = np.array([members[0] for members in self._candidates])
        self._owner = sparse.csr_matrix((np.ones(len(owners)), (owners, np.arange(len(owners)))))
        self._shortest = np.flatnonzero(np.diff(owners, prepend=-1))
        self._longest = np.append(self._shortest[1:], len(owners)) - 1

    def cap_at(self, minimise: Goal, growth: float) -> float:
        """The other load's total with the shortest lists at 0, and with the longest at 1."""
        capped = self._loads[_other(minimise)]
        short, long = capped[self._shortest].sum(), capped[self._longest].sum()
        return float(short + growth * (long - short))

    def solve(self, minimise: Goal, cap: float) -> list[Draw]:
        """Minimise the worst area's updates or paging, with the other's total at most `cap`."""
        goal, capped = self._loads[minimise], self._loads[_other(minimise)]
        least = min(self.cap_at(minimise, 0), self.cap_at(minimise, 1))
        if cap < least * (1 - 1e-9):
            unit = "cells paged" if minimise == "updates" else "updates"
            shown = np.ceil(least * (1 - 1e-9) * 1000) / 1000
            raise InputError(
                f"mmlp: cap={cap:g} cannot be met; its least feasible value is "
                f"{shown:.12g} {unit} a day"
            )
        # The last variable is the worst area's load. Of equal min-max plans the least total wins.
        width = self._owner.shape[0]
        worst_of = [self._owner.multiply(goal), -np.ones((width, 1))]
        limits = {
            "A_ub": sparse.bmat([worst_of, [sparse.csr_matrix(capped), None]]),
            "b_ub": np.append(np.zeros(width), max(cap, least) * (1 + 1e-9)),
            "A_eq": sparse.hstack([self._owner, sparse.csr_matrix((width, 1))]),
            "b_eq": np.ones(width),
        }
        result = linprog(np.append(np.zeros(len(goal)), 1), **limits)
        if not result.success:
            raise InputError(f"mmlp: the linear programme has no solution: {result.message}")
        bounds = [*[(0, 1)] * len(goal), (0, result.fun * (1 + 1e-6))]
        leanest = linprog(np.append(goal + 1e-6 * capped, 0), bounds=bounds, **limits)
        shares = (leanest if leanest.success else result).x
        draws = []
        for first, last in zip(self._shortest, self._longest, strict=True):
            used = first + np.flatnonzero(shares[first : last + 1] > 1e-4)
            lists = [self._candidates[index] for index in used]
            draws.append((lists, (shares[used] / shares[used].sum()).tolist()))
        return draws


def _other(goal: Goal) -> Goal:
    return "paging" if goal == "updates" else "updates"


def _days(task: Task) -> float:
    return max(task.stop - task.start, 1) / DAY
