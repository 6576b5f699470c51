"""`idlemode node`: the network node of a testbed."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from protocol.errors import InputError
from tools.cli import sctp_options as sctp
from tools.cli import testbed_options as o
from tools.cli.common import option


@o.with_address
def node(
    scenario: o.ScenarioFile = None,
    state: o.StateDir = None,
    scheme: Annotated[str | None, option("UPDATE+PAGING", "Default: static+last-cell.")] = None,
    core: Annotated[str | None, option("2g|4g|5g", "MSC, MME or AMF. Default: 4g.")] = None,
    cells: Annotated[str | None, option("FILE", "Cells, as CSV. Default: the city's.")] = None,
    trace: Annotated[str | None, option("PATH", "Take the cells from this trace.")] = None,
    tas: Annotated[int | None, option("N", "Group the cells into N tracking areas.")] = None,
    tables: Annotated[str | None, option("FILE", "Start from these optimizer tables.")] = None,
    periodic: Annotated[str | None, option("DURATION", "The periodic update timer.")] = None,
    rounds: Annotated[int | None, option("N", "Paging rounds that a policy may plan.")] = None,
    wire: o.Wire = None,
    handset: o.Handset = None,
    cost: Annotated[
        str | None, option("cells|messages|bytes", "What the planners minimise. Default: cells.")
    ] = None,
    seed: Annotated[int | None, option("S", "Seeds the area plan and the policies.")] = None,
    sets: o.Sets = None,
    optimize_every: Annotated[
        str | None, option("DURATION", "Make new tables this often, by the wall clock.")
    ] = None,
    keep_observations: Annotated[
        int, typer.Option(metavar="N", min=0, max=10**12, help="How many of the latest to keep.")
    ] = 1_000_000,
    metrics_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="Serve Prometheus metrics on loopback."),
    ] = None,
    web_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="Serve the live page. 0 is a free port."),
    ] = None,
    web_host: o.WebHost = None,
    web_password_file: o.WebPasswordFile = None,
    hosts: Annotated[
        Path | None, option("FILE", "Admit only these hosts. CSV: host,first_imsi,ues.")
    ] = None,
    listen: Annotated[
        str | None, option("URL", "Serve base stations: sctp://HOST[:PORT] or sctp+udp://.")
    ] = None,
    subscribers: sctp.Subscribers = None,
    calls: Annotated[
        str | None, option("FILE", "With --listen: incoming calls, timed from the first attach.")
    ] = None,
    speed: Annotated[
        float | None, option("X", "With --listen: go through the calls X times as fast.")
    ] = None,
    events: o.Events = None,
    pcap: o.Pcap = None,
    out: o.Out = None,
    rotate_mb: o.RotateMb = 100,
    keep_files: o.KeepFiles = 10,
    **shared: Any,
) -> None:
    """Run the network node in real time, until stopped."""
    from tools.jobs.testbed import serve_node
    from tools.scenarios.loading import load_scenario
    from tools.scenarios.values import parse_duration
    from tools.testbed.allowed import read_allowed
    from tools.testbed.node_setup import NodeOptions

    address = o.address(**shared)
    options: dict[str, object] = {
        "scheme": scheme,
        "core": core,
        "cells": cells,
        "trace": trace,
        "tas": tas,
        "tables": tables,
        "periodic": periodic,
        "rounds": rounds,
        "calls": calls,
        "wire": sctp.wire("--listen", wire) if listen else wire,
        "handset": handset,
        "cost": cost,
        "seed": seed,
    }
    try:
        interval = parse_duration(optimize_every or 0, "--optimize-every")
    except ValueError as error:
        raise InputError(str(error)) from None
    chosen = load_scenario(scenario, options, sets or [])
    files = o.files(scenario, chosen, (events, pcap, out), rotate_mb, keep_files)
    allowed = read_allowed(hosts) if hosts else None
    if web_port is None and (web_host or web_password_file):
        raise InputError("--web-host and --web-password-file need --web-port")
    site = None if web_port is None else o.site(web_port, web_host, web_password_file)
    how = NodeOptions(
        state, interval, metrics_port, allowed, files, kept_observations=keep_observations
    )
    if listen is None:
        sctp.refuse("needs --listen", subscribers=subscribers, calls=calls, speed=speed)
    else:
        from tools.cores.listen import Reception

        sctp.refuse("is for a testbed, and cannot go with --listen", hosts=hosts)
        keys, files = sctp.with_keys("--listen", subscribers or chosen.subscribers, files)
        reception = Reception(chosen, listen, keys, sctp.check_speed(1 if speed is None else speed))
        how = replace(how, allowed={}, files=files, wire=reception.wire, beside=[reception.serve])
        address = replace(address, optional=address.url == o.DEFAULT_BROKER)
    serve_node(address, chosen, how, site)
