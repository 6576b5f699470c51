"""The `neighbours` update policy."""

from collections.abc import Sequence

from network_node.policies import UpdatePolicy
from network_node.registry import Subscriber


class Neighbours(UpdatePolicy):
    """The current tracking area and the adjacent ones, nearest first."""

    needs_lists = needs_positions = True

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        return self.topology.ta_neighbours.get(self.topology.tacs[sub.cell], ())


POLICY = Neighbours
