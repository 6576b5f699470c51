"""The whole method: find routes, classify UEs, make the lists, and write the table section."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from optimizer.learned.classifier import FIXED, TYPES, Classified, classify, features, high_traffic
from optimizer.learned.cutting import Plan, plan_routes
from optimizer.learned.fronts import Flows, Point, choose, greedy_point, pareto_front
from optimizer.learned.history import (
    DAY,
    History,
    Ints,
    Load,
    area_sizes,
    days_seen,
    histories_of,
    replay,
    total,
    tracks_of,
)
from optimizer.learned.options import Deadline, read_options
from optimizer.learned.routes import Route, find_routes, regularity
from optimizer.task import Task
from protocol.tables.parameters import LearnedParameters

TRAFFIC = ("low", "high")
_FIXED_SHARE = 0.5  # The regularity from which a UE is labelled fixed.


@dataclass
class Model:
    """`fronts`, `chosen` and `lists` are by traffic class, then by period of the day."""

    options: LearnedParameters
    sizes: list[int]
    classified: Classified
    types: dict[int, int]
    fronts: dict[int, list[list[Point]]] = field(default_factory=dict)
    chosen: dict[int, list[int]] = field(default_factory=dict)
    lists: dict[int, list[list[tuple[int, ...]]]] = field(default_factory=dict)
    routes: dict[int, list[tuple[Route, Plan]]] = field(default_factory=dict)
    haunts: dict[int, dict[int, tuple[int, ...]]] = field(default_factory=dict)

    def load(self, history: History, routes: bool = True) -> Load:
        """What a node with these tables would count. This mirrors the update policy."""
        shared, window = self.lists[self.types[history.imsi] % FIXED], self.options.window * 60
        own = self.haunts.get(history.imsi, {})
        steps: dict[tuple[int, int], list[tuple[float, tuple[int, ...]]]] = {}
        for route, plan in self.routes.get(history.imsi, []) if routes else []:
            for crossing, members in _steps(route, plan).items():
                steps.setdefault(crossing, []).append((route.clock, members))

        def assign(previous: int, area: int, clock: float) -> tuple[int, ...]:
            for usual, members in steps.get((previous, area), ()):
                if abs((clock - usual + DAY / 2) % DAY - DAY / 2) <= window:
                    return members
            return own.get(area) or shared[int(clock * len(shared) // DAY)][area]

        return replay(history, self.sizes, assign)


def build(task: Task, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The section `learned` of the tables."""
    options, deadline = read_options(parameters), Deadline(task.budget)
    tracks = tracks_of(task.observations)
    histories = histories_of(tracks, task.topology, task.start, task.stop, task.timezone)
    section = section_of(train(task, histories, options, deadline), task, histories)
    _report(task, 1)
    return section


def train(
    task: Task, histories: Sequence[History], options: LearnedParameters, deadline: Deadline
) -> Model:
    sizes = area_sizes(task)
    found: list[tuple[list[Route], Ints]] = []
    for history in histories:
        if options.predict and not deadline.passed:
            found.append(find_routes(history, options.pause * 60, options.window * 60))
        else:
            found.append(([], np.zeros(0, dtype=np.int64)))
    _report(task, 0.1)

    fixed = [
        options.predict and regularity(history, stays) >= _FIXED_SHARE
        for history, (_, stays) in zip(histories, found, strict=True)
    ]
    labels = FIXED * np.array(fixed, dtype=np.int64) + high_traffic(histories, options.high_rate)
    inputs = np.array([features(history) for history in histories])
    classified = classify(inputs, labels, options.folds, task.seed, Deadline(deadline.left / 3))
    types = dict(
        zip((history.imsi for history in histories), classified.types.tolist(), strict=True)
    )
    model = Model(options, sizes.tolist(), classified, types)
    _report(task, 0.3)

    routed = {
        h.imsi: own for h, own in zip(histories, found, strict=True) if types[h.imsi] >= FIXED
    }
    routes = [(imsi, route) for imsi, (own, _) in routed.items() for route in own]
    plans = plan_routes(
        [route for _, route in routes],
        model.sizes,
        task.update_cost,
        options.solver,
        task.seed,
        Deadline(deadline.left / 2),
    )
    for (imsi, route), plan in zip(routes, plans, strict=True):
        model.routes.setdefault(imsi, []).append((route, plan))
    searching = options.own and options.solver in ("exact", "ga")
    for history in histories:
        if searching and history.imsi in routed and not deadline.passed:
            model.haunts[history.imsi] = _haunts(history, sizes, task.update_cost)
    _report(task, 0.4)

    on_route = {imsi: stays for imsi, (_, stays) in routed.items()}
    flows = {
        traffic: flows_of(
            [h for h in histories if types[h.imsi] % FIXED == traffic],
            sizes,
            options.periods,
            on_route,
        )
        for traffic in sorted({kind % FIXED for kind in types.values()} or {0})
    }
    _add_fronts(model, task, flows, deadline)

    # A route is cut as if each trip began with an update. That misleads where one list would have
    # lasted through several trips, so routes that did not pay in the past are dropped.
    for history in histories:
        if searching and history.imsi in model.routes:
            used, unused = (model.load(history, routes) for routes in (True, False))
            if used.cost(task.update_cost) > unused.cost(task.update_cost):
                del model.routes[history.imsi]
    return model


