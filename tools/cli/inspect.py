"""`idlemode inspect`: say how files are understood."""

import json
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

from tools.cli.common import option, scenario_keys, with_options_of
from tools.cli.run import run

_READING = (
    *("core", "trace", "cells", "calls", "operator", "radio", "timezone", "columns"),
    *("from_", "until", "gap_off", "skip_bad_rows", "subscribers", "imsis", "sets", "as_json"),
)


@with_options_of(run, but=tuple(set(signature(run).parameters).difference(_READING)))
def inspect(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A trace, cells, calls or a scenario.")
    ] = None,
    *,
    out: Annotated[
        Path | None, option("DIR", "Write summary.json, report.html and map.svg here.")
    ] = None,
    **shared: Any,
) -> None:
    """Say how a file is understood: its columns, units, span, UEs, cells and areas."""
    from tools.report import tracks
    from tools.runner.outputs import Outputs, input_paths
    from tools.scenarios.inspection import facts, scenario_of
    from tools.scenarios.world import read_inputs

    scenario = scenario_of(file, scenario_keys(shared), shared["sets"] or [])
    inputs = read_inputs(scenario)
    result, lines = facts(inputs), list(inputs.notes)
    if inputs.trace:
        lines.insert(1, f"Moves from one cell to another: {result['moves']:,}.")
    if out:
        drawing, caption = "", "No map is drawn, since no cell has a position."
        if inputs.cells and inputs.cells.positions:
            moves = inputs.trace.moves if inputs.trace else None
            drawing, caption = tracks.draw(inputs.cells, moves)
        files = {
            "summary.json": json.dumps(result, indent=2) + "\n",
            "report.html": tracks.as_page([*lines, caption], drawing),
            "map.svg": tracks.as_file(drawing),
        }
        with Outputs(input_paths(file, scenario)) as outputs:
            for name, text in files.items():
                if text:
                    outputs.open(out / name).write(text.encode(errors="replace"))
        lines.append(f"The map is in {out / 'report.html'}." if drawing else caption)
    print(json.dumps(result, indent=2) if shared["as_json"] else "\n".join(lines))
