"""An update rule of the user's own, which runs on the phone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from protocol.tables.parameters import Parameters


class Cells(NamedTuple):
    """What the cells broadcast, by cell id. `positions` are in metres, or None if unknown."""

    tacs: Sequence[int]
    positions: Sequence[tuple[float, float]] | None


class PhoneRule(ABC):
    """Decides when a phone updates. Each phone has its own instance, which holds its history.

    The rule sees only its own phone. What it tells the node, and what the node answers, is sent
    with the update and counted.
    """

    parameters: ClassVar[type[Parameters]] = Parameters  # Read if the rule is the update half.

    def __init__(self, cells: Cells, given: Any) -> None:
        """`given` holds the parameters of the scheme's update half."""
        self.cells, self.given = cells, given

    @abstractmethod
    def enter(self, cell: int, now: float) -> bool:
        """The phone has come to `cell` at `now` seconds. Return True to update.

        It is also called for the cell of power-on, where the phone registers in any case.
        """

    def report(self) -> Sequence[int]:
        """Up to 64 whole numbers below 2**32, which go to the node with each update."""
        return ()

    def accepted(self, cell: int, answer: tuple[int, ...]) -> None:  # noqa: B027
        """The node has taken the latest report, made in `cell`, and gave this answer."""
