"""The `distance` update policy."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Annotated

from msgspec import Meta

from network_node.geometry import Geometry
from network_node.policies import Parameters, RulePolicy, Setup
from network_node.registry import Subscriber
from protocol.schemes.scheme_messages import AreaCentre, DistanceRule, SchemeMessage

_FARTHEST = 10**8
_SLACK = 1.001  # Keeps rounded positions from cutting off the corners of the last ring.


class DistanceParameters(Parameters, frozen=True):
    """`cells` counts typical gaps between adjacent cells. `metres`, unless 0, wins over it."""

    cells: Annotated[int, Meta(ge=0, le=10**4)] = 2
    metres: Annotated[int, Meta(ge=0, le=_FARTHEST)] = 0


class Distance(RulePolicy):
    """An update on going beyond a distance from the cell of the last one."""

    needs_positions = True
    parameters = DistanceParameters

    def __init__(self, setup: Setup, given: DistanceParameters) -> None:
        super().__init__(setup, given)
        geometry = Geometry(self.topology)
        metres = given.metres or min(_FARTHEST, math.ceil(given.cells * geometry.spacing * _SLACK))
        self.rule = DistanceRule(metres)
        everywhere = range(len(self.topology))
        self._around = lru_cache(8192)(partial(geometry.within, metres=metres, cells=everywhere))

    def register(self, sub: Subscriber, extras: Sequence[SchemeMessage]) -> AreaCentre:
        sub.area = self._around(sub.cell)
        return AreaCentre(sub.cell)


POLICY = Distance
