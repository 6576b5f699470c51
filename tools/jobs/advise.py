"""The advice on which sites to move, from a scenario to its files."""

import json
from pathlib import Path

from tools.optimize.advice import advise
from tools.optimize.export import as_cells_file, as_moves_file
from tools.report.advice import verdict
from tools.report.page import advice_html
from tools.report.provenance import applied_settings
from tools.runner.outputs import Outputs, input_paths
from tools.runner.workers import open_workers
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world

FORMAT = 1


def advise_with_outputs(scenario: Scenario, most: int, out: Path) -> list[str]:
    """Returns the lines that tell the outcome."""
    with (
        Outputs(input_paths(None, scenario)) as outputs,
        open_workers(scenario.jobs, scenario.cluster),
    ):
        names = ("moves.csv", "cells.csv", "summary.json", "report.html")
        files = [outputs.open(out / name) for name in names]
        world = build_world(scenario)
        advice = advise(scenario, world, most)
        keys = (
            "days_seen",
            "days_held_out",
            "cost_before",
            "cost_after",
            "saving",
            "saving_interval",
        )
        summary = {"format": FORMAT, "scheme": scenario.scheme, "sites_moved": len(advice.moves)}
        summary |= {key: getattr(advice, key) for key in keys}
        contents = (
            as_moves_file(advice),
            as_cells_file(advice.after),
            json.dumps(summary, indent=2).encode() + b"\n",
            advice_html(advice, applied_settings(advice.scenario), world.notes).encode(
                errors="replace"
            ),
        )
        for file, content in zip(files, contents, strict=True):
            file.write(content)
    return [*world.notes, *verdict(advice), f"The moves and their map: {out}"]
