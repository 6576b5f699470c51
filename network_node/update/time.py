"""The `time` update policy."""

from collections.abc import Sequence

from network_node.policies import Parameters, RulePolicy, Setup
from network_node.registry import Subscriber
from protocol.schemes.scheme_messages import SchemeMessage, TimeRule


class Time(RulePolicy):
    """Periodic updates alone, every 54 minutes unless --periodic is given."""

    periodic = 54 * 60

    def __init__(self, setup: Setup, given: Parameters) -> None:
        super().__init__(setup, given)
        self.rule = TimeRule()
        self._everywhere = tuple(range(len(self.topology)))

    def register(self, sub: Subscriber, extras: Sequence[SchemeMessage]) -> None:
        sub.area = self._everywhere


POLICY = Time
