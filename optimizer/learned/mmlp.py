"""The min-max linear programme (MMLP), a baseline: each area draws among overlapping lists."""

from typing import Literal

import numpy as np
from scipy.optimize import linprog

from optimizer.learned.fronts import Flows
from protocol.errors import InputError
from protocol.messages import MAX_LIST

Draw = tuple[list[tuple[int, ...]], list[float]]  # Lists and their probabilities.


def mmlp(flows: Flows, minimise: Literal["updates", "paging"], cap: float) -> list[Draw]:
    """Minimise the worst area's updates or paging, with the total of the other at most `cap`.

    An area's candidates hold the areas nearest to it, busiest border first, in every length. The
    programme assumes that a UE holds a list drawn in the area where it now is.
    """
    width = len(flows.sizes)
    outward = np.zeros((width, width))
    outward[flows.borders[:, 0], flows.borders[:, 1]] = flows.crossings / 2
    outward += outward.T
    candidates = []
    for area in range(width):
        near = [area]
        for member in near:
            ranked = np.argsort(-outward[member], kind="stable").tolist()
            near += [to for to in ranked if outward[member, to] and to not in near]
            del near[MAX_LIST:]
        candidates += [near[:length] for length in range(1, len(near) + 1)]

    owner = np.array([members[0] for members in candidates]) == np.arange(width)[:, None]
    updates = np.array([np.delete(outward[members[0]], members).sum() for members in candidates])
    paging = np.array([flows.calls[each[0]] * flows.sizes[each].sum() for each in candidates])
    goal, capped = (updates, paging) if minimise == "updates" else (paging, updates)
    least = sum(capped[row].min() for row in owner)
    if cap < least * (1 - 1e-9):
        name = "paging" if minimise == "updates" else "update"
        raise InputError(f"the {name} cap {cap:g} is infeasible; the least feasible is {least:g}")

    # The last variable is the worst area's load. Of equal min-max plans the least total is taken.
    limits = {
        "A_ub": np.block([[owner * goal, -np.ones((width, 1))], [capped, np.zeros(1)]]),
        "b_ub": np.append(np.zeros(width), max(cap, least)),
        "A_eq": np.column_stack([owner, np.zeros(width)]),
        "b_eq": np.ones(width),
    }
    worst = linprog(np.append(np.zeros(len(goal)), 1), **limits).fun
    bounds = [*[(0, 1)] * len(goal), (0, worst * (1 + 1e-6))]
    shares = linprog(np.append(goal, 0), bounds=bounds, **limits).x[:-1]
    used = [np.flatnonzero(row & (shares > 1e-9)) for row in owner]
    return [([tuple(candidates[i]) for i in own], shares[own].tolist()) for own in used]
