"""`idlemode optimize`: make tables."""

from pathlib import Path
from typing import Annotated

import typer

from protocol.errors import InputError
from tools.cli.run import _option, _progress_bar


def optimize(
    out: Annotated[Path, _option("DIR", "Write tables.msgpack, tables.json and cells.csv here.")],
    scenario: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", help="A TOML file.")
    ] = None,
    scheme: Annotated[
        str | None, _option("UPDATE+PAGING", "Make its tables. Default: tracking areas alone.")
    ] = None,
    observations: Annotated[
        Path | None, _option("DIR", "Read a node's --state directory instead of a trace.")
    ] = None,
    trace: Annotated[str | None, _option("PATH", "A past trace. Default: the city.")] = None,
    cells: Annotated[str | None, _option("FILE", "Its cells.")] = None,
    calls: Annotated[str | None, _option("FILE", "Its calls.")] = None,
    timezone: Annotated[str | None, _option("ZONE", "The zone of dates and times of day.")] = None,
    ues: Annotated[int | None, _option("N", "UEs to generate.")] = None,
    days: Annotated[float | None, _option("D", "Days to generate.")] = None,
    calls_per_day: Annotated[float | None, _option("R", "Calls to generate for each UE.")] = None,
    warmup: Annotated[str | None, _option("DURATION", "Read only this much: 6d.")] = None,
    tas: Annotated[int | None, _option("N", "Plan N tracking areas.")] = None,
    plan_areas: Annotated[
        bool, typer.Option("--plan-areas", help="Plan tracking areas and choose their number.")
    ] = False,
    seed: Annotated[int | None, _option("S", "One seed gives one result.")] = None,
    jobs: Annotated[int | None, _option("N", "Processes to use.")] = None,
    budget: Annotated[
        str | None, _option("DURATION", "Stop searching after this long, with the best so far.")
    ] = None,
    sets: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any scenario key.")
    ] = None,
    publish: Annotated[
        str | None, _option("URL", "Send the tables to the node on this broker.")
    ] = None,
    network: Annotated[str, typer.Option(metavar="NAME", help="That node's network.")] = "default",
) -> None:
    """Plan tracking areas and make a scheme's tables, from a trace or a node's observations."""
    from protocol.tables import encode_tables
    from tools.optimize import job
    from tools.scenarios.scenario import load_scenario, parse_duration

    try:
        seconds = None if budget is None else parse_duration(budget, "--budget")
    except ValueError as error:
        raise InputError(str(error)) from None
    if observations and (trace or cells or calls):
        raise InputError("--observations brings its own cells, moves and calls")
    options: dict[str, object] = dict(
        scheme=scheme,
        trace=trace,
        cells=cells,
        calls=calls,
        timezone=timezone,
        ues=ues,
        days=days,
        calls_per_day=calls_per_day,
        warmup=warmup,
        tas=tas,
        seed=seed,
        jobs=jobs,
    )
    settings = load_scenario(scenario, options, sets or [])
    plan_areas = plan_areas or "scheme" not in settings.given
    with _progress_bar() as progress:
        tables, lines = job.optimize(settings, out, observations, plan_areas, seconds, progress)
    print(*lines, sep="\n")
    if publish:
        from tools.testbed.tables import publish_tables

        publish_tables(publish, network, encode_tables(tables))
