"""The part of a large cell list that a trace needs."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from protocol.adjacency import neighbours_of_areas
from protocol.errors import InputError
from tools.readers.recording import Recording
from tools.readers.records import Block, Records
from tools.readers.trace import Trace
from ue_agent.happenings import Happening

T = TypeVar("T")


def keep_near(trace: Trace, path: Path) -> Trace:
    """Keep the areas that the trace touches and their neighbours, whole, so that paging is true."""
    cells = trace.cells
    if cells.tacs is None or cells.positions is None:
        raise InputError(f"{path}: near_trace needs the cells' areas and positions")
    tacs, touched = np.array(cells.tacs), set()
    for block in trace.moves.events:
        visited = block["value"][block["kind"] == Happening.MOVE].astype(np.intp)
        touched.update(np.unique(tacs[visited]).tolist())
    adjacent = neighbours_of_areas(cells.positions, cells.tacs)
    areas = touched.union(*(adjacent[tac] for tac in touched))
    wanted = np.isin(tacs, list(areas))
    kept, new_index = np.flatnonzero(wanted).tolist(), wanted.cumsum() - 1

    def part(values: list[T] | None) -> list[T] | None:
        return values and [values[cell] for cell in kept]

    def renumbered() -> Iterator[Block]:
        for block in trace.moves.events:
            block, moves = block.copy(), block["kind"] == Happening.MOVE
            block["value"][moves] = new_index[block["value"][moves].astype(np.intp)]
            yield block

    sites = part(cells.sites)
    sizes = {"areas": len(areas), "areas_touched": len(touched), "areas_listed": len(adjacent)}
    sizes |= {"cells": len(kept), "cells_listed": len(tacs)}
    near = replace(
        cells,
        names=[cells.names[cell] for cell in kept],
        tacs=part(cells.tacs),
        positions=part(cells.positions),
        sites=sites and np.unique(sites, return_inverse=True)[1].tolist(),
        bscs=part(cells.bscs),
        areas=part(cells.areas),
        selection=cells.selection | {"near_trace": sizes},
    )
    note = (
        f"{path}: only the areas that the trace touches ({len(touched):,}) and their neighbours "
        f"are kept: {len(areas):,} of {len(adjacent):,} areas, {len(kept):,} of {len(tacs):,} cells"
    )
    moves = Recording(trace.moves.names, Records(renumbered()))
    return replace(trace, cells=near, moves=moves, notes=[*trace.notes, note])
