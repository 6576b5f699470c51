"""What a policy is. It sees the topology and what UEs told the node, and nothing else."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, ClassVar, final

from network_node.registry import Subscriber
from protocol.observations import Observation
from protocol.schemes.scheme_messages import SchemeMessage, UpdateRule
from protocol.tables.parameters import Parameters as Parameters
from protocol.topology import Topology

Evidence = Mapping[tuple[int, ...], int]


@dataclass(frozen=True)
class Setup:
    """`tables` holds the optimizer's sections by name, as plain data."""

    topology: Topology
    core: str = "4g"
    rounds: int = 3
    seed: int = 1
    update_cost: float = 10
    timezone: str = "UTC"
    tables: Mapping[str, Any] = field(default_factory=dict)


class Observer:
    def observe(self, sub: Subscriber, seen: Observation) -> None:
        """Called before the node acts, so `sub` still holds the previous contact."""


class Policy(Observer):
    needs_lists: ClassVar[bool] = False
    needs_positions: ClassVar[bool] = False
    needs_reports: ClassVar[bool] = False  # UEs are asked for visited-cell reports.
    table: ClassVar[str | None] = None  # The section of the optimizer's tables that it reads.
    learns: ClassVar[bool] = False  # It keeps state that UEs share; see `learn`.
    parameters: ClassVar[type[Parameters]] = Parameters

    def __init__(self, setup: Setup, given: Any) -> None:
        """`given` is an instance of the class's `parameters`."""
        self.setup, self.topology = setup, setup.topology
        self.evidence: Counter[tuple[int, ...]] = Counter()

    def learn(self, evidence: Evidence) -> None:
        """Only here may what was observed of one UE begin to affect another.

        Within an epoch UEs are observed in no fixed order, and maybe by several processes. So
        `observe` only adds integers to `self.evidence`. This gets the epoch's sums, by sorted key.
        """

    @final
    def refresh(self) -> None:
        """End an epoch."""
        evidence = dict(sorted(self.evidence.items(), key=itemgetter(0)))
        self.evidence.clear()
        self.learn(evidence)


class UpdatePolicy(Policy, ABC):
    periodic: ClassVar[float] = 0  # The timer that it needs, if the scenario has none.
    small_areas: ClassVar[bool] = False  # It builds lists from areas of a few cells each.

    @abstractmethod
    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        """TACs, most wanted first. The node puts the current TA in front and keeps 16."""

    def revises(self, sub: Subscriber) -> bool:
        """Whether to assign anew now that the UE has answered `sub.paging`."""
        return False


class RulePolicy(UpdatePolicy):
    """Gives the UE a rule for when to update, in place of a list. Its area is a set of cells."""

    rule: UpdateRule

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        return ()

    @abstractmethod
    def register(self, sub: Subscriber, extras: Sequence[SchemeMessage]) -> SchemeMessage | None:
        """Set `sub.area` from a request's scheme messages. Returns what goes with the accept."""


class PagingPolicy(Policy, ABC):
    @abstractmethod
    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        """The cells of each round. Together they must cover `area`."""

    def gives_up(self, sub: Subscriber) -> bool:
        """Called when a search has failed. True deregisters the UE."""
        return False
