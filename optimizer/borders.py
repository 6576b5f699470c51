"""Plans tracking areas for the cost that was observed: a sweep, then a search along the borders.

The cost is that of `static+blanket`: the update cost for each observed move between areas, and
the area's size for each call.
"""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from optimizer.areas import default_area_count, plan_areas
from optimizer.sites import whole_sites
from optimizer.task import Task
from protocol.adjacency import neighbours_of_areas
from protocol.errors import InputError

Neighbours = dict[int, tuple[int, ...]]
_PASSES = 20
_STARTS = 3
_SWEEP_STEP = 1.5


@dataclass
class Demand:
    """`moves[a][b]` counts both directions. `calls` are by the cell where the UE was found."""

    moves: list[Counter[int]]
    calls: list[int]
    update_cost: float

    @classmethod
    def observed(cls, task: Task) -> "Demand":
        cells = range(len(task.topology))
        demand = cls([Counter() for _ in cells], [0 for _ in cells], task.update_cost)
        imsi = cell = -1
        for seen in task.observations:
            if seen.kind == "response":
                demand.calls[seen.cell] += 1
            if seen.kind == "call":
                continue
            if seen.imsi == imsi and seen.cell != cell:
                demand.moves[cell][seen.cell] += 1
                demand.moves[seen.cell][cell] += 1
            imsi, cell = seen.imsi, seen.cell
        return demand

    def cost(self, tacs: Sequence[int]) -> float:
        sizes = Counter(tacs)
        crossings = sum(
            count
            for cell, moves in enumerate(self.moves)
            for other, count in moves.items()
            if cell < other and tacs[cell] != tacs[other]
        )
        paged = sum(calls * sizes[tac] for calls, tac in zip(self.calls, tacs, strict=True))
        return self.update_cost * crossings + paged


@dataclass
class Plan:
    """`sweep` holds the observed cost of each number of areas tried, before the border search."""

    tacs: list[int]
    cost: float
    sweep: dict[int, float]


def plan_for_demand(task: Task, count: int | None = None) -> Plan:
    """Contiguous areas: `count` of them, or as many as is cheapest."""
    if sites := whole_sites(task, count):
        plan = plan_for_demand(sites.task, count)
        return replace(plan, tacs=sites.for_cells(plan.tacs))
    positions = task.topology.positions
    if positions is None:
        raise InputError("planning tracking areas needs a cells file with lon,lat or x,y")
    deadline = math.inf if task.budget is None else time.monotonic() + task.budget
    demand = Demand.observed(task)
    if not any(demand.calls) or not any(demand.moves):  # Nothing to weigh, so position decides.
        tacs = plan_areas(positions, count or default_area_count(len(positions)), task.seed)
        return Plan(tacs, demand.cost(tacs), {})
    neighbours = neighbours_of_areas(positions, range(len(positions)))
    steps = range(math.ceil(math.log(len(positions), _SWEEP_STEP)) + 1)
    counts = [count] if count else sorted({round(_SWEEP_STEP**step) for step in steps})
    best = Plan([], math.inf, {})
    for number in counts:
        if not count and number > len(positions):
            break
        for start in range(_STARTS):
            tacs = _contiguous(plan_areas(positions, number, task.seed + start), neighbours)
            cost = demand.cost(tacs)
            best.sweep[number] = min(cost, best.sweep.get(number, math.inf))
            if cost < best.cost:
                best.tacs, best.cost = tacs, cost
        # The cost falls and then rises; two steps past the bottom are enough.
        if time.monotonic() > deadline or number > _SWEEP_STEP**2 * (len(set(best.tacs)) + 4):
            break
    _improve(best.tacs, demand, neighbours, deadline)
    best.cost = demand.cost(best.tacs)
    return best


def reach(start: int, members: set[int], neighbours: Neighbours) -> set[int]:
    reached, frontier = {start}, [start]
    while frontier:
        for other in neighbours[frontier.pop()]:
            if other in members and other not in reached:
                reached.add(other)
                frontier.append(other)
    return reached


def members_of(tacs: Sequence[int]) -> dict[int, set[int]]:
    members: dict[int, set[int]] = {}
    for cell, tac in enumerate(tacs):
        members.setdefault(tac, set()).add(cell)
    return members


def _contiguous(tacs: list[int], neighbours: Neighbours) -> list[int]:
    """Each area keeps its largest piece. The other cells join an area that they touch."""
    kept: set[int] = set()
    for cells in members_of(tacs).values():
        pieces = []
        while cells:
            pieces.append(reach(min(cells), cells, neighbours))
            cells = cells - pieces[-1]
        kept |= max(pieces, key=len)
    frontier = sorted(kept)
    for cell in frontier:
        for other in neighbours[cell]:
            if other not in kept:
                kept.add(other)
                tacs[other] = tacs[cell]
                frontier.append(other)
    return tacs


def _improve(tacs: list[int], demand: Demand, neighbours: Neighbours, deadline: float) -> None:
    """Move one cell at a time to an adjacent area while that pays and splits no area."""
    members = members_of(tacs)
    calls = {tac: sum(demand.calls[cell] for cell in cells) for tac, cells in members.items()}
    for _ in range(_PASSES):
        moved = False
        for cell, own in enumerate(demand.calls):
            home = tacs[cell]
            options = sorted({tacs[other] for other in neighbours[cell]} - {home})
            if not options or len(members[home]) == 1:
                continue
            pull: Counter[int] = Counter()
            for other, count in demand.moves[cell].items():
                pull[tacs[other]] += count
            saved = calls[home] + own * (len(members[home]) - 1) - demand.update_cost * pull[home]
            added, target = min(
                (calls[to] + own * (len(members[to]) + 1) - demand.update_cost * pull[to], to)
                for to in options
            )
            if added >= saved:
                continue
            rest = members[home] - {cell}
            if reach(min(rest), rest, neighbours) == rest:
                members[home], tacs[cell], moved = rest, target, True
                members[target].add(cell)
                calls[home] -= own
                calls[target] += own
        if not moved or time.monotonic() > deadline:
            return
