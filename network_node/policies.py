"""What a policy is. It sees the topology and what UEs told the node, and nothing else."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, ClassVar, Self, cast, final

import msgspec

from network_node.registry import Subscriber
from protocol.errors import InputError
from protocol.observations import Observation
from protocol.paging_units import PagingUnits
from protocol.schemes.phone_rule import PhoneRule
from protocol.schemes.scheme_messages import (
    OwnAnswer,
    OwnReport,
    OwnRule,
    SchemeMessage,
    UpdateRule,
)
from protocol.tables.parameters import Parameters as Parameters
from protocol.topology import Topology

Evidence = Mapping[tuple[int, ...], int]


@dataclass(frozen=True)
class Setup:
    """How a node is set up. But for the topology, each field is the scenario key of that name.

    `tables` holds the optimizer's sections by name, as plain data. `update_cost` is the price of an
    update on the scale of `units`: in cells, or in Paging messages if `cost` is not in cells.
    """

    topology: Topology
    core: str = "4g"
    rounds: int = 3
    seed: int = 1
    update_cost: float = 10
    timezone: str = "UTC"
    tables: Mapping[str, Any] = field(default_factory=dict)
    periodic: float = 0
    sweep: bool = True
    reallocate: bool = False
    report_cells: bool = False
    paging_unit: str = "cell"
    cost: str = "cells"

    @cached_property
    def units(self) -> PagingUnits:
        return PagingUnits(self.topology, self.paging_unit, self.cost)


class Observer:
    def observe(self, sub: Subscriber, seen: Observation) -> None:
        """The node has learned that the UE was in `seen.cell` at `seen.time`.

        This comes before the node acts, so `sub` still holds the previous contact. Keep the UE's
        history in `sub.memory`.
        """


class Policy(Observer):
    """Cells are known by their id, an index into the topology, and times are seconds."""

    needs_lists: ClassVar[bool] = False
    needs_positions: ClassVar[bool] = False
    needs_reports: ClassVar[bool] = False  # UEs are asked for visited-cell reports.
    table: ClassVar[str | None] = None  # The section of the optimizer's tables that it reads.
    learns: ClassVar[bool] = False  # It keeps state that UEs share; see `learn`.
    parameters: ClassVar[type[Parameters]] = Parameters

    def __init__(self, setup: Setup, given: Any) -> None:
        """`given` is an instance of the class's `parameters`."""
        self.setup, self.topology, self.given = setup, setup.topology, given
        self.evidence: Counter[tuple[int, ...]] = Counter()

    @classmethod
    def using(cls, **values: Any) -> type[Self]:
        """This policy with other defaults for its parameters: `Recent.using(cells=2)`."""
        try:
            given = msgspec.convert(values, cls.parameters)
        except msgspec.ValidationError as error:
            raise InputError(f"{cls.__name__}: bad parameter: {error}") from None
        fields = [(f.name, f.type, getattr(given, f.name)) for f in msgspec.structs.fields(given)]
        parameters = msgspec.defstruct(cls.parameters.__name__, fields, bases=(cls.parameters,))
        name = "-".join(
            [cls.__name__, *(re.sub(r"\W", "_", f"{k}_{v}") for k, v in values.items())]
        )
        return cast(type[Self], type(name, (cls,), {"parameters": parameters}))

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
    """Decides where a UE may go without an update.

    Define `assign` to give it a list of tracking areas. Or set `phone_rule`, so that the phone
    decides, and define `cells`.
    """

    periodic: ClassVar[float] = 0  # The timer that it needs, if the scenario has none.
    small_areas: ClassVar[bool] = False  # It builds lists from areas of a few cells each.
    phone_rule: ClassVar[type[PhoneRule] | None] = None

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        """The UE updates in `sub.cell`. Return the TACs of its new list, most wanted first.

        The node puts the current TA in front and keeps 16.
        """
        return ()

    def revises(self, sub: Subscriber) -> bool:
        """Whether to assign anew now that the UE has answered `sub.paging`."""
        return False

    def cells(self, sub: Subscriber, report: tuple[int, ...], now: float) -> Sequence[int]:
        """The UE updates in `sub.cell`, and its phone rule has sent `report`.

        Return every cell that it can reach before the rule updates again. The node adds `sub.cell`.
        """
        return range(len(self.topology))

    def answer(self, sub: Subscriber) -> Sequence[int]:
        """Called after `cells`. Return up to 64 whole numbers below 2**32 for the phone rule."""
        return ()


class RulePolicy(UpdatePolicy):
    """Gives the UE a built-in rule for when to update, in place of a list."""

    rule: UpdateRule

    @abstractmethod
    def register(self, sub: Subscriber, extras: Sequence[SchemeMessage]) -> SchemeMessage | None:
        """Set `sub.area` from a request's scheme messages. Returns what goes with the accept."""


class OwnRuler:
    """Stands for a `RulePolicy` where the rule is the user's own."""

    rule: UpdateRule = OwnRule()

    def __init__(self, policy: UpdatePolicy) -> None:
        self._policy = policy

    def register(self, sub: Subscriber, extras: Sequence[SchemeMessage]) -> OwnAnswer:
        report = next((x for x in extras if isinstance(x, OwnReport)), OwnReport(0, ()))
        cells = self._policy.cells(sub, report.numbers, sub.seen_at)
        sub.area = tuple(sorted({sub.cell, *cells}))
        return OwnAnswer(report.turn, tuple(self._policy.answer(sub)))


def ruler_of(policy: UpdatePolicy) -> RulePolicy | OwnRuler | None:
    """None for a policy that gives lists."""
    if isinstance(policy, RulePolicy):
        return policy
    return None if policy.phone_rule is None else OwnRuler(policy)


class PagingPolicy(Policy, ABC):
    """Decides in which order the cells of a UE's area are paged."""

    @abstractmethod
    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        """A call has come for a UE that is in one of the cells `area`, and was in `sub.cell`.

        Return or yield the cells of each round. Together they must cover `area`.
        """

    def gives_up(self, sub: Subscriber) -> bool:
        """Called when a search has failed. True deregisters the UE."""
        return False
