"""What a scenario resolves to."""

from dataclasses import dataclass, field
from typing import Any

from protocol.topology import Topology
from tools.mobility.workload import Workload


@dataclass
class World:
    """A topology with its workload. `notes` tell the user what was read, and anything odd."""

    topology: Topology
    workload: Workload
    notes: list[str]
    areas_open: bool = False  # The tracking areas are ours, so a warm-up may improve them.
    tables: dict[str, Any] = field(default_factory=dict)  # The optimizer's sections by name.
