"""`idlemode subscribers`: IMSIs and keys, for a real core and for our UEs."""

from pathlib import Path
from typing import Annotated

from tools.cli import testbed_options as o
from tools.cli.common import option


def subscribers(
    out: Annotated[Path, option("FILE", "The file to make. Keys that it has are kept.")],
    scenario: o.ScenarioFile = None,
    ues: Annotated[
        int | None, option("N", "How many. Default: the trace's UEs, the file's, or 100.")
    ] = None,
    first_imsi: Annotated[
        str, option("IMSI", "The first of them. Default: 001010000000001.")
    ] = "001010000000001",
    trace: Annotated[str | None, option("PATH", "The trace that the UEs will follow.")] = None,
    cells: Annotated[str | None, option("FILE", "Cells, as CSV. Default: the city's.")] = None,
    tas: Annotated[int | None, option("N", "Group the cells into N tracking areas.")] = None,
    seed: Annotated[int | None, option("S", "Seeds the area plan. Keys are random.")] = None,
    sets: o.Sets = None,
) -> None:
    """Make IMSIs and keys, with scripts that load them into Open5GS and NextEPC."""
    from msgspec.structs import replace

    from protocol.link.control import parse_imsi
    from tools.cores.provision import provision, requirements
    from tools.scenarios.loading import load_scenario
    from tools.scenarios.world import build_world

    first = parse_imsi(first_imsi)
    options = {"trace": trace, "cells": cells, "tas": tas, "seed": seed}
    chosen = load_scenario(scenario, {**options, "ues": None if trace else ues}, sets or [])
    world = build_world(chosen if chosen.trace else replace(chosen, ues=1), moving=False)
    count = ues or (len(world.workload.names) if chosen.trace else chosen.ues)
    print(*provision(out, first, count), *requirements(world.topology), sep="\n")
