"""A comparison's result, read as rankings of schemes."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from protocol.signalling import PROCEDURES
from tools.compare.ranking import Run


def measures(run: Run) -> dict[str, float]:
    """A run's figures by the names that they have in CSV files."""
    paging = run["paging"]
    found = {
        "cost": run["cost"],
        "updates": sum(run["updates"][kind] for kind in ("mobility", "periodic", "forced")),
        "cells_paged": paging["cells_paged"],
        "rounds": paging["rounds"],
        "bytes": run["bytes"],
        "paging_bytes": paging["bytes"],
        "missed": paging["missed"],
        "unreachable": paging["unreachable"],
        **{key: run[key] for key in ("predicted_cost", "lower_bound", "tas") if key in run},
        "paging_messages": paging["messages"],
        "worst_ues_cost": run["worst_ues"]["cost"],
        "worst_ues_updates": run["worst_ues"]["updates"],
    }
    if signalling := run.get("signalling"):
        for unit in ("messages", "bytes"):
            found[f"signalling_{unit}"] = signalling[unit]
            for name in PROCEDURES:
                found[f"signalling_{name}_{unit}"] = signalling["procedures"][name][unit]
    return found


def with_intervals(row: Mapping[str, Any]) -> dict[str, float]:
    """The intervals of a run or of a ranking's row, with a name for each end."""
    found = {"difference": row["difference"]} if "difference" in row else {}
    for key in ("cost", "difference"):
        found |= zip((f"{key}_low", f"{key}_high"), row.get(f"{key}_interval", ()), strict=False)
    return found


@dataclass
class Standing:
    """One scheme's runs, a seed each, and the means of their figures."""

    label: str
    runs: list[Run]
    means: dict[str, float]

    @property
    def tuned(self) -> str:
        settings = (run["tuned"] for run in self.runs if "tuned" in run)
        texts = (" ".join(f"{k}={v}" for k, v in each.items()) or "default" for each in settings)
        return ", ".join(dict.fromkeys(texts))


class Ranking(NamedTuple):
    """`point` is a sweep's `KEY=VALUE`, or empty. The cheapest scheme comes first."""

    point: str
    standings: list[Standing]
    winner: str | None
    resampled: list[str]


def rankings(result: Mapping[str, Any]) -> list[Ranking]:
    found = []
    for ranking in result["rankings"]:
        sweep, standings = ranking.get("sweep", {}), []
        for row in ranking["schemes"]:
            runs = [
                run
                for run in result["runs"]
                if run["label"] == row["label"] and run.get("sweep", {}) == sweep
            ]
            figures = list(map(measures, runs))
            means = {
                key: statistics.fmean(each[key] for each in figures if key in each)
                for key in figures[0]
            }
            standings.append(Standing(row["label"], runs, means | with_intervals(row)))
        point = "".join(f"{key}={value}" for key, value in sweep.items())
        found.append(Ranking(point, standings, ranking["winner"], ranking["resampled"]))
    return found
