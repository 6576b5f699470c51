"""Groups areas into lists for UEs with no known route: a front of updates against paging."""

import heapq
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from optimizer.learned.history import Floats, Ints, Load
from optimizer.learned.options import Deadline
from protocol.messages import MAX_LIST

_CROSSOVER = 0.8


@dataclass(frozen=True)
class Flows:
    """`crossings[i]` moves, either way, join the areas `borders[i]`. The others are by area."""

    borders: Ints
    crossings: Floats
    calls: Floats
    sizes: Ints

    def evaluate(self, lists: Ints) -> tuple[Floats, Ints]:
        """Updates and cells paged, and the longest list, for each row of list numbers by area."""
        count, width = lists.shape
        apart = lists[:, self.borders[:, 0]] != lists[:, self.borders[:, 1]]
        unique = lists + width * np.arange(count)[:, None]
        cells = np.bincount(unique.ravel(), np.tile(self.sizes, count))[unique]
        loads = [(apart * self.crossings).sum(axis=1), (cells * self.calls).sum(axis=1)]
        return np.column_stack(loads), np.bincount(unique.ravel())[unique].max(axis=1)


class Point(NamedTuple):
    load: Load
    lists: Ints  # Each area's list number.

    def members(self) -> list[tuple[int, ...]]:
        """For each area, the areas of its list."""
        groups: dict[int, list[int]] = {}
        for area, number in enumerate(self.lists.tolist()):
            groups.setdefault(number, []).append(area)
        return [tuple(groups[number]) for number in self.lists.tolist()]


def choose(front: list[Point], update_cost: float, position: float | None = None) -> int:
    """The cheapest point, or that at `position`: 0 has the fewest updates, 1 the least paging."""
    if position is not None:
        return round(position * (len(front) - 1))
    return min(range(len(front)), key=lambda index: front[index].load.cost(update_cost))


def pareto_front(
    flows: Flows,
    update_cost: float,
    population: int,
    generations: int,
    seed: int,
    seconds: float | None = None,
) -> list[Point]:
    """Non-dominated groupings by NSGA-II, fewest updates first.

    An area's gene names a neighbour whose list it shares, or itself, so every list is connected.
    """
    deadline = Deadline(seconds)
    links, cheapest = _greedy_links(flows, update_cost, population)
    if len(flows.borders) and not deadline.passed:
        links, cheapest = _search(flows, links, cheapest, update_cost, generations, seed, deadline)
    lists = _lists_of(np.vstack([links, cheapest]))
    loads, longest = flows.evaluate(lists)
    front: list[Point] = []
    for row in np.lexsort(loads.T[::-1]):
        if longest[row] <= MAX_LIST and (not front or loads[row, 1] < front[-1].load.cells_paged):
            front.append(Point(Load(*loads[row].tolist()), lists[row]))
    return front


def greedy_point(flows: Flows, update_cost: float) -> Point:
    """The cheapest grouping that joining lists greedily passes through."""
    lists = _lists_of(_greedy_links(flows, update_cost, 1)[1][None])
    return Point(Load(*flows.evaluate(lists)[0][0].tolist()), lists[0])


def _lists_of(links: Ints) -> Ints:
    """Number the connected parts of each row's links, from 0 in every row."""
    count, width = links.shape
    targets = (links + width * np.arange(count)[:, None]).ravel()
    graph = csr_matrix((np.ones(links.size), targets, np.arange(links.size + 1)), (links.size,) * 2)
    parts = connected_components(graph, directed=False)[1].reshape(links.shape)
    return np.asarray(parts - parts.min(axis=1, keepdims=True), dtype=np.int64)


