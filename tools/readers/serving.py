"""From positions to serving cells."""

import math
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

import numpy as np

from protocol.errors import InputError
from tools.mobility.batch import EVENT
from tools.mobility.layout import SPACING, Coverage
from tools.mobility.streams import Floats, Indices
from tools.readers.cells import Cells
from tools.readers.column import Column
from tools.readers.positions import centre, project
from tools.readers.recording import Recording, number_ues
from tools.readers.records import Block, Records, block_of, blocks_of, sort_by_time
from tools.readers.tracks import Tracks
from ue_agent.happenings import Happening

_HYSTERESIS = 0.1  # Of the distance between masts.
_REACH = 35_000.0
_MOST_CELLS = 1_000_000
_FIX = np.dtype([("time", "f8"), ("ue", "i4"), ("place", "f8", 2)])
_AROUND = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)])


def serve(
    path: Path, tracks: Tracks, cells: Cells | None, radius: float | None, notes: list[str]
) -> tuple[Cells, Recording]:
    """A move for every fix, over the given cells or else over generated ones."""
    if cells is not None:
        if cells.positions is None:
            raise InputError(f"{path}: holds positions, so the cells file needs positions too")
        if tracks.degrees != (cells.origin is not None):
            own, other = ("degrees", "metres") if tracks.degrees else ("metres", "degrees")
            raise InputError(f"{path}: its positions are in {own}, but the cells' are in {other}")
    points = Column(map(itemgetter(2, 3), tracks.fixes))
    origin = cells.origin if cells else centre(points) if tracks.degrees else None
    names, ues = number_ues(Column(map(itemgetter(0), tracks.fixes)))
    places = points if origin is None else project(points, origin)
    fixes = sort_by_time(blocks_of(_FIX, map(itemgetter(1), tracks.fixes), ues, places))
    if cells is None:
        spacing = SPACING if radius is None else radius * math.sqrt(3)
        cells = _lay_out(path, fixes, spacing)
        cells.origin = origin
        notes.append(
            f"Cells are synthetic: hexagons {spacing:,.0f} m apart, along the tracks. "
            "Give --cells, or --set cell_radius=METRES."
        )
    coverage = Coverage(cells.positions or [])
    far = 0
    for block in fixes:
        nearest, distances = _nearest(coverage, block)
        far += int((distances > np.maximum(_REACH, coverage.pitch[nearest])).sum())
    if far == len(fixes):
        raise InputError(
            f"{path}: no position is within 35 km of a cell; is it the same region, "
            "and are lon and lat in the right order? See --columns"
        )
    if far:
        notes.append(f"{path}: positions over 35 km from the nearest cell, which serves: {far:,}")
    return cells, Recording(names, Records(_camp(coverage, fixes, len(names))))


def _nearest(coverage: Coverage, fixes: Block) -> tuple[Indices, Floats]:
    masts = coverage.mast_at(fixes["place"])
    return masts, np.hypot(*(fixes["place"] - coverage.masts[masts]).T)


def _camp(coverage: Coverage, fixes: Records, ues: int) -> Iterator[Block]:
    masts, margins = coverage.masts.tolist(), (coverage.pitch * _HYSTERESIS).tolist()
    camps = [(-1, -1, [0.0, 0.0])] * ues  # The cell, its mast, and where the UE entered it.
    for block in fixes:
        offers = (block["ue"], block["place"], coverage.cell_at(block["place"]))
        columns = (each.tolist() for each in (*offers, *_nearest(coverage, block)))
        cells = []
        for ue, point, best_cell, best_mast, distance in zip(*columns, strict=True):
            cell, mast, entry = camps[ue]
            if best_cell != cell:
                # Sectors of one mast are equally near, so there the UE must have moved on.
                same = best_mast == mast
                gain = math.dist(point, entry) if same else math.dist(point, masts[mast]) - distance
                if cell < 0 or gain > min(margins[mast], margins[best_mast]):
                    cell, camps[ue] = best_cell, (best_cell, best_mast, point)
            cells.append(cell)
        yield block_of(EVENT, block["time"], block["ue"], Happening.MOVE, cells)


def _lay_out(path: Path, fixes: Records, spacing: float) -> Cells:
    """The cells of a hexagonal lattice that the tracks touch, and their neighbours."""
    height = spacing * math.sqrt(3) / 2
    low, high = np.full(2, np.inf), np.full(2, -np.inf)
    for block in fixes:
        low = np.minimum(low, block["place"].min(axis=0))
        high = np.maximum(high, block["place"].max(axis=0))
    middle = (low + high) / 2
    touched: set[tuple[int, int]] = set()
    for block in fixes:
        x, y = (block["place"] - middle).T
        column, row = x / spacing - y / height / 2, y / height
        cube = np.column_stack([row, column, -row - column])
        whole = np.rint(cube)
        whole[np.arange(len(cube)), np.abs(whole - cube).argmax(axis=1)] -= whole.sum(axis=1)
        touched.update(zip(*whole[:, :2].astype(np.int64).T.tolist(), strict=True))
        if len(touched) > _MOST_CELLS:
            break
    lattice = np.unique((np.array(list(touched))[:, None] + _AROUND).reshape(-1, 2), axis=0)
    if len(lattice) > _MOST_CELLS:
        raise InputError(f"{path}: needs over {_MOST_CELLS:,} cells; set a larger cell_radius")
    x0, y0 = middle.tolist()
    positions = [
        (round(x0 + spacing * (c + r / 2), 3), round(y0 + height * r, 3))
        for r, c in lattice.tolist()
    ]
    return Cells([f"c{n}" for n in range(1, len(positions) + 1)], None, positions)
