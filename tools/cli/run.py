"""`idlemode run`: emulate one scheme."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def scenario_keys(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Every other parameter of `run` is named after its key, with `_` after a Python keyword."""
    others = ("scenario", "sets", "as_json", "out", "events", "pcap")
    return {name.rstrip("_"): value for name, value in arguments.items() if name not in others}


def run(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="SCENARIO", help="A TOML file. Options win over its keys."),
    ] = None,
    scheme: Annotated[
        str | None,
        _option("UPDATE+PAGING", "See `idlemode schemes`. Default: static+last-cell."),
    ] = None,
    core: Annotated[str | None, _option("2g|4g|5g", "MSC, MME or AMF. Default: 4g.")] = None,
    trace: Annotated[
        str | None, _option("PATH", "Moves: CSV, xlsx, GPX, SUMO, ns-2, BonnMotion, or a folder.")
    ] = None,
    cells: Annotated[
        str | None, _option("FILE", "Cells, as CSV: cell,lon,lat or cell,x,y; also ta, site.")
    ] = None,
    calls: Annotated[
        str | None, _option("FILE", "Calls, as CSV: ue,time; also duration, direction.")
    ] = None,
    timezone: Annotated[
        str | None, _option("ZONE", "The zone of dates that name none, such as Asia/Shanghai.")
    ] = None,
    columns: Annotated[
        str | None, _option("KEY=NAME,...", "Headings that are not recognised: ue=IMSI,time=Start.")
    ] = None,
    from_: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Leave out the trace before this.")
    ] = None,
    until: Annotated[
        str | None, _option("TIME", "Leave out the trace from this on: 2012-08-29, 6d.")
    ] = None,
    gap_off: Annotated[
        str | None, _option("DURATION", "Switch a UE off after this long without a row: 12h.")
    ] = None,
    skip_bad_rows: Annotated[
        bool | None, typer.Option("--skip-bad-rows", help="Skip and count unreadable rows.")
    ] = None,
    ues: Annotated[int | None, _option("N", "UEs to generate.")] = None,
    days: Annotated[float | None, _option("D", "Days to generate.")] = None,
    calls_per_day: Annotated[
        float | None, _option("R", "Calls to generate for each UE. Default: 9.")
    ] = None,
    seed: Annotated[int | None, _option("S", "One seed gives one result.")] = None,
    tas: Annotated[int | None, _option("N", "Group the cells into N tracking areas.")] = None,
    tables: Annotated[str | None, _option("FILE", "Start from these optimizer tables.")] = None,
    warmup: Annotated[
        str | None, _option("DURATION", "Run, but do not count, this long: 6d, 12h.")
    ] = None,
    periodic: Annotated[
        str | None, _option("DURATION", "The periodic update timer: 54m. Default: off.")
    ] = None,
    rounds: Annotated[
        int | None, _option("N", "Paging rounds that a planning policy may use. Default: 3.")
    ] = None,
    loss: Annotated[
        float | None, _option("P", "The chance that a radio message is lost. Default: 0.")
    ] = None,
    transport: Annotated[
        str | None,
        _option("KIND", "memory, mqtt://host:port, or mqtt (default) for an embedded broker."),
    ] = None,
    jobs: Annotated[int | None, _option("N", "Processes to use.")] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set any scenario key. May be repeated."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")
    ] = False,
    out: Annotated[Path | None, _option("DIR", "Write summary.json and report.html here.")] = None,
    events: Annotated[Path | None, _option("FILE", "Write every message as CSV.")] = None,
    pcap: Annotated[Path | None, _option("FILE", "Write a capture for Wireshark.")] = None,
) -> None:
    """Emulate one scheme, on your data or on a built-in city."""
    options = scenario_keys(locals())
    from tools.report.tables import as_text
    from tools.runner.outputs import run_with_outputs

    with _progress_bar() as progress:
        result = run_with_outputs(
            scenario,
            options,
            sets or [],
            out=out,
            events=events,
            pcap=pcap,
            note=lambda text: print(text, file=sys.stderr),
            progress=progress,
        )
    print(json.dumps(result, indent=2) if as_json else as_text(result))


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Emulating", total=None)
        yield lambda share: bar.update(task, total=1.0, completed=share)