def _greedy_links(flows: Flows, update_cost: float, count: int) -> tuple[Ints, Ints]:
    """Join lists in order of paging added per update saved.

    Returns `count` stages of that, from one area a list to the end, and its cheapest stage.
    """
    width = len(flows.sizes)
    calls, cells = flows.calls.tolist(), flows.sizes.tolist()
    areas = dict.fromkeys(range(width), 1)
    # For two lists: the crossings between them, and a border at which to join them.
    shared: dict[int, dict[int, tuple[float, int, int]]] = {area: {} for area in areas}
    queue: list[tuple[float, int, int]] = []

    def offer(one: int, other: int, border: tuple[float, int, int]) -> None:
        shared[one][other] = shared[other][one] = border
        if border[0] > 0 and areas[one] + areas[other] <= MAX_LIST:
            added = calls[one] * cells[other] + calls[other] * cells[one]
            heapq.heappush(queue, (added / border[0], one, other))

    for (one, other), crossings in zip(
        flows.borders.tolist(), flows.crossings.tolist(), strict=True
    ):
        offer(one, other, (crossings, one, other))
    stages, costs = [np.arange(width, dtype=np.int32)], [0.0]
    while queue:
        price, one, other = heapq.heappop(queue)
        if one not in areas or other not in areas:
            continue
        saved, area, target = shared[one][other]
        links = stages[-1].copy()
        while links[area] != area:  # Turn the path to the old root around.
            links[area], area, target = target, int(links[area]), area
        links[area] = target
        stages.append(links)
        costs.append(costs[-1] + saved * (price - update_cost))

        joined = len(calls)
        calls.append(calls[one] + calls[other])
        cells.append(cells[one] + cells[other])
        areas[joined], shared[joined] = areas.pop(one) + areas.pop(other), {}
        for third, (crossings, *ends) in [*shared.pop(one).items(), *shared.pop(other).items()]:
            if third in areas:
                before = shared[joined].get(third, (0.0,))[0]
                shared[joined][third] = (before + crossings, ends[0], ends[1])
        for third, border in list(shared[joined].items()):
            offer(joined, third, border)
    picks = np.linspace(0, len(stages) - 1, count).round().astype(int)
    picks[count // 2] = cheapest = int(np.argmin(costs))
    return np.array([stages[pick] for pick in picks], np.int64), stages[cheapest].astype(np.int64)


def _search(
    flows: Flows,
    start: Ints,
    cheapest: Ints,
    update_cost: float,
    generations: int,
    seed: int,
    deadline: Deadline,
) -> tuple[Ints, Ints]:
    """The last population, and the cheapest individual met, which crowding may have dropped."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.config import Config
    from pymoo.core.population import Population
    from pymoo.core.problem import Problem

    Config.warnings["not_compiled"] = False  # It would be printed on standard output.
    count, width = start.shape
    random = np.random.default_rng(seed)
    problem = Problem(n_var=width, n_obj=2)
    survival = NSGA2(pop_size=count).survival
    moves = np.vstack([flows.borders, flows.borders[:, ::-1]])
    moves = np.vstack([moves, np.unique(moves)[:, None].repeat(2, axis=1)])

    # pymoo ranks and thins each generation. Its own mating and evaluator visit individuals one by
    # one, which takes most of a run, so those two steps are done here on whole arrays.
    links, loads = np.zeros((0, width), dtype=np.int64), np.zeros((0, 2))
    children, least = start, math.inf
    holders: Any = Population.empty(2 * count)
    for generation in range(generations):
        scores, longest = flows.evaluate(_lists_of(children))
        valid = longest <= MAX_LIST
        links, loads = np.vstack([links, children[valid]]), np.vstack([loads, scores[valid]])
        costs = update_cost * loads[:, 0] + loads[:, 1]
        if costs.min() < least:
            least, cheapest = float(costs.min()), links[costs.argmin()]
        loads, rows = np.unique(loads, axis=0, return_index=True)
        pool = holders[: len(rows)].set("F", loads)
        place = {id(holder): row for row, holder in enumerate(pool)}
        survivors = survival.do(problem, pool, n_survive=count, random_state=random)
        kept = [place[id(holder)] for holder in survivors]
        links, loads = links[rows[kept]], loads[kept]
        if deadline.passed or generation == generations - 1:
            break
        # A binary tournament: the lower rank wins, then the less crowded.
        order = np.lexsort((-survivors.get("crowding"), survivors.get("rank")))
        one, other = links[order[random.integers(len(order), size=(2, 2, count)).min(axis=0)]]
        crossed = random.random((count, 1)) < _CROSSOVER
        tail = np.arange(width) > random.integers(width, size=(count, 1))
        children = np.where(crossed & tail, other, one)
        areas, targets = moves[random.integers(len(moves), size=count)].T
        children[np.arange(count), areas] = targets
    return links, cheapest
