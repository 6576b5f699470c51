"""`idlemode ue`: a host of UEs in a testbed."""

import json
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from protocol.errors import IdlemodeError, InputError
from tools.cli import sctp_options as sctp
from tools.cli import testbed_options as o
from tools.cli.common import option

if TYPE_CHECKING:
    from tools.cores.connect import ConnectOptions
    from tools.scenarios.scenario import Scenario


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
    core: Annotated[
        str | None, option("2g|4g|5g", "With --connect, the core's kind. Else refuse any other.")
    ] = None,
    scheme: Annotated[
        str | None, option("UPDATE+PAGING", "The node's, if it has your own rule for the phone.")
    ] = None,
    wire: Annotated[str | None, option("plain|full", "Refuse a node of another wire.")] = None,
    handset: o.Handset = None,
    loss: Annotated[float | None, option("P", "The chance of losing a radio message.")] = None,
    seed: Annotated[int | None, option("S", "Seeds the moves and calls.")] = None,
    sets: o.Sets = None,
    name: Annotated[str | None, option("TEXT", "This host's name. Default: ue-IMSI.")] = None,
    connect: Annotated[
        str | None, option("URL", "Use a real MME or AMF: sctp://HOST[:PORT] or sctp+udp://.")
    ] = None,
    subscribers: sctp.Subscribers = None,
    page_by: Annotated[
        str | None, option("udp", "With --connect: make a call by a datagram to the UE's address.")
    ] = None,
    tas: Annotated[int | None, option("N", "With --connect: group the cells into N areas.")] = None,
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
    """Run UEs in real time, until stopped. They use a testbed's node, or a real core."""
    from protocol.link.control import parse_imsi
    from protocol.messages import FIRST_IMSI
    from tools.jobs.testbed import serve_host
    from tools.scenarios.loading import load_scenario
    from tools.testbed.host_setup import HostOptions

    address = o.address(**shared)
    sctp.check_speed(speed)
    options: dict[str, object] = {
        "ues": ues,
        "trace": trace,
        "cells": cells,
        "calls": calls,
        "days": days,
        "calls_per_day": calls_per_day,
        "core": core,
        "scheme": scheme,
        "wire": sctp.wire("--connect", wire) if connect else wire,
        "handset": handset,
        "loss": loss,
        "seed": seed,
        "tas": tas,
    }
    chosen = load_scenario(scenario, options, sets or [])
    files = o.files(scenario, chosen, (events, pcap, out), rotate_mb, keep_files)
    wanted, first = until_done or as_json or out is not None, parse_imsi(first_imsi)
    if connect is not None:
        from tools.cores.connect import ConnectOptions

        usual = (o.DEFAULT_BROKER, os.environ.get("IDLEMODE_BROKER"), "default")
        of_broker = {key: value for key, value in shared.items() if value not in usual}
        sctp.refuse("is for a testbed, and cannot go with --connect", name=name, **of_broker)
        if page_by not in (None, "udp"):
            raise InputError(f"--page-by must be udp, not {page_by!r}")
        keys, files = sctp.with_keys("--connect", subscribers or chosen.subscribers, files)
        start = None if first == FIRST_IMSI else first
        how = ConnectOptions(connect, keys, state, start, speed, still, until_done, bool(page_by))
        _drive(chosen, replace(how, files=files), as_json)
        return
    sctp.refuse("needs --connect", subscribers=subscribers, page_by=page_by, tas=tas)
    host = HostOptions(state, name, first, speed, still, until_done, wanted, files)
    result = serve_host(address, chosen, host)
    if as_json:
        print(json.dumps(result, indent=2))
    elif until_done and result:
        from tools.report.tables import as_text

        print(as_text(result))


def _drive(scenario: "Scenario", options: "ConnectOptions", as_json: bool) -> None:
    from tools.jobs.cores import drive_core
    from tools.report.tables import as_text

    result, fault = drive_core(scenario, options)
    print(json.dumps(result, indent=2) if as_json else as_text(result))
    if fault:
        raise IdlemodeError(fault)
