"""The `static` update policy."""

from collections.abc import Sequence

from network_node.policies import UpdatePolicy
from network_node.registry import Subscriber


class Static(UpdatePolicy):
    """A list of the current tracking area alone."""

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        return (self.topology.tacs[sub.cell],)


POLICY = Static
