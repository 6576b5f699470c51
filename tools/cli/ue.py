"""`idlemode ue`: a host of UEs in a testbed."""

import json
from typing import Annotated, Any

from protocol.errors import InputError
from tools.cli import testbed_options as o
from tools.cli.common import option


@o.with_address
def ue(
    scenario: o.ScenarioFile = None,
    state: o.StateDir = None,
    ues: Annotated[int | None, option("N", "UEs to generate. Default: 100.")] = None,
    first_imsi: Annotated[
        str, option("IMSI", "The start of this host's range. Default: 001010000000001.")
    ] = "001010000000001",
    speed: Annotated[float, option("X", "Run X times as fast as real time.")] = 1.0,
    still: Annotated[
        bool, option("", "Generate no moves or calls: the UEs wait to be driven.", "--still")
    ] = False,
    trace: Annotated[str | None, option("PATH", "Moves, as CSV: ue,time,cell.")] = None,
    cells: Annotated[
        str | None, option("FILE", "The node's cells file, to drive UEs by lon and lat.")
    ] = None,
    calls: Annotated[str | None, option("FILE", "The trace's calls, as CSV.")] = None,
    days: Annotated[float | None, option("D", "Days to generate. Default: no end.")] = None,
    calls_per_day: Annotated[float | None, option("R", "Calls to each UE. Default: 9.")] = None,
    core: Annotated[str | None, option("2g|4g|5g", "Refuse a node of another core.")] = None,
    scheme: Annotated[
        str | None, option("UPDATE+PAGING", "The node's, if it has your own rule for the phone.")
    ] = None,
    loss: Annotated[float | None, option("P", "The chance of losing a radio message.")] = None,
    seed: Annotated[int | None, option("S", "Seeds the moves and calls.")] = None,
    sets: o.Sets = None,
    name: Annotated[str | None, option("TEXT", "This host's name. Default: ue-IMSI.")] = None,
    until_done: Annotated[
        bool, option("", "Exit when the trace or the days have ended.", "--until-done")
    ] = False,
    as_json: Annotated[bool, option("", "At the end, print the result as JSON.", "--json")] = False,
    events: o.Events = None,
    pcap: o.Pcap = None,
    out: o.Out = None,
    rotate_mb: o.RotateMb = 100,
    keep_files: o.KeepFiles = 10,
    **shared: Any,
) -> None:
    """Run UEs in real time, until stopped. The node tells them its cells and scheme."""
    from protocol.link.control import parse_imsi
    from tools.jobs.testbed import serve_host
    from tools.scenarios.loading import load_scenario
    from tools.testbed.host_setup import HostOptions

    address = o.address(**shared)
    if not 0 < speed <= 1e6:
        raise InputError(f"--speed must be above 0 and at most 1000000, not {speed:g}")
    options: dict[str, object] = {
        "ues": ues,
        "trace": trace,
        "cells": cells,
        "calls": calls,
        "days": days,
        "calls_per_day": calls_per_day,
        "core": core,
        "scheme": scheme,
        "loss": loss,
        "seed": seed,
    }
    chosen = load_scenario(scenario, options, sets or [])
    files = o.files(scenario, chosen, (events, pcap, out), rotate_mb, keep_files)
    wanted, first = until_done or as_json or out is not None, parse_imsi(first_imsi)
    host = HostOptions(state, name, first, speed, still, until_done, wanted, files)
    result = serve_host(address, chosen, host)
    if as_json:
        print(json.dumps(result, indent=2))
    elif until_done and result:
        from tools.report.tables import as_text

        print(as_text(result))
