"""`idlemode compare`: several schemes on the same moves and calls."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from tools.cli.common import option, scenario_keys, tell, with_options_of
from tools.cli.countdown import countdown
from tools.cli.run import run


@with_options_of(run, but=("scheme", "events", "pcap"))
def compare(
    *,
    schemes: Annotated[str, option("A,B|all", "The schemes to compare. Default: all.")] = "all",
    repeats: Annotated[int, option("N", "Run N seeds, for narrower intervals.")] = 1,
    tune: Annotated[
        bool, typer.Option("--tune", help="Choose each scheme's main settings on the warm-up.")
    ] = False,
    sweep: Annotated[
        str | None, option("KEY=A,B,C", "Vary a scenario key or a policy's parameter.")
    ] = None,
    warmup: Annotated[
        str | None, option("DURATION", "Run, but do not count, this long. Default: half the span.")
    ] = None,
    transport: Annotated[
        str | None, option("KIND", "memory (default), mqtt, or mqtt://host:port.")
    ] = None,
    jobs: Annotated[int | None, option("N", "Processes to use. Default: every core.")] = None,
    out: Annotated[
        Path | None,
        option("DIR", "Write the results and a report here. Lets an interrupted run resume."),
    ] = None,
    **shared: Any,
) -> None:
    """Rank several schemes on the same moves and calls."""
    from tools.jobs.compare import compare_with_outputs
    from tools.report.comparison import as_text
    from tools.runner.work import collect_rarely

    collect_rarely()
    with countdown() as progress:
        result = compare_with_outputs(
            shared["scenario"],
            scenario_keys(shared) | {"warmup": warmup, "transport": transport, "jobs": jobs},
            shared["sets"] or [],
            schemes=schemes,
            repeats=repeats,
            tune=tune,
            sweep=sweep,
            out=out,
            note=tell,
            progress=progress,
        )
    print(json.dumps(result, indent=2) if shared["as_json"] else as_text(result))
