"""Prints the tables of docs/schemes/auto.md.

    python -m benchmarks auto parts ues=40 days=10 warmup=5d
    python -m benchmarks auto calibration ues=40 days=10 warmup=5d
    python -m benchmarks auto assisted

`parts` and `calibration` take scenario keys.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any
from unittest.mock import patch

from msgspec.structs import replace

import idlemode
from network_node.online import Weights
from network_node.paging.auto import Auto
from network_node.registry import Subscriber
from tools.runner.bound import lower_bound
from tools.runner.planning import resolve
from tools.runner.run import emulate
from tools.scenarios.loading import load_scenario
from tools.scenarios.plan import Plan
from tools.scenarios.world import build_world

BINS = (0, 0.5, 0.7, 0.8, 0.9, 0.95, 1.001)


def planned(keys: list[str]) -> Plan:
    scenario = load_scenario(None, {"scheme": "auto", "transport": "memory"}, keys)
    return resolve(scenario, build_world(scenario))


def parts(keys: list[str]) -> None:
    plan = planned(keys)
    scenario, world = plan.scenario, plan.world
    print(f"{len(world.topology.areas)} areas, bound {lower_bound(plan):,.0f}")

    def show(label: str, scheme: str) -> None:
        run = emulate(resolve(replace(scenario, scheme=scheme), world))
        print(
            f"{label}: cost {run['cost']:,}, updates {run['updates']['mobility']:,},",
            f"reallocations {run['reallocations']:,}, rounds {run['paging']['rounds']:,},",
            f"missed {run['paging']['missed']}, bytes {run['bytes']:,}",
            flush=True,
        )

    for scheme in ("auto", "auto:revise=false", "auto+optimal", "static+auto"):
        show(scheme, scheme)
    with patch.object(Weights, "learn", lambda self, evidence: None):
        show("auto with its starting weights", "auto")


def first_rounds(plan: Plan) -> list[tuple[float, bool]]:
    """For each search after the warm-up: the chance given to round 1, and whether it sufficed."""
    outcomes: list[tuple[float, bool]] = []
    since, rounds = plan.counted_from, Auto.rounds

    def watched(
        self: Auto, sub: Subscriber, area: tuple[int, ...], now: float
    ) -> Iterator[Sequence[int]]:
        search = rounds(self, sub, area, now)
        first, at = next(search), len(outcomes)
        counted = now >= since and len(area) > 1
        if counted:
            outcomes.append((self.chance(sub, first), True))
        yield first
        if counted:
            outcomes[at] = outcomes[at][0], False
        yield from search

    with patch.object(Auto, "rounds", watched):
        emulate(plan)
    return outcomes


def calibration(keys: list[str]) -> None:
    outcomes = first_rounds(planned(keys))
    for low, high in zip(BINS, BINS[1:], strict=False):
        if inside := [outcome for outcome in outcomes if low <= outcome[0] < high]:
            said, seen = (sum(column) / len(inside) for column in zip(*inside, strict=True))
            print(f"from {low}: {len(inside):,} searches, predicted {said:.3f}, seen {seen:.3f}")


def assisted(_: list[str]) -> None:
    for model in ("city", "commuter", "waypoint", "walk"):
        for calls, ues in ((1, 20), (9, 12), (100, 6)):
            keys: dict[str, Any] = {"mobility": model, "calls_per_day": calls, "ues": ues}
            keys |= {"days": 6, "warmup": "3d", "layout_cells": 217, "transport": "memory"}
            runs = [idlemode.run(scheme=one, **keys) for one in ("pbs", "auto", "auto-assisted")]
            shown = (f"{run['scheme']} {run['cost']:,} ({run['bytes']:,} B)" for run in runs)
            print(model, calls, *shown, flush=True)


if __name__ == "__main__":
    {"parts": parts, "calibration": calibration, "assisted": assisted}[sys.argv[1]](sys.argv[2:])
