"""Lays a run's totals out as the result that `--json` prints."""

from typing import Any

from protocol.nas import codec
from protocol.schemes import scheme_messages
from tools.runner.paging_figures import paging_figures
from tools.runner.shard import Totals
from tools.scenarios.plan import Plan

FORMAT = 1
_PAGING = ("calls", "answered", "missed", "unreachable", "cells_paged", "rounds")
_OTHERS = ("retransmissions", "lost", "rejects", "malformed", "implicit_detaches", "registered")


def summarise(plan: Plan, totals: Totals, wall_s: float) -> dict[str, Any]:
    scenario, world, counts = plan.scenario, plan.world, totals.counts
    messages: dict[str, dict[str, int]] = {}
    for (name, length), count in sorted(totals.sent.items()):
        if scenario.security_header and name not in scheme_messages.NAMES:
            length += codec(scenario.core).security_overhead(name)
        entry = messages.setdefault(name, {"count": 0, "bytes": 0})
        entry["count"] += count
        entry["bytes"] += count * length
    updates: float = counts["mobility"] + counts["periodic"] + counts["forced"]
    updates += counts["reallocations"] / 2
    cost = float(scenario.update_cost * updates + counts["cells_paged"])
    timing: dict[str, Any] = {"wall_s": round(wall_s, 3)}
    if totals.mqtt:
        timing["mqtt"] = dict(totals.mqtt)
    return {
        "format": FORMAT,
        "scheme": scenario.scheme,
        "core": scenario.core,
        "seed": scenario.seed,
        "ues": len(world.workload.names),
        "cells": len(world.topology),
        "tas": len(world.topology.areas),
        **({"cell_list": world.selection} if world.selection else {}),
        "periodic_s": plan.periodic,
        "warmup_s": scenario.warmup,
        "moves": counts["moves"],
        "updates": {key: counts[key] for key in ("initial", "mobility", "periodic", "forced")},
        "reallocations": counts["reallocations"],
        "paging": {
            **{key: counts[key] for key in _PAGING},
            "messages": counts["paging_messages"],
            "bytes": counts["paging_bytes"],
        },
        **paging_figures(plan, counts),
        "cost": int(cost) if cost.is_integer() else cost,
        "messages": messages,
        "bytes": sum(entry["bytes"] for entry in messages.values()),
        **{key: counts[key] for key in _OTHERS},
        "timing": timing,
    }
