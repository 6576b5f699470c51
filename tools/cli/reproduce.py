"""`idlemode reproduce`: a paper's figures beside ours."""

import importlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from protocol.errors import InputError

PAPERS = ("pbs", "lam", "amf-ml-paging", "etam", "learned-tal")


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help=", ".join(PAPERS))],
    quick: Annotated[bool, typer.Option("--quick", help="A small run, for a first look.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one result.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write summary.json, and report.html with charts."),
    ] = None,
) -> None:
    """Run a paper's experiment, show its figures beside ours, and judge its claims."""
    from tools.report.page import findings_html
    from tools.reproduce.findings import RULE
    from tools.runner.outputs import Outputs

    if paper not in PAPERS:
        raise InputError(f"unknown paper {paper!r}; choose from {', '.join(PAPERS)}")
    module = importlib.import_module(f"tools.reproduce.{paper.replace('-', '_')}")
    with Outputs() as outputs:
        files = [outputs.open(out / n) for n in ("summary.json", "report.html")] if out else []
        findings = module.reproduce(quick=quick, seed=seed)
        findings.notes.append(RULE)
        if quick:
            findings.notes.append("This is the quick form: too small to judge the paper by.")
        summary = json.dumps({"format": 1, **asdict(findings)}, indent=2)
        if files:
            page = findings_html(findings, {"paper": paper, "quick": quick, "seed": seed})
            files[0].write(f"{summary}\n".encode())
            files[1].write(page.encode())
    charts = f"The charts are in {out / 'report.html'}." if out else "--out DIR draws the charts."
    print(summary if as_json else f"{findings.as_text()}\n\n{charts}")
