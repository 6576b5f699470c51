"""What the report draws beyond a result, gathered from a run's messages in bounded memory."""

import dataclasses
from collections import Counter
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from tools.scenarios.plan import Plan
from ue_agent.radio import Row

SLOTS = 48
DAY = 86400
_FOLLOWED_UES = 16
_MOST_ROWS = 400
_UPDATES = (
    "AttachRequest",
    "TrackingAreaUpdateRequest",
    "LocationUpdatingRequest",
    "RegistrationRequest",
)


class Details:
    """Give `log` to `emulate`."""

    def __init__(self, plan: Plan) -> None:
        scenario, world = plan.scenario, plan.world
        self.topology, self.tables, self.names = (
            world.topology,
            dict(plan.tables),
            world.workload.names,
        )
        self.since = plan.warmup_end
        self.slot_s = max(1.0, world.workload.end - self.since) / SLOTS
        self.costs = [0.0] * SLOTS  # Resent requests count too.
        self.load: Counter[int] = Counter()  # Pages by cell.
        self.days: dict[int, list[Row]] = {}  # By UE, from its first message after the warm-up.
        self._update_cost, self._warmup = scenario.update_cost, scenario.warmup
        self.cost_in_cells = scenario.cost == "cells"  # Else `costs` are not the run's cost.
        self._attached: set[int] = set()

    def gathered(self) -> "Gathered":
        tacs = self.topology.tacs
        return Gathered(self._warmup, tacs, self.tables, self.costs, dict(self.load), self.days)

    def log(self, rows: list[Row]) -> None:
        for row in rows:
            time, ue, direction, message, cells, _ = row
            cost: float = 0
            if message in _UPDATES:
                cost = self._update_cost if ue in self._attached else 0
                self._attached.add(ue)
            elif message == "GutiReallocationCommand":
                cost = self._update_cost / 2
            if time < self.since:
                continue
            if direction == "page":
                cost = len(cells)
                self.load.update(cells)
            self.costs[min(SLOTS - 1, int((time - self.since) / self.slot_s))] += cost
            if ue in self.days or len(self.days) < _FOLLOWED_UES:
                day = self.days.setdefault(ue, [])
                if len(day) < _MOST_ROWS and (not day or time < day[0][0] + DAY):
                    day.append(row)


class Gathered(Struct):
    """A finished run's details as plain data, without the world that they belong to."""

    warmup: float
    tacs: tuple[int, ...]
    tables: dict[str, Any]
    costs: list[float]
    load: dict[int, int]
    days: dict[int, list[Row]]

    def on(self, plan: Plan) -> Details:
        """`plan` gives the cells and the UEs."""
        world = dataclasses.replace(plan.world, topology=plan.world.topology.regrouped(self.tacs))
        details = Details(
            Plan(replace(plan.scenario, warmup=self.warmup), world, plan.scheme, self.tables)
        )
        details.costs, details.load, details.days = self.costs, Counter(self.load), self.days
        return details
