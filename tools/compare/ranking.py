"""A comparison's runs in the order of their cost, with what chance could explain."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tools.compare.intervals import FEWEST_UNITS, Floats, interval
from tools.compare.ledger import COST, UPDATES, Ledger

Run = Mapping[str, Any]

WORST_SHARE = 0.05


class Entry(NamedTuple):
    """A run, and what each of its UEs spent."""

    result: dict[str, Any]
    ledger: Ledger
    names: Sequence[str]
    generated: bool  # Another seed brings other UEs. On a trace it brings the same ones.


def of_ledger(ledger: Ledger) -> dict[str, Any]:
    """What a run's result gains from its ledger."""
    by_ue = ledger.sum(axis=1)
    count = math.ceil(WORST_SHARE * len(by_ue))
    cost, updates = (np.sort(by_ue[:, column])[-count:].mean() for column in (COST, UPDATES))
    return {
        "cost_interval": _rounded([max(0, end) for end in interval(ledger[..., COST])]),
        "worst_ues": {"count": count, "cost": _round(cost), "updates": _round(updates)},
    }


def rank(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The result's `rankings`: one for each value of a sweep. Each run gains its `difference`."""
    groups: dict[str, dict[str, list[Entry]]] = {}
    for entry in entries:
        group = groups.setdefault(repr(entry.result.get("sweep")), {})
        group.setdefault(entry.result["label"], []).append(entry)
    return [_ranking(sorted(group.values(), key=_mean_cost)) for group in groups.values()]


def _ranking(schemes: list[list[Entry]]) -> dict[str, Any]:
    """Every scheme met the same moves and calls, so differences are taken UE by UE."""
    first = schemes[0][0]
    best = {entry.result["seed"]: entry.ledger[..., COST] for entry in schemes[0]}
    rows = []
    for entries in schemes:
        costs = [entry.ledger[..., COST] for entry in entries]
        gaps = []
        for (result, *_), own in zip(entries, costs, strict=True):
            if result["seed"] in best:  # A scheme may be left out under one seed alone.
                gaps.append(own - best[result["seed"]])
                result["difference"] = _round(gaps[-1].sum())
                result["difference_interval"] = _rounded(interval(gaps[-1]))
        gaps = gaps or [np.zeros_like(costs[0])]
        rows.append(
            {
                "label": entries[0].result["label"],
                "cost": _round(_mean_cost(entries)),
                "cost_interval": _rounded([max(0, end) for end in _pooled(costs, first.generated)]),
                "difference": _round(np.mean([gap.sum() for gap in gaps])),
                "difference_interval": _rounded(_pooled(gaps, first.generated)),
            }
        )
    clear = len(rows) > 1 and all(row["difference_interval"][0] > 0 for row in rows[1:])
    ues, days = _joined(list(best.values()), first.generated).shape
    return {
        **({"sweep": first.result["sweep"]} if "sweep" in first.result else {}),
        "winner": rows[0]["label"] if clear else None,
        "resampled": ["ues"] * (ues >= FEWEST_UNITS) + ["days"] * (days > 1),
        "schemes": rows,
    }


def _joined(seeds: Sequence[Floats], generated: bool) -> Floats:
    """Amounts by UE and day whose total is the mean over the seeds."""
    if len(seeds) > 1 and generated and sum(map(len, seeds)) >= FEWEST_UNITS:
        joined: Floats = np.concatenate(seeds).sum(axis=1, keepdims=True) / len(seeds)
    else:
        joined = np.mean(seeds, axis=0)
    return joined


def _pooled(seeds: Sequence[Floats], generated: bool) -> list[float]:
    """A seed also draws what all UEs share, such as areas. Seeds that differ more widen it."""
    joined = _joined(seeds, generated)
    total, ends = float(joined.sum()), interval(joined)
    stretch = 1.0
    if len(seeds) > 1 and ends[0] < ends[1]:
        between = np.std([seed.sum() for seed in seeds], ddof=1) / math.sqrt(len(seeds))
        stretch = max(stretch, float(4 * between / (ends[1] - ends[0])))  # About ±2 errors.
    return [total + stretch * (end - total) for end in ends]


def _mean_cost(entries: Sequence[Entry]) -> float:
    return float(np.mean([entry.result["cost"] for entry in entries]))


def _round(value: float | np.floating[Any]) -> float:
    return round(float(value), 6) + 0.0  # No negative zero.


def _rounded(ends: Sequence[float]) -> list[float]:
    """Outward, to one decimal."""
    low, high = (round(10 * end, 6) for end in ends)
    return [math.floor(low) / 10, math.ceil(high) / 10]
