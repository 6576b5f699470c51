"""The settings that tuning may turn, and the values that it may give them."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from network_node.schemes import parse_scheme
from tools.compare.names import with_parameter
from tools.scenarios.scenario import KEYS, Scenario

Setting = dict[str, Any]


class Knob(NamedTuple):
    """The search tries `others`, which have no order. Then it follows `above`, and then `below`,
    each for as long as it gets no worse. They lead away from `centre`, or else from the default.
    """

    key: str
    above: Sequence[Any] = ()
    below: Sequence[Any] = ()
    others: Sequence[Any] = ()
    centre: Any = None
    days: float = 0  # The warm-up that it takes to judge it.


_HOUR = 3600
_UPDATE = {
    # Under moves=1 the node always knows the cell, so that value stands apart.
    "movement": Knob("moves", (4, 6, 9, 14, 20, 32, 64), (2,), others=(1,)),
    "distance": Knob("cells", (3, 4, 6, 9, 14, 20, 32, 64), (1,)),
    "time": Knob("periodic", [n * _HOUR for n in (2, 3, 6, 12, 24)], (1080, 360)),
    # Its own area pays until a UE has learned its routine, and then it may not.
    "pbs": Knob("area", others=("true",), days=4),
    "etam": Knob("solver", others=("total",)),
}
# No profile here has more attempts than the default, so none wins by taking longer.
_PAGING = {
    "selective": Knob("rings", (2, 4, 8, 16, 32)),
    "pbs": Knob("width", (6, 12)),
    "profile": Knob("recent", (8, 16, 32), (2,)),
    "markov": Knob("profile", others=("1/2/1/1",)),
    "knn": Knob("profile", others=("1/2/1/1",)),
    "lam": Knob("algorithm", others=("3",)),
    "optimal": Knob("prior", (16, 64), (1,)),
}
_WITHOUT_AREAS = ("movement", "distance", "time")
# These do no better for having watched the UEs for longer.
_FORGETFUL = (
    *(*_WITHOUT_AREAS, "static", "neighbours", "mmlp", "learned"),
    *("blanket", "last-cell", "selective", "velocity"),
)


def policy_knobs(scenario: Scenario) -> list[Knob | None]:
    """That of the update policy and that of the paging policy. What the user set stays as it is."""
    given = set(re.findall(r"[:,]\s*(\w+)\s*=", scenario.scheme))
    given |= {"cells"} if "metres" in given else set()
    given |= {"periodic"} if scenario.periodic else set()
    given |= {"solver"} if scenario.tables else set()
    halves = parse_scheme(scenario.scheme, scenario.policies).halves
    knobs = (
        known.get(half.name) if half.built_in else None
        for half, known in zip(halves, (_UPDATE, _PAGING), strict=True)
    )
    return [knob if knob and knob.key not in given else None for knob in knobs]


def is_forgetful(scenario: Scenario) -> bool:
    halves = parse_scheme(scenario.scheme, scenario.policies).halves
    return all(half.built_in and half.name in _FORGETFUL for half in halves)


def may_plan_areas(scenario: Scenario) -> bool:
    update = parse_scheme(scenario.scheme, scenario.policies).update
    fixed = scenario.keep_areas or scenario.tas or scenario.tables
    return not fixed and not (update.built_in and update.name in _WITHOUT_AREAS)


def area_knob(default: int, most: int, own: int | None = None) -> Knob:
    """Powers of two, and one area for each cell. `own` is the number that the scheme would plan.

    Otherwise the search starts between the default and the most, where the best usually lies.
    """
    counts = sorted({most, *(2**power for power in range(most.bit_length()))})
    centre = own or min(counts, key=lambda count: abs(math.log(count**2 / default / most)))
    return Knob(
        "tas",
        [count for count in counts if count > centre * 1.2],
        [count for count in reversed(counts) if count < centre / 1.2],
        centre=None if centre == default == own else centre,
    )


def applied(scenario: Scenario, setting: Setting) -> Scenario:
    for key, value in setting.items():
        if key in KEYS and key != "cells":  # That one is also the name of the cells file.
            scenario = replace(scenario, **{key: value})
        else:
            scheme = with_parameter(scenario.scheme, key, value, scenario.policies)
            scenario = replace(scenario, scheme=scheme)
    return scenario
