"""Lays a run's totals out as the result that `--json` prints."""

from collections.abc import Mapping
from typing import Any

from protocol.nas import codec
from protocol.schemes import scheme_messages
from protocol.signalling import Signalling
from tools.runner.paging_figures import paging_figures
from tools.runner.shard import Totals
from tools.scenarios.plan import Plan

FORMAT = 1
_PAGING = ("calls", "answered", "missed", "unreachable", "cells_paged", "rounds")
_DISCARDS = ("bad_pdus", "bad_mac", "replayed", "unprotected")
_OTHERS = ("retransmissions", "lost", "rejects", "malformed", "implicit_detaches", "registered")


def summarise(plan: Plan, totals: Totals, wall_s: float) -> dict[str, Any]:
    scenario, world, counts = plan.scenario, plan.world, totals.counts
    signalling = totals.signalling
    messages: dict[str, dict[str, int]] = {}
    for (name, length), count in sorted(totals.sent.items()):
        if scenario.security_header and not signalling and name not in scheme_messages.NAMES:
            length += codec(scenario.core).security_overhead(name)
        entry = messages.setdefault(name, {"count": 0, "bytes": 0})
        entry["count"] += count
        entry["bytes"] += count * length
    updates: float = counts["mobility"] + counts["periodic"] + counts["forced"]
    updates += counts["reallocations"] / 2
    cost = float(scenario.update_cost * updates + counts["cells_paged"])
    if signalling and scenario.cost != "cells":
        cost = float(signalling.cost(scenario.cost))
    # On the full wire a scheme message is part of the NAS message that carries it.
    inside = scheme_messages.NAMES if signalling else ()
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
        **({"warnings": world.warnings} if world.warnings else {}),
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
        "bytes": sum(entry["bytes"] for name, entry in messages.items() if name not in inside),
        **{key: counts[key] for key in _OTHERS},
        **(wire_figures(signalling, counts) if signalling else {}),
        "timing": timing,
    }


def wire_figures(signalling: Signalling, counts: Mapping[str, int]) -> dict[str, Any]:
    discards = {key: counts.get(key, 0) for key in _DISCARDS}
    return {
        "signalling": signalling.as_json(),
        "signalling_total": signalling.as_json(total=True),
        "discarded": sum(discards.values()),
        "discards": discards,
    }
