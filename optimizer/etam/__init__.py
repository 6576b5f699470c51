"""The offline half of Bagaa, Taleb and Ksentini's framework: which lists each TA hands out."""

import math
import random
import time
from collections.abc import Callable, Mapping
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import msgspec

from optimizer.etam.markov import Rates, printed_chain, true_chain
from optimizer.etam.programmes import Point, Programmes
from optimizer.etam.replay import Replay, replay
from optimizer.etam.total import cheapest_lists
from optimizer.etam.traffic import Lists, Traffic, measure
from optimizer.learned.history import histories_of, tracks_of
from optimizer.task import Task
from protocol.errors import InputError
from protocol.tables.parameters import EtamParameters
from protocol.topology import Topology

_REPLAYS = 5
_LARGEST_CHAIN = 5000  # Pairs of TAs with crossings; beyond this the cross-check is left out.


class _Table(NamedTuple):
    """`adding` holds the TAs whose lists get the TA just left. `total` has no `lp`."""

    traffic: Traffic
    lists: Lists
    adding: frozenset[int]
    lp: dict[str, Any] | None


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

    traffic, lists, adding, lp = table = _table(task, options, expired)
    progress(0.5)
    walk = _walker(task, table)
    gammas = _gammas(walk, expired) if lp else {}
    progress(0.6)
    walks = [walk(gammas, draw=options.draw)]
    while lp and len(walks) < _REPLAYS and not expired():
        walks.append(walk(gammas, draw=options.draw))
    predicted = Rates(fmean(w.updates for w in walks), fmean(w.cells_paged for w in walks))
    progress(0.8)

    section: dict[str, Any] = {
        "solver": options.solver,
        "draw": options.draw,
        "last_ta": options.last_ta,
        "rows": _rows(lists, adding if lp is None else None, gammas),
        "predicted": _per_day(predicted, task.update_cost),
    }
    if lp:
        section["lp"] = lp
    if lp and len(traffic.crossings) <= _LARGEST_CHAIN and not expired():
        printed = printed_chain(traffic, lists, traffic.days)
        true = true_chain(traffic, lists, options.last_ta, traffic.days)
        section["markov"] = {
            "printed": _per_day(printed, task.update_cost),
            "true": _per_day(true, task.update_cost),
        }
    progress(1.0)
    return section


def first_rows(topology: Topology, options: EtamParameters) -> list[dict[str, Any]]:
    """Where the paper's loop starts: one TA a list."""
    alone = {tac: [(frozenset([tac]), 1.0)] for tac in topology.areas}
    return _rows(alone, frozenset() if options.solver == "total" else None, {})


def next_rows(task: Task, options: EtamParameters) -> list[dict[str, Any]]:
    """One turn of that loop: the section's rows, without its estimates."""
    table = _table(task, options, lambda: False)
    gammas = _gammas(_walker(task, table), lambda: False) if options.draw == "rank" else {}
    return _rows(table.lists, table.adding if table.lp is None else None, gammas)


def _table(task: Task, options: EtamParameters, expired: Callable[[], bool]) -> _Table:
    traffic = measure(task)
    tacs = list(traffic.sizes)
    if options.solver == "total":
        tracks = tracks_of(task.observations)
        histories = histories_of(tracks, task.topology, task.start, task.stop, task.timezone)
        sizes = list(traffic.sizes.values())
        found = cheapest_lists(
            histories, sizes, task.update_cost, options.max_tas, options.last_ta, expired
        )
        chosen = dict(zip(tacs, found, strict=True))
        lists = {tac: [(frozenset(tacs[n] for n in own.areas), 1.0)] for tac, own in chosen.items()}
        return _Table(traffic, lists, frozenset(t for t in tacs if chosen[t].adds_last), None)
    programmes = Programmes(traffic, options.max_tas)
    point, update_cap, paging_cap = solve(programmes, options, expired)
    lp = {
        **_lp_values(point),
        "update_cap": None if update_cap == math.inf else update_cap,
        "paging_cap": None if paging_cap == math.inf else paging_cap,
        "fewest_updates": _lp_values(programmes.fewest_updates),
        "least_paging": _lp_values(programmes.least_paging),
    }
    return _Table(traffic, programmes.lists(point), frozenset(tacs if options.last_ta else ()), lp)


def _walker(task: Task, table: _Table) -> Callable[..., Replay]:
    return partial(
        replay,
        table.traffic,
        table.lists,
        adding=table.adding,
        update_cost=task.update_cost,
        rng=random.Random(task.seed),
    )


def _gammas(walk: Callable[..., Replay], expired: Callable[[], bool]) -> dict[int, list[float]]:
    """Who draws in a TA depends on the lists drawn before, so ranks are refined on themselves."""
    gammas: dict[int, list[float]] = {}
    for _ in range(3):
        gammas = walk(gammas, draw="rank").gammas
        if expired():
            break
    return gammas


def _rows(
    lists: Lists, adding: frozenset[int] | None, gammas: Mapping[int, list[float]]
) -> list[dict[str, Any]]:
    """With `adding`, each row says whether it takes the TA just left."""
    return [
        {
            "ta": tac,
            "choices": [{"tacs": [tac, *sorted(tacs - {tac})], "p": p} for tacs, p in row],
            "gammas": gammas.get(tac, []) if len(row) > 1 else [],
        }
        | ({} if adding is None else {"last_ta": tac in adding})
        for tac, row in lists.items()
    ]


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
