"""The few sites whose move to a neighbouring tracking area would have saved most."""

import math
from collections import Counter
from typing import NamedTuple

from optimizer.borders import Demand, members_of, reach
from optimizer.sites import Sites
from optimizer.task import Task
from protocol.adjacency import neighbours_of_areas

_CAUTION = 1.0  # Standard errors that are taken off a saving, so that luck does not rank first.


class Move(NamedTuple):
    """`saving` is on the observations, given the moves before this one."""

    cells: list[int]
    source: int
    target: int
    saving: float


def few_moves(task: Task, most: int, blanket: bool) -> list[Move]:
    """Up to `most`, each the best that is left. No area is emptied or cut in two.

    With `blanket` every call pages the whole area. Otherwise only one that finds the UE moved does.
    """
    topology = task.topology
    sites = Sites(task, zip(topology.sites, topology.tacs, strict=True))
    demand, prices = Demand.observed(sites.task), sites.prices
    calls = demand.calls if blanket else _searches(sites.task)
    positions, tacs = sites.task.topology.positions, list(sites.task.topology.tacs)
    if positions is None:
        neighbours = {site: tuple(row) for site, row in enumerate(demand.moves)}
    else:
        neighbours = neighbours_of_areas(positions, range(len(tacs)))
    members = members_of(tacs)
    searched = {tac: sum(calls[site] for site in own) for tac, own in members.items()}
    width = {tac: sum(prices[site] for site in own) for tac, own in members.items()}

    def worth(site: int, target: int) -> tuple[float, float]:
        """The saving less its margin, and the saving."""
        home, price, own = tacs[site], prices[site], calls[site]
        crossings: Counter[int] = Counter()
        for other, count in demand.moves[site].items():
            crossings[tacs[other]] += count
        wider = width[target] + price - width[home]
        saving = task.update_cost * (crossings[target] - crossings[home]) - own * wider
        saving += price * (searched[home] - own - searched[target])
        variance = task.update_cost**2 * (crossings[target] + crossings[home]) + own * wider**2
        variance += price**2 * (searched[home] - own + searched[target])
        return saving - _CAUTION * math.sqrt(variance), saving

    def may_leave(site: int) -> bool:
        """An operator's area may be in pieces already. Its own piece must stay whole."""
        piece = reach(site, members[tacs[site]], neighbours) - {site}
        if not piece:
            return len(members[tacs[site]]) > 1
        return reach(min(piece), piece, neighbours) == piece

    moves: list[Move] = []
    unmoved = set(range(len(tacs)))
    while len(moves) < most:
        options = [
            (*worth(site, target), site, target)
            for site in unmoved
            for target in {tacs[other] for other in neighbours[site]} - {tacs[site]}
        ]
        ranked = sorted((option for option in options if option[0] > 0), reverse=True)
        if not (best := next((option for option in ranked if may_leave(option[2])), None)):
            break
        _, saving, site, target = best
        home, tacs[site] = tacs[site], target
        moves.append(Move(sites.members[site], home, target, saving))
        unmoved.remove(site)
        members[home].remove(site)
        members[target].add(site)
        for totals, amount in ((searched, calls[site]), (width, prices[site])):
            totals[home] -= amount
            totals[target] += amount
    return moves


def _searches(task: Task) -> list[int]:
    """By cell, the calls that found a UE where the node had not last heard it."""
    searches, last = [0] * len(task.topology), (-1, -1)
    for seen in task.observations:
        if seen.kind not in ("call", "visit"):
            searches[seen.cell] += seen.kind == "response" and last != (seen.imsi, seen.cell)
            last = seen.imsi, seen.cell
    return searches
