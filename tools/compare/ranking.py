"""A comparison's runs in the order of their cost."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Run = Mapping[str, Any]


def measures(run: Run) -> dict[str, float]:
    paging = run["paging"]
    return {
        "cost": run["cost"],
        "updates": sum(run["updates"][kind] for kind in ("mobility", "periodic", "forced")),
        "cells_paged": paging["cells_paged"],
        "rounds": paging["rounds"],
        "bytes": run["bytes"],
        "paging_bytes": paging["bytes"],
        "missed": paging["missed"],
        "unreachable": paging["unreachable"],
    }


def margin(values: Sequence[float]) -> float:
    """Half the width of Student's 95% interval for the mean."""
    if len(values) < 2:
        return 0.0
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)


@dataclass
class Standing:
    """One scheme's runs, a seed each."""

    label: str
    runs: list[Run]

    def values(self, measure: str) -> list[float]:
        return [measures(run)[measure] for run in self.runs]

    def mean(self, measure: str) -> float:
        return statistics.fmean(self.values(measure))


def rankings(runs: Sequence[Run]) -> dict[str, list[Standing]]:
    """Cheapest first, for each `KEY=VALUE` of a sweep, or else under the empty text."""
    groups: dict[str, dict[str, Standing]] = {}
    for run in runs:
        point = "".join(f"{key}={value}" for key, value in run.get("sweep", {}).items())
        group = groups.setdefault(point, {})
        group.setdefault(run["label"], Standing(run["label"], [])).runs.append(run)
    return {
        point: sorted(group.values(), key=lambda standing: standing.mean("cost"))
        for point, group in groups.items()
    }
