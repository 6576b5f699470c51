"""`idlemode testbed`: a whole testbed with its live page, for a first look."""

import dataclasses
import sys
from typing import Annotated

import typer

from protocol.errors import InputError
from tools.cli import testbed_options as o
from tools.cli.common import option

DEFAULT_UES = 300


def testbed(
    scenario: o.ScenarioFile = None,
    scheme: Annotated[str | None, option("UPDATE+PAGING", "Default: static+last-cell.")] = None,
    core: Annotated[str | None, option("2g|4g|5g", "MSC, MME or AMF. Default: 4g.")] = None,
    wire: o.Wire = None,
    ues: Annotated[int | None, option("N", f"UEs to generate. Default: {DEFAULT_UES}.")] = None,
    trace: Annotated[str | None, option("PATH", "Moves, as CSV: ue,time,cell.")] = None,
    cells: Annotated[str | None, option("FILE", "Cells, as CSV. Default: the city's.")] = None,
    calls: Annotated[str | None, option("FILE", "The trace's calls, as CSV.")] = None,
    speed: Annotated[float, option("X", "Run X times as fast as real time. Default: 60.")] = 60.0,
    sets: o.Sets = None,
    web_port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The page's port. 0 is a free one.")
    ] = 0,
    web_host: o.WebHost = None,
    web_password_file: o.WebPasswordFile = None,
    no_browser: Annotated[bool, option("", "Only print the address.", "--no-browser")] = False,
) -> None:
    """Start a broker, a node, UEs and the live web page together, until stopped."""
    from msgspec import structs

    from tools.jobs.testbed import serve_all
    from tools.scenarios.loading import load_scenario

    if not 0 < speed <= 1e6:
        raise InputError(f"--speed must be above 0 and at most 1000000, not {speed:g}")
    data = {"ues": ues, "trace": trace, "cells": cells, "calls": calls}
    chosen = load_scenario(
        scenario, {"scheme": scheme, "core": core, "wire": wire} | data, sets or []
    )
    if not chosen.trace and not chosen.ues:
        chosen = structs.replace(chosen, ues=DEFAULT_UES)
    broker: list[str] = []

    def opened(url: str) -> None:
        print(f"Watch it at {url}")
        print(f"Ask it with: idlemode status --broker {broker[0]}")
        print("Ctrl-C stops it.", flush=True)
        if not no_browser and sys.stdout.isatty():
            _open_browser(url)

    site = dataclasses.replace(o.site(web_port, web_host, web_password_file), opened=opened)
    serve_all(chosen, speed, site, broker.append)


def _open_browser(url: str) -> None:
    """Without a display Python would start a text browser, in this very terminal."""
    import os
    import threading
    import webbrowser

    if sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
