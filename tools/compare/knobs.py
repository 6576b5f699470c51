"""The settings that tuning may turn, and the values that it may give them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from network_node.schemes import parse_scheme
from tools.compare.names import with_parameter
from tools.scenarios.scenario import KEYS, Scenario

Setting = dict[str, Any]


class Knob(NamedTuple):
    """The search goes from the default through `above`, then through `below`, nearest first.

    It gives a side up once that gets worse. `others` have no order, and all are tried.
    """

    key: str
    above: Sequence[Any] = ()
    below: Sequence[Any] = ()
    others: Sequence[Any] = ()


_HOUR = 3600
# A profile has no more attempts than the default, so none wins by taking longer.
_CHAIN = (Knob("profile", others=("1/2/1/1",)), Knob("stay", others=("true",)))
UPDATE = {
    "movement": (Knob("moves", (4, 6, 9, 14, 20, 32, 64), (2, 1)),),
    "distance": (Knob("cells", (3, 4, 6, 9, 14, 20, 32, 64), (1,)),),
    "time": (Knob("periodic", [n * _HOUR for n in (2, 3, 6, 12, 24)], (1080, 360)),),
    "pbs": (Knob("area", others=("true",)),),
}
PAGING = {
    "selective": (Knob("rings", (2, 3, 5, 8, 13), (1,)),),
    "profile": (Knob("recent", (8, 16, 32), (2,)),),
    "markov": _CHAIN,
    "knn": _CHAIN,
    "lam": (Knob("algorithm", others=("3",)),),
    "optimal": (Knob("prior", (16, 64), (1, 0.25)),),
}
_WITHOUT_AREAS = ("movement", "distance", "time")


def policy_knobs(scenario: Scenario) -> Iterator[Knob]:
    """Of the update policy, then of the paging policy. What the user set stays as it is."""
    given = set(re.findall(r"[:,]\s*(\w+)\s*=", scenario.scheme))
    given |= {"cells"} if "metres" in given else set()
    given |= {"periodic"} if scenario.periodic else set()
    halves = parse_scheme(scenario.scheme, scenario.policies).halves
    for half, knobs in zip(halves, (UPDATE, PAGING), strict=True):
        if half.built_in:
            yield from (knob for knob in knobs.get(half.name, ()) if knob.key not in given)


def may_plan_areas(scenario: Scenario) -> bool:
    update = parse_scheme(scenario.scheme, scenario.policies).update
    fixed = scenario.keep_areas or scenario.tas or scenario.tables
    return not fixed and not (update.built_in and update.name in _WITHOUT_AREAS)


def area_knob(default: int, most: int, own: int | None = None) -> Knob:
    """Powers of two, and one area for each cell. `own` is the number that the scheme would plan."""
    counts = sorted({most, *(2**power for power in range(most.bit_length()))})
    centre = own or default
    return Knob(
        "tas",
        [count for count in counts if count > centre * 1.2],
        [count for count in reversed(counts) if count < centre / 1.2],
        [own] if own and own != default else [],
    )


def applied(scenario: Scenario, setting: Setting) -> Scenario:
    for key, value in setting.items():
        if key in KEYS and key != "cells":  # That one is also the name of the cells file.
            scenario = replace(scenario, **{key: value})
        else:
            scheme = with_parameter(scenario.scheme, key, value, scenario.policies)
            scenario = replace(scenario, scheme=scheme)
    return scenario
