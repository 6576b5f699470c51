"""The `learned` update policy."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, Struct

from network_node.policies import Setup, UpdatePolicy
from network_node.registry import Subscriber
from protocol.clock import utc_offset
from protocol.errors import InputError
from protocol.messages import MAX_LIST
from protocol.tables.parameters import LearnedParameters

_DAY = 86400

_Traffic = Literal["low", "high"]
_Tacs = Annotated[tuple[int, ...], Meta(min_length=1, max_length=MAX_LIST)]


class _List(Struct):
    tacs: _Tacs


class _Period(Struct):
    lists: list[_List]


class _Step(Struct):
    left: int
    entered: int
    tacs: _Tacs


class _Route(Struct):
    time_of_day: Annotated[float, Meta(ge=0, le=_DAY)]
    steps: list[_Step]


class _Ue(Struct):
    type: Literal["RLT", "RHT", "FLT", "FHT"]
    routes: list[_Route]
    lists: list[_List]

    @property
    def traffic(self) -> _Traffic:
        return "high" if self.type.endswith("HT") else "low"


class _Section(Struct):
    timezone: str
    window: Annotated[float, Meta(gt=0, le=_DAY)]
    default: _Traffic
    classes: dict[_Traffic, Annotated[list[_Period], Meta(min_length=1)]]
    ues: dict[str, _Ue]


class Learned(UpdatePolicy):
    """Lists cut to a UE's own routes and haunts; elsewhere its traffic class's, by time of day."""

    needs_lists = needs_reports = True
    table = "learned"
    parameters = LearnedParameters

    def __init__(self, setup: Setup, given: Any) -> None:
        super().__init__(setup, given)
        try:
            self._section = section = msgspec.convert(setup.tables["learned"], _Section)
        except msgspec.ValidationError as error:
            raise _damaged(str(error).replace("$.", "")) from None
        try:
            ZoneInfo(section.timezone)
        except (KeyError, ValueError, OSError):
            raise _damaged(f"unknown time zone {section.timezone!r}") from None
        self._check()
        self._shared = {
            traffic: [
                {tac: each.tacs for each in period.lists for tac in each.tacs} for period in periods
            ]
            for traffic, periods in section.classes.items()
        }

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        section, tacs = self._section, self.topology.tacs
        here = tacs[sub.cell]
        clock = (now + utc_offset(now, section.timezone)) % _DAY
        ue = section.ues.get(str(sub.imsi))
        if ue is not None and ue.routes:
            visited = (tacs[cell] for cell, _ in reversed(sub.visited) if cell < len(tacs))
            left = next((tac for tac in visited if tac != here), None)
            for route in ue.routes:
                if abs((clock - route.time_of_day + _DAY / 2) % _DAY - _DAY / 2) <= section.window:
                    for step in route.steps:
                        if step.entered == here and step.left == left:
                            return step.tacs
        for own in ue.lists if ue else ():
            if here in own.tacs:
                return own.tacs
        periods = self._shared[section.default if ue is None else ue.traffic]
        return periods[int(clock * len(periods) // _DAY) % len(periods)].get(here, ())

    def _check(self) -> None:
        section = self._section
        ues = section.ues.values()
        if absent := {section.default, *(ue.traffic for ue in ues)} - section.classes.keys():
            raise _damaged(f"no lists for the traffic class {min(absent)}")
        periods = [period for each in section.classes.values() for period in each]
        steps = [step for ue in ues for route in ue.routes for step in route.steps]
        named = {tac for period in periods for each in period.lists for tac in each.tacs}
        named.update(tac for ue in ues for each in ue.lists for tac in each.tacs)
        named.update(tac for step in steps for tac in (step.left, step.entered, *step.tacs))
        if unknown := named - self.topology.areas.keys():
            raise _damaged(f"this network has no tracking area {min(unknown)}")


def _damaged(reason: str) -> InputError:
    return InputError(f"the tables' section 'learned' is malformed: {reason}")


POLICY = Learned
