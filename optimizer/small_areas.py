"""Plans tracking areas for a scheme that builds each UE's list from them: 16 must fit one UE."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from operator import attrgetter

from optimizer.areas import plan_areas
from optimizer.borders import Demand
from optimizer.sites import whole_sites
from optimizer.task import Task
from protocol.errors import InputError

UNINFORMED_SIZE = 3  # Cells in an area, when nothing has been observed.
_HAUNTS = 5
_SCALE = 0.22
_NEAREST = 6
_CLOSENESS = 2 / 3  # A link between near cells, as a share of the moves that a cell has on average.
_EVENNESS = 1.5  # The power of a merged area's size by which its score is divided.


def area_count(task: Task, rounds: int) -> int:
    """The number of areas that suits the observed moves and calls.

    A list of N cells costs about moves / N in updates, and N for each call that must page it all.
    So the best N, and the size of its areas, goes as the root of their ratio. A call pages the
    whole list about as often as UEs are away from their few most used cells.
    """
    if sites := whole_sites(task):
        task = sites.task
    moves = calls = 0
    away = watched = 0.0
    for _, group in groupby(task.observations, attrgetter("imsi")):
        seen = list(group)
        calls += sum(one.kind == "call" for one in seen)
        places = [(one.time, one.cell) for one in seen if one.kind != "call"]
        dwell: Counter[int] = Counter()
        for (began, cell), (ended, following) in pairwise([*places, (task.stop, -1)]):
            dwell[cell] += round(ended - began)
            moves += following not in (cell, -1)
        watched += dwell.total()
        away += dwell.total() - sum(time for _, time in dwell.most_common(_HAUNTS))
    size: float = UNINFORMED_SIZE
    if moves and watched:
        searched = max(away / watched, 0.02) ** min((rounds - 1) / 2, 1)
        size = _SCALE * math.sqrt(task.update_cost * moves / (calls + 1) / searched)
    return max(1, round(len(task.topology) / max(size, 1)))


def plan_small_areas(task: Task, count: int) -> list[int]:
    """Exactly `count` areas. The two that are most closely linked for their size merge, in turn."""
    if sites := whole_sites(task, count):
        return sites.for_cells(plan_small_areas(sites.task, count))
    positions = task.topology.positions
    if positions is None:
        raise InputError("planning tracking areas needs a cells file with lon,lat or x,y")
    if count == len(positions):
        return list(range(1, count + 1))
    links = _links(task, positions)
    totals = [sum(row.values()) for row in links]
    members = {cell: [cell] for cell in range(len(links))}

    def entry(a: int, b: int) -> tuple[float, int, int]:
        size = len(members[a]) + len(members[b])
        return -links[a][b] / math.sqrt(totals[a] * totals[b]) / size**_EVENNESS, a, b

    queue = sorted(entry(a, b) for a, row in enumerate(links) for b in row if a < b)
    while len(members) > count and queue:
        _, a, b = best = heapq.heappop(queue)
        if a in members and b in members and best == entry(a, b):
            members[a] += members.pop(b)
            totals[a] += totals[b]
            for other, weight in links[b].items():
                del links[other][b]
                if other != a:
                    links[a][other] = links[other][a] = links[a].get(other, 0) + weight
            for other in links[a]:
                heapq.heappush(queue, entry(a, other))
    if len(members) != count:  # The cells lie in more islands than there are to be areas.
        return plan_areas(positions, count, task.seed)
    tacs = {cell: tac for tac, cells in enumerate(members.values(), 1) for cell in cells}
    return [tacs[cell] for cell in range(len(links))]


def _links(task: Task, positions: Sequence[tuple[float, float]]) -> list[dict[int, float]]:
    """For each cell the observed moves to and from others, and imagined ones to the nearest."""
    from scipy.spatial import KDTree

    links: list[dict[int, float]] = [dict(moves) for moves in Demand.observed(task).moves]
    imagined = _CLOSENESS * (1 + sum(sum(row.values()) for row in links) / len(links))
    ranks = range(1, min(_NEAREST + 1, len(links)) + 1)
    gaps, nearest = KDTree(positions).query(positions, list(ranks))
    weights = imagined / (1 + gaps / (gaps.mean(axis=1, keepdims=True) + 1)) ** 2
    for a, row in enumerate(links):
        for b, weight in zip(nearest[a].tolist(), weights[a].tolist(), strict=True):
            if a != b:
                row[b] = links[b][a] = row.get(b, 0) + weight
    return links
