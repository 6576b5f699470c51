"""`idlemode optimize`: make tables."""

from pathlib import Path
from typing import Annotated, Any

import typer

from protocol.errors import InputError
from tools.cli.common import option, progress_bar, scenario_keys, with_options_of
from tools.cli.run import run


@with_options_of(run, but=("tables", "transport", "as_json", "events", "pcap"))
def optimize(
    *,
    out: Annotated[Path, option("DIR", "Write tables.msgpack, tables.json and cells.csv here.")],
    scheme: Annotated[
        str | None, option("UPDATE+PAGING", "Make its tables. Default: a live node's, else areas.")
    ] = None,
    observations: Annotated[
        Path | None, option("DIR", "Read a node's --state directory instead of a trace.")
    ] = None,
    warmup: Annotated[
        str | None, option("DURATION", "Learn from this much of the trace. Default: all.")
    ] = None,
    plan_areas: Annotated[
        bool, typer.Option("--plan-areas", help="Plan tracking areas and choose their number.")
    ] = False,
    move_sites: Annotated[
        int | None, option("N", "Instead, advise which N sites to move to another tracking area.")
    ] = None,
    budget: Annotated[
        str | None, option("DURATION", "Stop searching after this long, with the best so far.")
    ] = None,
    publish: Annotated[
        str | None, option("URL", "Send the tables to the node on this broker.")
    ] = None,
    network: Annotated[str, typer.Option(metavar="NAME", help="That node's network.")] = "default",
    **shared: Any,
) -> None:
    """Plan tracking areas and make a scheme's tables, from a trace or a node's observations."""
    from protocol.tables.file import encode_tables
    from tools.optimize import job
    from tools.scenarios.loading import load_scenario
    from tools.scenarios.values import parse_duration

    try:
        seconds = None if budget is None else parse_duration(budget, "--budget")
    except ValueError as error:
        raise InputError(str(error)) from None
    if observations and any(shared[key] for key in ("trace", "cells", "calls")):
        raise InputError("--observations brings its own cells, moves and calls")
    options = scenario_keys(shared) | {"scheme": scheme, "warmup": warmup}
    settings = load_scenario(shared["scenario"], options, shared["sets"] or [])
    if move_sites is not None:
        from tools.jobs.advise import advise_with_outputs

        others = {
            "observations": observations,
            "plan-areas": plan_areas,
            "publish": publish,
            "budget": budget,
        }
        if clash := next((name for name, value in others.items() if value), None):
            raise InputError(f"--move-sites cannot go with --{clash}")
        if move_sites < 1:
            raise InputError(f"--move-sites: expected 1 or more, not {move_sites}")
        print(*advise_with_outputs(settings, move_sites, out), sep="\n")
        return
    kept = None
    if publish:
        from tools.testbed.tables import ask_live_node, for_live_node

        if plan_areas or shared["tas"]:
            raise InputError("a live node keeps its tracking areas; plan them without --publish")
        if observations:
            settings = for_live_node(settings, observations)
        else:
            settings, kept = ask_live_node(settings, publish, network)
    else:
        plan_areas = plan_areas or "scheme" not in settings.given
    with progress_bar() as progress:
        tables, lines = job.optimize(
            settings, out, observations, plan_areas, seconds, progress, kept
        )
    print(*lines, sep="\n")
    if publish:
        from tools.testbed.tables import publish_tables

        publish_tables(publish, network, encode_tables(tables))
