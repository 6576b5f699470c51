"""`idlemode reproduce`: a paper's figures beside ours."""

import importlib
import json
from dataclasses import asdict
from typing import Annotated

import typer

from protocol.errors import InputError

PAPERS = ("pbs", "lam", "amf-ml-paging", "etam", "learned-tal")


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help=", ".join(PAPERS))],
    quick: Annotated[bool, typer.Option("--quick", help="A small run, for a first look.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one result.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print the tables as JSON.")] = False,
) -> None:
    """Run a paper's experiment, and show its figures beside ours."""
    if paper not in PAPERS:
        raise InputError(f"unknown paper {paper!r}; choose from {', '.join(PAPERS)}")
    module = importlib.import_module(f"tools.reproduce.{paper.replace('-', '_')}")
    findings = module.reproduce(quick=quick, seed=seed)
    print(
        json.dumps({"format": 1, **asdict(findings)}, indent=2) if as_json else findings.as_text()
    )
