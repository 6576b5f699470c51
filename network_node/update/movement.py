"""The `movement` update policy."""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from network_node.policies import Parameters, RulePolicy, Setup
from network_node.registry import Subscriber
from protocol.schemes.scheme_messages import MovementRule, SchemeMessage


class MovementParameters(Parameters, frozen=True):
    moves: Annotated[int, Meta(ge=1, le=10**6)] = 3


class Movement(RulePolicy):
    """An update after so many moves. A move may be a jump, so the area is the whole network."""

    parameters = MovementParameters

    def __init__(self, setup: Setup, given: MovementParameters) -> None:
        super().__init__(setup, given)
        self.rule = MovementRule(given.moves)
        self._unseen = given.moves - 1
        self._everywhere = tuple(range(len(self.topology)))

    def register(self, sub: Subscriber, extras: Sequence[SchemeMessage]) -> None:
        sub.area = self._everywhere
        sub.memory["movement"] = self._unseen  # The most moves that can go unreported.


POLICY = Movement
