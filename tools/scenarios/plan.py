"""What a scenario resolves to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from network_node.policies import Setup
from network_node.schemes import Scheme
from protocol.prices import prices
from protocol.topology import Topology
from tools.mobility.workload import Workload
from tools.scenarios.scenario import Scenario


@dataclass(frozen=True)
class World:
    """A topology with its workload. `notes` tell the user what was read, and anything odd."""

    topology: Topology
    workload: Workload
    notes: list[str]
    areas_open: bool = False  # The tracking areas are ours, so a warm-up may improve them.
    selection: dict[str, Any] = field(default_factory=dict)  # What was taken from a cell list.
    warnings: list[str] = field(default_factory=list)  # The notes that a result must carry.
    areas_planned: bool = False  # They were fitted to the warm-up.


@dataclass(frozen=True)
class Plan:
    """All that decides a run. The warm-up, the areas and the tables are final here."""

    scenario: Scenario
    world: World
    scheme: Scheme
    tables: Mapping[str, Any] = field(default_factory=dict)  # The optimizer's sections by name.

    @property
    def warmup_end(self) -> float:
        return self.world.workload.start + self.scenario.warmup

    @property
    def counted_from(self) -> float:
        """With no warm-up all counts, even a call that precedes the trace."""
        return self.warmup_end if self.scenario.warmup else -math.inf

    @property
    def periodic(self) -> int:
        return self.scheme.periodic_timer(self.scenario.core, self.scenario.periodic)

    @property
    def setup(self) -> Setup:
        scenario = self.scenario
        return Setup(
            self.world.topology,
            scenario.core,
            scenario.rounds,
            scenario.seed,
            update_price(scenario),
            scenario.timezone,
            self.tables,
            scenario.periodic,
            scenario.sweep,
            scenario.reallocate,
            scenario.report_cells,
            scenario.paging_unit,
            scenario.cost,
        )


def update_price(scenario: Scenario) -> float:
    """What planners weigh an update at: in cells, or in Paging messages if the cost is not."""
    if scenario.cost == "cells":
        return scenario.update_cost
    known = prices(scenario.core, scenario.handset, scenario.reallocate)
    return float(getattr(known.update, scenario.cost) / getattr(known.page, scenario.cost))
