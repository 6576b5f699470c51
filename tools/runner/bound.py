"""A cost that no list scheme can go below, from full knowledge of the future.

A list can change only at an update or during a call, so between two of those a UE sees at most 16
tracking areas. Cutting its path as late as possible gives the fewest updates. A call to an idle UE
pages at least one cell. The bound leaves out whatever it cannot be sure of: calls that might find
the UE connected or being paged, UEs with an outage, and everything under loss.
"""

import math
from dataclasses import dataclass, field

from protocol.cores import CORES, PAGING_ROUND
from protocol.messages import MAX_LIST
from protocol.prices import prices
from tools.scenarios.plan import Plan
from ue_agent.happenings import Happening

# A profile may page more often than `rounds`, but no policy goes on for this many rounds more.
_SPARE_ROUNDS = 64


@dataclass(slots=True)
class _Path:
    tac: int | None = None
    seen: set[int] = field(default_factory=set)
    busy_until: float = -math.inf


def lower_bound(plan: Plan) -> float:
    scenario, world = plan.scenario, plan.world
    if scenario.loss:
        return 0
    workload, since = world.workload, plan.counted_from
    longest = 1 if CORES[scenario.core].circuit_switched else MAX_LIST
    search = (scenario.rounds + _SPARE_ROUNDS) * PAGING_ROUND
    troubled = {outage.ue for outage in scenario.outage}
    paths = [_Path() for _ in workload.names]
    updates = pages = 0
    for _, batch in workload.batches(range(len(paths))):
        for ue, events in batch.items():
            path = paths[ue]
            for time, happening, value in () if workload.names[ue] in troubled else events:
                if happening == Happening.MOVE:
                    path.tac = world.topology.tacs[int(value)]
                    path.seen.add(path.tac)
                    free = time < since or time <= path.busy_until
                    if free or len(path.seen) > longest:
                        updates += not free
                        path.seen = {path.tac}
                elif path.tac is not None:
                    idle = time >= max(since, path.busy_until)
                    pages += idle and happening == Happening.CALL_IN
                    path.seen = {path.tac}
                    path.busy_until = max(path.busy_until, time + search + value)
    if scenario.cost == "cells":
        return scenario.update_cost * updates + pages
    known = prices(scenario.core, scenario.handset, scenario.reallocate)
    mobility, periodic, page, service = (
        float(getattr(price, scenario.cost))
        for price in (known.update, known.periodic, known.page, known.service)
    )
    update = min(mobility, periodic)
    return update * updates + (page + min(service, update)) * pages  # An update may answer a page.
