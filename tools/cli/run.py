"""`idlemode run`: emulate one scheme."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tools.cli.common import option, progress_bar, scenario_keys, tell


def run(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="SCENARIO", help="A TOML file. Options win over its keys."),
    ] = None,
    scheme: Annotated[
        str | None,
        option("UPDATE+PAGING", "See `idlemode schemes`. Default: static+last-cell."),
    ] = None,
    core: Annotated[str | None, option("2g|4g|5g", "MSC, MME or AMF. Default: 4g.")] = None,
    trace: Annotated[
        str | None, option("PATH", "Moves: CSV, xlsx, GPX, SUMO, ns-2, BonnMotion, pcap, a folder.")
    ] = None,
    cells: Annotated[
        str | None, option("FILE", "Cells, as CSV: cell,lon,lat or cell,x,y; also ta, site.")
    ] = None,
    calls: Annotated[
        str | None, option("FILE", "Calls, as CSV: ue,time; also duration, direction.")
    ] = None,
    subscribers: Annotated[
        str | None, option("FILE", "Keys that decipher a capture given as the trace: imsi,k,opc.")
    ] = None,
    imsis: Annotated[
        bool | None, typer.Option("--imsis", help="Name a capture's UEs by IMSI, not pseudonym.")
    ] = None,
    operator: Annotated[
        str | None, option("MCC-MNC", "The network to take from a cell list that holds several.")
    ] = None,
    radio: Annotated[str | None, option("RADIO", "The radio to take from it, such as LTE.")] = None,
    timezone: Annotated[
        str | None, option("ZONE", "The zone of dates that name none, such as Asia/Shanghai.")
    ] = None,
    columns: Annotated[
        str | None, option("KEY=NAME,...", "Headings that are not recognised: ue=IMSI,time=Start.")
    ] = None,
    from_: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Leave out the trace before this.")
    ] = None,
    until: Annotated[
        str | None, option("TIME", "Leave out the trace from this on: 2012-08-29, 6d.")
    ] = None,
    gap_off: Annotated[
        str | None, option("DURATION", "Switch a UE off after this long without a row: 12h.")
    ] = None,
    skip_bad_rows: Annotated[
        bool | None, typer.Option("--skip-bad-rows", help="Skip and count unreadable rows.")
    ] = None,
    ues: Annotated[int | None, option("N", "UEs to generate.")] = None,
    days: Annotated[float | None, option("D", "Days to generate.")] = None,
    calls_per_day: Annotated[
        float | None, option("R", "Calls to generate for each UE. Default: 9.")
    ] = None,
    seed: Annotated[int | None, option("S", "One seed gives one result.")] = None,
    tas: Annotated[int | None, option("N", "Group the cells into N tracking areas.")] = None,
    tables: Annotated[str | None, option("FILE", "Start from these optimizer tables.")] = None,
    warmup: Annotated[
        str | None, option("DURATION", "Run, but do not count, this long: 6d, 12h.")
    ] = None,
    periodic: Annotated[
        str | None, option("DURATION", "The periodic update timer: 54m. Default: off.")
    ] = None,
    rounds: Annotated[
        int | None, option("N", "Paging rounds that a planning policy may use. Default: 3.")
    ] = None,
    loss: Annotated[
        float | None, option("P", "The chance that a radio message is lost. Default: 0.")
    ] = None,
    wire: Annotated[
        str | None, option("plain|full", "full adds security and S1AP or NGAP. Default: plain.")
    ] = None,
    handset: Annotated[
        str | None, option("minimal|phone", "The elements sent on the full wire. Default: phone.")
    ] = None,
    cost: Annotated[
        str | None, option("cells|messages|bytes", "What the planners minimise. Default: cells.")
    ] = None,
    transport: Annotated[
        str | None,
        option("KIND", "memory, mqtt://host:port, or mqtt (default) for an embedded broker."),
    ] = None,
    jobs: Annotated[int | None, option("N", "Processes to use.")] = None,
    cluster: Annotated[
        str | None, option("ADDRESS", "Work on this Dask scheduler's workers: tcp://host:8786.")
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set any scenario key. May be repeated."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")
    ] = False,
    out: Annotated[Path | None, option("DIR", "Write summary.json and report.html here.")] = None,
    events: Annotated[Path | None, option("FILE", "Write every message as CSV.")] = None,
    pcap: Annotated[Path | None, option("FILE", "Write a capture for Wireshark.")] = None,
) -> None:
    """Emulate one scheme, on your data or on a built-in city."""
    options = scenario_keys(locals())
    from tools.runner.work import collect_rarely

    collect_rarely()
    from tools.jobs.run import run_with_outputs
    from tools.report.tables import as_text

    with progress_bar() as progress:
        result = run_with_outputs(
            scenario,
            options,
            sets or [],
            out=out,
            events=events,
            pcap=pcap,
            note=tell,
            progress=progress,
        )
    print(json.dumps(result, indent=2) if as_json else as_text(result))
