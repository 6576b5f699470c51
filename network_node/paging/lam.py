"""The `lam` paging policy: Madhavapeddy, Basu and Roberts, Adaptive Paging Algorithms."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Literal

from msgspec import Meta

from network_node.paging import _zones
from network_node.paging._matrix import MatrixParameters, MatrixPolicy
from network_node.paging._plans import Cells, Plan
from network_node.policies import Setup
from protocol.errors import InputError


class LamParameters(MatrixParameters, frozen=True):
    algorithm: Literal["1", "2", "3", "symmetric"] = "2"
    threshold: Annotated[float, Meta(ge=0, le=1)] = 0.005
    zone: Annotated[int, Meta(ge=1)] = 9
    repeat: bool = False
    answer: Annotated[float, Meta(gt=0, le=1)] = 1.0


class Lam(MatrixPolicy):
    """Zones from the location accuracy matrix, which page responses fill."""

    parameters = LamParameters

    def __init__(self, setup: Setup, given: LamParameters) -> None:
        super().__init__(setup, given)
        self._given = given
        if given.algorithm == "symmetric" and self.topology.positions is None:
            raise InputError(
                "lam: the symmetric zone needs cell positions; "
                "give lon,lat or x,y in the cells file"
            )

    def plan(self, row: dict[int, int], last: int, area: Cells) -> Plan:
        if self.setup.rounds == 1:
            return (area,)
        zones: Plan
        if self._given.algorithm == "symmetric":
            cells, size = self.nearest_first(last, area), self._given.zone
            zones = tuple(tuple(zone) for zone in (cells[:size], cells[size:]) if zone)
        else:
            zones = super().plan(row, last, area)
        return tuple(accumulate(zones)) if self._given.repeat else zones

    def split(self, p: Sequence[float], prices: Sequence[int]) -> list[int]:
        given = self._given
        if given.algorithm == "1":
            return _zones.by_threshold(p, given.threshold, prices)
        if given.algorithm == "3":
            return _zones.multi_step(p, self.setup.rounds, prices)
        if given.repeat:
            return _zones.two_step_repeated(p, given.answer, prices)
        return _zones.two_step(p, prices)


POLICY = Lam
