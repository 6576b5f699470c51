"""Cuts a known route into lists: exactly, by the paper's GA, or by one of its baselines.

A plan holds, for each step of the route, the list to give a UE that updates there.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optimizer.learned.history import Floats, Ints, Load
from optimizer.learned.options import Deadline
from optimizer.learned.routes import Route
from protocol.messages import MAX_LIST
from protocol.tables.parameters import Solver

Plan = list[tuple[int, ...]]

_POPULATION = 30
_ELITES = 2
_CROSSOVER = 0.8
_MUTATION = 0.01
_PATIENCE = 30  # Generations without a better elite, after which a search has converged.
_BATCH = 512


def plan_routes(
    routes: Sequence[Route],
    sizes: Sequence[int],
    update_cost: float,
    solver: Solver,
    seed: int = 1,
    deadline: Deadline | None = None,
) -> list[Plan]:
    if solver == "ga":
        return genetic(routes, sizes, update_cost, seed, deadline or Deadline())
    if solver == "exact":
        return [exact(route, sizes, update_cost) for route in routes]
    if solver == "iota":
        return [iota(route, sizes, update_cost) for route in routes]
    step = MAX_LIST if solver == "one-list" else 1
    return [_cut_at(route, range(0, len(_distinct(route)), step)) for route in routes]


def route_load(route: Route, plan: Plan, sizes: Sequence[int]) -> Load:
    """The update on entering the route counts too."""
    held: tuple[int, ...] = ()
    updates, paged = 0, 0.0
    for area, calls, offered in zip(route.areas, route.calls, plan, strict=True):
        if area not in held:
            held, updates = offered, updates + 1
        paged += calls * sum(sizes[member] for member in held)
    return Load(updates, paged)


def exact(route: Route, sizes: Sequence[int], update_cost: float) -> Plan:
    """The cheapest lists from every step onward, by dynamic programming.

    A list that lasts from one step until another need hold only the areas between them, and it
    can end only where the route enters an area that it lacks.
    """
    areas, steps = route.areas, len(route.areas)
    onward = [math.inf] * steps + [0.0]
    plan: Plan = [()] * steps
    for begin in reversed(range(steps)):
        held: list[int] = []
        size, calls = 0, 0.0
        for end in range(begin + 1, steps + 1):
            if areas[end - 1] not in held:
                if len(held) == MAX_LIST:
                    break
                held.append(areas[end - 1])
                size += sizes[held[-1]]
            calls += route.calls[end - 1]
            cost = update_cost + calls * size + onward[end]
            if cost < onward[begin] and (end == steps or areas[end] not in held):
                onward[begin], plan[begin] = cost, tuple(held)
    return plan


def iota(route: Route, sizes: Sequence[int], update_cost: float) -> Plan:
    """From one list, isolate the area with the most paging load for as long as that pays."""
    order = _distinct(route)
    load = dict.fromkeys(order, 0.0)
    for area, calls in zip(route.areas, route.calls, strict=True):
        load[area] += calls * sizes[area]

    def cost(cuts: set[int]) -> float:
        return route_load(route, _cut_at(route, sorted(cuts)), sizes).cost(update_cost)

    cuts = set(range(0, len(order), MAX_LIST))
    for place in sorted(range(len(order)), key=lambda place: -load[order[place]]):
        trial = cuts | {place, place + 1} - {len(order)}
        if trial != cuts and cost(trial) >= cost(cuts):
            break
        cuts = trial
    return _cut_at(route, sorted(cuts))


def genetic(
    routes: Sequence[Route], sizes: Sequence[int], update_cost: float, seed: int, deadline: Deadline
) -> list[Plan]:
    """One GA a route. Routes over equally many areas evolve side by side in one array."""
    by_width: dict[int, list[int]] = {}
    for index, route in enumerate(routes):
        by_width.setdefault(len(_distinct(route)), []).append(index)
    random = np.random.default_rng(seed)
    plans: list[Plan] = [[] for _ in routes]
    for indices in by_width.values():
        for first in range(0, len(indices), _BATCH):
            chosen = indices[first : first + _BATCH]
            batch = _Batch([routes[index] for index in chosen], sizes, update_cost)
            for index, genes in zip(chosen, _evolve(batch, random, deadline), strict=True):
                plans[index] = _cut_at(routes[index], np.flatnonzero(genes).tolist())
    return plans


class _Batch:
    """Genes are indexed by route, individual and area. A gene of 1 begins a new list."""

    def __init__(self, routes: Sequence[Route], sizes: Sequence[int], update_cost: float) -> None:
        orders = [_distinct(route) for route in routes]
        self.sizes = np.array(sizes)[np.array(orders)][:, None]
        self.calls = np.zeros(self.sizes.shape)
        longest = max(len(route.areas) for route in routes)
        self.paths = np.zeros((len(routes), 1, longest), dtype=np.int64)
        self.update_cost = update_cost
        for row, (route, order) in enumerate(zip(routes, orders, strict=True)):
            path = [order.index(area) for area in route.areas]
            self.paths[row, 0] = path + path[-1:] * (longest - len(path))
            self.calls[row, 0] = np.bincount(path, route.calls)

    def repair(self, genes: Ints) -> Ints:
        """Begin a list at the first area, and wherever one is full."""
        places = np.arange(genes.shape[-1])
        begun = np.maximum.accumulate(genes * places, axis=-1)
        return np.where((places - begun) % MAX_LIST == 0, 1, 0)

    def costs(self, genes: Ints) -> Floats:
        lists = genes.cumsum().reshape(genes.shape) - 1
        cells = np.bincount(lists.ravel(), np.broadcast_to(self.sizes, genes.shape).ravel())
        changes = np.diff(np.take_along_axis(lists, self.paths, axis=-1)) != 0
        paged = (cells[lists] * self.calls).sum(axis=-1)
        return np.asarray(self.update_cost * (1 + changes.sum(axis=-1)) + paged, dtype=float)


def _evolve(batch: _Batch, random: np.random.Generator, deadline: Deadline) -> Ints:
    count, _, width = batch.sizes.shape
    rows, pairs = np.arange(count)[:, None], (count, (_POPULATION - _ELITES) // 2, 1)
    density = random.random((count, _POPULATION, 1))
    genes = batch.repair((random.random((count, _POPULATION, width)) < density).astype(np.int64))
    best, stale = np.full(count, np.inf), 0
    while True:
        costs = batch.costs(genes)
        elites = genes[rows, costs.argsort(axis=1, kind="stable")[:, :_ELITES]]
        stale = 0 if (costs.min(axis=1) < best).any() else stale + 1
        best = np.minimum(best, costs.min(axis=1))
        if stale == _PATIENCE or deadline.passed:
            return elites[:, 0]
        wheel = (1 / np.maximum(costs, 1e-9)).cumsum(axis=1)
        spins = random.random((count, _POPULATION - _ELITES)) * wheel[:, -1:]
        parents = genes[rows, (spins[..., None] > wheel[:, None]).sum(axis=-1)]
        one, other = parents[:, ::2], parents[:, 1::2]
        crossed = random.random(pairs) < _CROSSOVER
        tail = crossed & (np.arange(width) > random.integers(width, size=pairs))
        children = np.concatenate([np.where(tail, other, one), np.where(tail, one, other)], axis=1)
        children ^= random.random(children.shape) < _MUTATION
        genes = np.concatenate([elites, batch.repair(children)], axis=1)


def _distinct(route: Route) -> tuple[int, ...]:
    return tuple(dict.fromkeys(route.areas))


def _cut_at(route: Route, begins: Sequence[int]) -> Plan:
    """Lists that begin at these places among the route's areas, taken as first entered."""
    order = _distinct(route)
    lists = [order[begin:end] for begin, end in pairwise([*begins, len(order)])]
    list_of = {area: members for members in lists for area in members}
    return [list_of[area] for area in route.areas]
