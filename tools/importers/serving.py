"""From positions to serving cells."""

import math
from operator import itemgetter
from pathlib import Path

import numpy as np

from protocol.errors import InputError
from tools.importers.cells import Cells, centre, natural_order, project
from tools.importers.tracks import Tracks
from tools.mobility.layout import SPACING, Coverage
from tools.mobility.streams import Floats
from tools.scenarios.workload import Event, Happening

_HYSTERESIS = 0.1  # Of the distance between masts.
_REACH = 35_000.0
_MOST_CELLS = 1_000_000
_AROUND = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)])


def serve(
    path: Path, tracks: Tracks, cells: Cells | None, radius: float | None, notes: list[str]
) -> tuple[Cells, dict[str, list[Event]]]:
    """A move for every fix, over the given cells or else over generated ones."""
    fixes = {ue: sorted(tracks.fixes[ue], key=itemgetter(0)) for ue in natural_order(tracks.fixes)}
    points = [(x, y) for own in fixes.values() for _, x, y in own]
    if cells is not None:
        if cells.positions is None:
            raise InputError(f"{path}: holds positions, so the cells file needs positions too")
        if tracks.degrees != (cells.origin is not None):
            own, other = ("degrees", "metres") if tracks.degrees else ("metres", "degrees")
            raise InputError(f"{path}: its positions are in {own}, but the cells' are in {other}")
    origin = cells.origin if cells else centre(points) if tracks.degrees else None
    if origin is not None:
        points = project(points, origin)
    places = np.array(points)
    if cells is None:
        spacing = SPACING if radius is None else radius * math.sqrt(3)
        cells = _lay_out(path, places, spacing)
        cells.origin = origin
        notes.append(
            f"Cells are synthetic: hexagons {spacing:,.0f} m apart, along the tracks. "
            "Give --cells, or --set cell_radius=METRES."
        )
    coverage = Coverage(cells.positions or [])
    nearest = coverage.mast_at(places)
    distances = np.hypot(*(places - coverage.masts[nearest]).T)
    far = int((distances > np.maximum(_REACH, coverage.pitch[nearest])).sum())
    if far == len(points):
        raise InputError(f"{path}: no position is within 35 km of a cell; is it the same region?")
    if far:
        notes.append(f"{path}: positions over 35 km from the nearest cell, which serves: {far:,}")

    masts, margins = coverage.masts.tolist(), (coverage.pitch * _HYSTERESIS).tolist()
    offers = zip(
        points, coverage.cell_at(places).tolist(), nearest.tolist(), distances.tolist(), strict=True
    )
    moves: dict[str, list[Event]] = {}
    for ue, track in fixes.items():
        events = moves[ue] = []
        cell, mast, entry = -1, -1, (0.0, 0.0)
        for fix, (point, best_cell, best_mast, distance) in zip(track, offers, strict=False):
            if best_cell != cell:
                # Sectors of one mast are equally near, so there the UE must have moved on.
                same = best_mast == mast
                gain = math.dist(point, entry) if same else math.dist(point, masts[mast]) - distance
                if cell < 0 or gain > min(margins[mast], margins[best_mast]):
                    cell, mast, entry = best_cell, best_mast, point
            events.append((fix[0], Happening.MOVE, cell))
    return cells, moves


def _lay_out(path: Path, places: Floats, spacing: float) -> Cells:
    """The cells of a hexagonal lattice that the tracks touch, and their neighbours."""
    height = spacing * math.sqrt(3) / 2
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    x, y = (places - middle).T
    column, row = x / spacing - y / height / 2, y / height
    cube = np.column_stack([row, column, -row - column])
    whole = np.rint(cube)
    whole[np.arange(len(cube)), np.abs(whole - cube).argmax(axis=1)] -= whole.sum(axis=1)
    touched = np.unique(whole[:, :2].astype(np.int64), axis=0)
    lattice = np.unique((touched[:, None] + _AROUND).reshape(-1, 2), axis=0).tolist()
    if len(lattice) > _MOST_CELLS:
        raise InputError(f"{path}: needs over {_MOST_CELLS:,} cells; set a larger cell_radius")
    x0, y0 = middle.tolist()
    positions = [
        (round(x0 + spacing * (c + r / 2), 3), round(y0 + height * r, 3)) for r, c in lattice
    ]
    return Cells([f"c{n}" for n in range(1, len(positions) + 1)], None, positions)
