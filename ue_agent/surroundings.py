"""What a UE can learn from the cell that it camps on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from protocol.cores import CORES
from protocol.nas import codec
from protocol.schemes.phone_rule import Cells, PhoneRule
from protocol.tally import Tally


@dataclass
class Surroundings:
    """What all UEs of a host share: what the cells broadcast, and where counts go."""

    core_name: str
    tacs: Sequence[int]
    tally: Tally
    broadcast_periodic: int = 0
    positions: Sequence[tuple[float, float]] | None = None
    timezone: str = "UTC"
    own_rule: Callable[[Cells], PhoneRule] | None = None  # Installed on every phone.
    long_timer: bool = True  # Whether a 4G phone announces support for T3412 extended.

    def __post_init__(self) -> None:
        self.core = CORES[self.core_name]
        self.codec = codec(self.core_name)
