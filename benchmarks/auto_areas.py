"""`auto` against tuned rivals, on given areas and on planned ones. Prints a line for each case.

    python -m benchmarks auto_areas FOLDER CELL_LIST [SCHEMES [PATTERN]]

FOLDER holds a `trace.csv`, `cells.csv` and `calls.csv`. CELL_LIST is an operator's, on which the
city is generated. SCHEMES are the rivals, and PATTERN picks cases by name. All of it takes hours.
"""

import re
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import idlemode
from optimizer.areas import plan_areas
from protocol.topology import Topology
from tools.optimize.export import as_cells_file
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world

WITHOUT_AREAS = ("time", "movement", "distance")


def in_threes(cells: Topology) -> Topology:
    """From west to east, a cell shares a site with the two nearest free ones of its area."""
    places, sites = np.array(cells.positions), list(range(len(cells)))
    for members in cells.areas.values():
        free = sorted(members, key=lambda cell: places[cell, 0])
        while free:
            nearest = np.hypot(*(places[free] - places[free[0]]).T).argsort(kind="stable")[:3]
            for cell in (group := [free[at] for at in nearest]):
                sites[cell] = group[0]
                free.remove(cell)
    return Topology(cells.names, cells.tacs, cells.positions, sites)


def cases(folder: Path, cell_list: str, scratch: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    files = {name: str(folder / f"{name}.csv") for name in ("trace", "cells", "calls")}
    own = build_world(load_scenario(None, files, [])).topology
    networks = {"the city": {"cells": cell_list, "ues": 40, "days": 12}}
    for cells in (own, *(own.regrouped(plan_areas(own.positions, n, 1)) for n in (30, 8))):
        for sites, each in (("", cells), (" in threes", in_threes(cells))):
            path = scratch / f"{len(networks)}.csv"
            path.write_bytes(as_cells_file(each))
            networks[f"{len(each.areas)} areas{sites}"] = files | {"cells": str(path)}
    for cost, warmup, name in product(("cells", "messages"), ("6d", "12h"), networks):
        keys = {"cost": cost, "warmup": warmup, "keep_areas": True, "paging_unit": "site"}
        yield f"{name}, {cost}, {warmup}", networks[name] | keys
    for cost in ("cells", "messages"):
        yield f"planned, {cost}, 6d", files | {"cost": cost, "warmup": "6d"}


def main(folder: str, cell_list: str, rivals: str = "all", pattern: str = "") -> None:
    schemes = rivals if rivals == "all" else f"{rivals},auto"
    with TemporaryDirectory() as scratch:
        for name, keys in cases(Path(folder), cell_list, Path(scratch)):
            if not re.search(pattern, name):
                continue
            runs = idlemode.compare(schemes=schemes, tune=True, jobs=1, **keys)["runs"]
            (auto,) = (run for run in runs if run["label"] == "auto")
            others = [run for run in runs if not run["label"].startswith("auto")]
            others.sort(key=lambda run: run["cost"])
            on_areas = next(run for run in others if not run["label"].startswith(WITHOUT_AREAS))
            print(
                f"{name}: auto {auto['cost']:,.0f} on {auto['tas']} areas,",
                f"missing {auto['paging']['missed']};",
                f"saves {1 - auto['cost'] / on_areas['cost']:.1%} on {on_areas['scheme']},",
                f"and {1 - auto['cost'] / others[0]['cost']:.1%} on the first of",
                ", ".join(f"{run['scheme']} {run['cost']:,.0f}" for run in others[:4]),
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
