"""`idlemode compare`: several schemes on the same moves and calls."""

import inspect
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from tools.cli.run import _option, _progress_bar, run, scenario_keys


def compare(
    *,
    schemes: Annotated[str, _option("A,B|all", "The schemes to compare. Default: all.")] = "all",
    repeats: Annotated[int, _option("N", "Run N seeds, and give confidence intervals.")] = 1,
    tune: Annotated[
        bool, typer.Option("--tune", help="Choose each scheme's areas or threshold on the warm-up.")
    ] = False,
    sweep: Annotated[
        str | None, _option("KEY=A,B,C", "Vary a scenario key or a policy's parameter.")
    ] = None,
    warmup: Annotated[
        str | None, _option("DURATION", "Run, but do not count, this long. Default: half the span.")
    ] = None,
    transport: Annotated[
        str | None, _option("KIND", "memory (default), mqtt, or mqtt://host:port.")
    ] = None,
    out: Annotated[
        Path | None, _option("DIR", "Write summary.json, results.csv and report.html here.")
    ] = None,
    **shared: Any,
) -> None:
    """Rank several schemes on the same moves and calls."""
    from tools.compare.job import compare_with_outputs
    from tools.compare.ranking import as_text

    with _progress_bar() as progress:
        result = compare_with_outputs(
            shared["scenario"],
            scenario_keys(shared) | {"warmup": warmup, "transport": transport},
            shared["sets"] or [],
            schemes=schemes,
            repeats=repeats,
            tune=tune,
            sweep=sweep,
            out=out,
            note=lambda text: print(text, file=sys.stderr),
            progress=progress,
        )
    print(json.dumps(result, indent=2) if shared["as_json"] else as_text(result["runs"]))


def _take_options_of_run() -> None:
    """Typer reads the signature, so `**shared` is replaced there by the parameters of `run`."""
    parameters = dict(inspect.signature(compare).parameters)
    del parameters["shared"]
    for name, parameter in inspect.signature(run).parameters.items():
        if name not in ("scheme", "events", "pcap"):
            parameters.setdefault(name, parameter.replace(kind=parameter.KEYWORD_ONLY))
    vars(compare)["__signature__"] = inspect.Signature(list(parameters.values()))


_take_options_of_run()
