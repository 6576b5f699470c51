"""The update and paging policies. A policy sees the topology and what the UE told the node."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

from network_node.registry import Subscriber
from protocol.topology import Topology


class Policy:
    needs_lists: ClassVar[bool] = False
    needs_positions: ClassVar[bool] = False

    def __init__(self, topology: Topology) -> None:
        self.topology = topology


class UpdatePolicy(Policy, ABC):
    @abstractmethod
    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        """TACs, most wanted first. The node puts the current TA in front and keeps 16."""


class PagingPolicy(Policy, ABC):
    @abstractmethod
    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        """The cells of each round. Together they must cover `area`."""


class Static(UpdatePolicy):
    """A list of the current tracking area alone."""

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        return (self.topology.tacs[sub.cell],)


class Neighbours(UpdatePolicy):
    """The current tracking area and the adjacent ones, nearest first."""

    needs_lists = needs_positions = True

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        return self.topology.ta_neighbours.get(self.topology.tacs[sub.cell], ())


class Blanket(PagingPolicy):
    """The whole area in one round."""

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        return (area,)


class LastCell(PagingPolicy):
    """The last known cell, then the whole area."""

    def rounds(self, sub: Subscriber, area: tuple[int, ...], now: float) -> Iterable[Sequence[int]]:
        return ((sub.cell,), area)
