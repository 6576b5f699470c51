"""What the optimizer is given. `optimizer.NAME.build(task, parameters)` makes the section NAME."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from protocol.observations import Observation
from protocol.topology import Topology


@dataclass(frozen=True)
class Task:
    """Observations are ordered by UE, then by time, and lie between `start` and `stop`.

    `budget` is wall-clock seconds, after which a search returns its best result so far.
    `progress` takes the share of the work that is done.
    """

    topology: Topology
    observations: Sequence[Observation]
    start: float
    stop: float
    seed: int = 1
    update_cost: float = 10
    timezone: str = "UTC"
    jobs: int = 1
    budget: float | None = None
    progress: Callable[[float], None] | None = None