def flows_of(
    histories: Sequence[History],
    sizes: Ints,
    periods: int = 1,
    on_route: Mapping[int, Ints] | None = None,
) -> list[Flows]:
    """The crossings and calls that each period's lists must serve.

    A stay belongs to the period in which it began, since its list was given by then. Half of a
    period's flows are the whole day's mean, routes included, which steadies sparse data and serves
    UEs that stray. A tenth of the calls follow visits, so that no area seems free to add.
    Each border loses one UE's mean day of crossings, since what happened once may not recur.
    """
    width = len(sizes)
    parts = [np.zeros((5, 0))]
    for ue, history in enumerate(histories):
        period = history.clock * periods // DAY
        if on_route and history.imsi in on_route:
            period[on_route[history.imsi]] = -1
        left = np.append(history.areas[0], history.areas[:-1])
        ue_day = history.day * len(histories) + ue
        parts.append(np.array([left, history.areas, period, ue_day, history.expected]))
    stays = np.hstack(parts)
    left, entered, period_of, ue_days = stays[:4].astype(np.int64)
    calls = 0.9 * stays[4] + 0.1 * stays[4].sum() / max(len(entered), 1)
    pairs = np.minimum(left, entered) * width + np.maximum(left, entered)
    trust = 1 - 1 / days_seen(pairs, ue_days)
    crossed = (left != entered) & (trust > 0)
    known, border = np.unique(pairs[crossed], return_inverse=True)
    borders = np.column_stack(np.divmod(known, width))
    weights = [((period_of == period) + 1 / periods) / 2 for period in range(periods)]
    return [
        Flows(
            borders,
            np.bincount(border, (weight * trust)[crossed], len(known)).astype(float),
            np.bincount(entered, weight * calls, width).astype(float),
            sizes,
        )
        for weight in weights
    ]


def section_of(model: Model, task: Task, histories: Sequence[History]) -> dict[str, Any]:
    tacs = list(task.topology.areas)
    days = max(task.stop - task.start, 1) / DAY

    def daily(load: Load) -> dict[str, float]:
        return {
            "updates_per_day": load.updates / days,
            "cells_paged_per_day": load.cells_paged / days,
            "cost_per_day": load.cost(task.update_cost) / days,
        }

    def entries(lists: Iterable[tuple[int, ...]]) -> list[dict[str, list[int]]]:
        return [{"tacs": [tacs[area] for area in members]} for members in sorted(set(lists))]

    def period(traffic: int, index: int) -> dict[str, Any]:
        return {
            "front": [daily(point.load) for point in model.fronts[traffic][index]],
            "chosen": model.chosen[traffic][index],
            "lists": entries(each for each in model.lists[traffic][index] if len(each) > 1),
        }

    def route_entry(route: Route, plan: Plan) -> dict[str, Any]:
        steps = [
            {"left": tacs[left], "entered": tacs[entered], "tacs": [tacs[area] for area in members]}
            for (left, entered), members in _steps(route, plan).items()
        ]
        return {"time_of_day": route.clock, "steps": steps}

    classified = model.classified
    counts = np.bincount(classified.types, minlength=len(TYPES))
    return {
        "timezone": task.timezone,
        "window": model.options.window * 60.0,
        "default": TRAFFIC[int(counts[1::FIXED].sum() > counts[::FIXED].sum())],
        "classes": {
            TRAFFIC[traffic]: [period(traffic, index) for index in range(model.options.periods)]
            for traffic in model.fronts
        },
        "ues": {
            str(imsi): {
                "type": TYPES[kind],
                "routes": [route_entry(*each) for each in model.routes.get(imsi, [])],
                "lists": entries(model.haunts.get(imsi, {}).values()),
            }
            for imsi, kind in model.types.items()
        },
        "classifier": {
            "labels": "model-labelled",
            "types": dict(zip(TYPES, counts.tolist(), strict=True)),
            "accuracy": classified.accuracy,
            "confusion": None if classified.confusion is None else classified.confusion.tolist(),
            "learning_rate": classified.learning_rate,
            "momentum": classified.momentum,
        },
        "predicted": daily(total(map(model.load, histories))),
    }


def _haunts(history: History, sizes: Ints, update_cost: float) -> dict[int, tuple[int, ...]]:
    """A UE's own lists for the areas that it visited on several days, grouped by its own flows."""
    known, local = np.unique(history.areas, return_inverse=True)
    (flows,) = flows_of([replace(history, areas=local)], sizes[known])
    lists = greedy_point(flows, update_cost).members()
    familiar = np.unique(local[days_seen(local, history.day) > 1]).tolist()
    return {
        int(known[area]): tuple(known[list(lists[each])].tolist())
        for each in familiar
        for area in lists[each]
    }


def _add_fronts(
    model: Model, task: Task, flows: Mapping[int, list[Flows]], deadline: Deadline
) -> None:
    options = model.options
    work = [(traffic, each) for traffic, periods in flows.items() for each in periods]
    jobs = max(1, min(task.jobs, len(work)))
    seconds = deadline.left / -(-len(work) // jobs)
    settings = task.update_cost, options.population, options.generations, task.seed, seconds
    fronts = {}
    for index, front in task.each(partial(pareto_front, each, *settings) for _, each in work):
        fronts[index] = front
        _report(task, 0.4 + 0.55 * len(fronts) / len(work))
    for index, (traffic, _) in enumerate(work):
        front = fronts[index]
        chosen = choose(front, task.update_cost, (options.low, options.high)[traffic])
        model.fronts.setdefault(traffic, []).append(front)
        model.chosen.setdefault(traffic, []).append(chosen)
        model.lists.setdefault(traffic, []).append(front[chosen].members())


def _steps(route: Route, plan: Plan) -> dict[tuple[int, int], tuple[int, ...]]:
    """The list for each crossing. One that the route makes twice gets that of the first time."""
    steps: dict[tuple[int, int], tuple[int, ...]] = {}
    for left, entered, members in zip(
        (route.origin, *route.areas), route.areas, plan, strict=False
    ):
        steps.setdefault((left, entered), members)
    return steps


def _report(task: Task, share: float) -> None:
    if task.progress is not None:
        task.progress(share)
