"""The offline half of Bagaa, Taleb and Ksentini's framework: which lists each TA hands out."""

import math
import random
import time
from collections.abc import Callable, Mapping
from functools import partial
from statistics import fmean
from typing import Any

import msgspec

from optimizer.etam.markov import Rates, printed_chain, true_chain
from optimizer.etam.programmes import Point, Programmes
from optimizer.etam.replay import replay
from optimizer.etam.traffic import measure
from optimizer.task import Task
from protocol.errors import InputError
from protocol.tables.parameters import EtamParameters

_REPLAYS = 5
_LARGEST_CHAIN = 5000  # Pairs of TAs with crossings; beyond this the cross-check is left out.


def build(task: Task, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The `etam` section of the tables."""
    try:
        options = msgspec.convert(dict(parameters), EtamParameters, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"etam: bad parameter: {str(error).replace('$.', '')}") from None
    deadline = math.inf if task.budget is None else time.monotonic() + task.budget
    progress = task.progress or (lambda share: None)

    def expired() -> bool:
        return time.monotonic() >= deadline

    traffic = measure(task)
    progress(0.2)
    programmes = Programmes(traffic, options.max_tas)
    progress(0.3)
    point, update_cap, paging_cap = solve(programmes, options, expired)
    lists = programmes.lists(point)
    progress(0.5)

    walk = partial(
        replay,
        traffic,
        lists,
        last_ta=options.last_ta,
        update_cost=task.update_cost,
        rng=random.Random(task.seed),
    )
    # Who draws in a TA depends on the lists drawn before, so the ranks are refined on themselves.
    gammas: dict[int, list[float]] = {}
    for _ in range(3):
        gammas = walk(gammas, draw="rank").gammas
        if expired():
            break
    progress(0.6)
    walks = [walk(gammas, draw=options.draw)]
    while len(walks) < _REPLAYS and not expired():
        walks.append(walk(gammas, draw=options.draw))
    predicted = Rates(fmean(w.updates for w in walks), fmean(w.cells_paged for w in walks))
    progress(0.8)

    section: dict[str, Any] = {
        "solver": options.solver,
        "draw": options.draw,
        "last_ta": options.last_ta,
        "rows": [
            {
                "ta": tac,
                "choices": [{"tacs": [tac, *sorted(tacs - {tac})], "p": p} for tacs, p in row],
                "gammas": gammas.get(tac, []) if len(row) > 1 else [],
            }
            for tac, row in lists.items()
        ],
        "predicted": _per_day(predicted, task.update_cost),
        "lp": {
            **_lp_values(point),
            "update_cap": None if update_cap == math.inf else update_cap,
            "paging_cap": None if paging_cap == math.inf else paging_cap,
            "fewest_updates": _lp_values(programmes.fewest_updates),
            "least_paging": _lp_values(programmes.least_paging),
        },
    }
    if len(traffic.crossings) <= _LARGEST_CHAIN and not expired():
        printed = printed_chain(traffic, lists, traffic.days)
        true = true_chain(traffic, lists, options.last_ta, traffic.days)
        section["markov"] = {
            "printed": _per_day(printed, task.update_cost),
            "true": _per_day(true, task.update_cost),
        }
    progress(1.0)
    return section


def solve(
    programmes: Programmes, options: EtamParameters, expired: Callable[[], bool] = lambda: False
) -> tuple[Point, float, float]:
    """The solution, and the update and paging caps in force.

    Unless given, the cap of F-TAU or F-PAGING lies halfway between the ends of what is feasible.
    """
    update_cap = math.inf if options.update_cap is None else options.update_cap
    paging_cap = math.inf if options.paging_cap is None else options.paging_cap
    if options.solver == "fota":
        return programmes.fota(update_cap, paging_cap, expired), update_cap, paging_cap
    programmes.check(update_cap, paging_cap)
    if options.solver == "f-tau":
        if options.paging_cap is None:
            least = programmes.f_paging(update_cap).paging
            paging_cap = (least + programmes.fewest_updates.paging) / 2
        return programmes.f_tau(paging_cap), update_cap, paging_cap
    if options.update_cap is None:
        update_cap = (programmes.f_tau(paging_cap).updates + programmes.least_paging.updates) / 2
    return programmes.f_paging(update_cap), update_cap, paging_cap


def _per_day(rates: Rates, update_cost: float) -> dict[str, float]:
    return {
        "updates_per_day": rates.updates,
        "cells_paged_per_day": rates.cells_paged,
        "cost_per_day": update_cost * rates.updates + rates.cells_paged,
    }


def _lp_values(point: Point) -> dict[str, float]:
    return {"worst_pair_updates_per_day": point.updates, "other_cells_paged_per_day": point.paging}
