"""`idlemode measure`: count the signalling in a capture."""

import json
from pathlib import Path
from typing import Annotated

import typer

from protocol.errors import InputError
from tools.cli.common import option, progress_bar, tell

_ROWS_ON_SCREEN = 5


def measure(
    capture: Annotated[
        Path, typer.Argument(metavar="CAPTURE", help="A pcap or pcapng file, gzipped or not.")
    ],
    subscribers: Annotated[
        Path | None, option("FILE", "Keys that decipher NAS, as CSV: imsi,k,opc.")
    ] = None,
    imsis: Annotated[
        bool, typer.Option("--imsis", help="Name UEs by their IMSIs, not by pseudonyms.")
    ] = False,
    core: Annotated[
        str | None, option("4g|5g", "S1AP or NGAP, if it holds both. Default: the larger.")
    ] = None,
    ping_pong: Annotated[
        str, option("DURATION", "A return over a border this soon is a ping-pong. Default: 10m.")
    ] = "10m",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")
    ] = False,
    out: Annotated[
        Path | None, option("DIR", "Write summary.json, report.html and tables as CSV here.")
    ] = None,
) -> None:
    """Count the signalling in a capture of S1AP or NGAP."""
    from tools.measure import job, tables
    from tools.runner.work import collect_rarely
    from tools.scenarios.values import parse_duration

    try:
        seconds = parse_duration(ping_pong, "--ping-pong")
    except ValueError as error:
        raise InputError(str(error)) from None
    collect_rarely()
    with progress_bar() as progress:
        result = job.measure(
            capture,
            core=core,
            subscribers=subscribers,
            imsis=imsis,
            ping_pong=seconds,
            out=out,
            progress=progress,
        )
    if as_json:
        for warning in result["warnings"]:
            tell(warning)
    print(
        json.dumps(result, indent=2)
        if as_json
        else tables.findings(result, _ROWS_ON_SCREEN).as_text()
    )
