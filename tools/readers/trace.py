"""A trace: where each UE is, and when."""

import math
from dataclasses import dataclass
from itertools import compress, repeat
from operator import itemgetter
from pathlib import Path

from protocol.errors import InputError
from tools.readers.cells import (
    Cells,
    describe_cells,
    natural_order,
    position_axes,
    qualify_names,
    read_axis,
    skip_bad_cells,
)
from tools.readers.column import Column
from tools.readers.folder import read_files
from tools.readers.moves import tidy
from tools.readers.options import Options
from tools.readers.recording import Recording
from tools.readers.remarks import counted, oddities, span
from tools.readers.serving import serve
from tools.readers.table import Table, skipped_note
from tools.readers.times import read_bound, read_times, skip_bad_times
from tools.readers.tracks import Tracks
from tools.readers.window import Window
from ue_agent.happenings import Happening

_MISSING_VALUES = {"nan", "n/a", "null", "\\n", "#n/a", "#div/0!", "#ref!", "#value!"}
_UNKNOWN = -1


@dataclass
class Trace:
    """Every row as a move. `notes` tell of anything odd."""

    cells: Cells
    moves: Recording
    notes: list[str]
    summary: str
    window: Window


def read_trace(
    path: Path, cells: Cells | None, timezone: str = "UTC", options: Options | None = None
) -> Trace:
    """Read a file or folder over the given cells, else over those that it names or passes."""
    options = options or Options()
    notes: list[str] = []
    tracks = Tracks(options.skip_bad_rows)
    table = read_files(path, tracks, options, notes)
    of_cells = table is not None and _names_cells(table, cells)
    if options.cell_radius is not None and (of_cells or cells):
        raise InputError(
            f"{path}: cell_radius shapes generated cells and cannot go with a trace of cells"
        )
    if table is not None:
        if options.skip_bad_rows:
            _skip_bad_moves(table, cells, of_cells)
        if not table.lines:
            raise InputError(f"{path}: no rows below the header" + _but(table.first_fault))
        times = read_times(table, timezone)
    else:
        times = Column(map(itemgetter(1), tracks.fixes))
        if not times:
            raise InputError(f"{path}: no positions with times" + _but(tracks.first_fault))

    window = _window(options, timezone, min(times))
    if inside := window.inside(times):
        if not any(inside):
            covered = span(min(times), max(times), timezone)
            raise InputError(
                f"{path}: no row is within --from and --until; the trace covers {covered}"
            )
        notes.append(f"Rows outside --from and --until are left out: {inside.count(False):,}.")
        times = Column(compress(times, inside))
        tracks.fixes = Column(compress(tracks.fixes, inside))
        if table is not None:
            table.keep(inside)

    if table is not None and of_cells:
        cells, rows = _cell_moves(table, times, cells, options.core)
    else:
        if table is not None:
            tracks = _table_tracks(table, times)
        cells, rows = serve(path, tracks, cells, options.cell_radius, notes)
    source = tracks if table is None else table
    notes = (
        (table.notes if table else []) + notes + skipped_note(source.skipped, source.first_fault)
    )
    notes += [f"{path}: {odd}" for odd in oddities(rows, options.gap_off)]
    moves, gaps = tidy(rows, options.gap_off, only_changes=not of_cells)
    if options.gap_off:
        notes.append(f"Gaps taken as switched off: {gaps:,}.")
    what = "row" if of_cells else f"{tracks.format} position".lstrip()
    summary = (
        f"Read {path}: {counted(len(times), what)}, {counted(len(rows.names), 'UE')}, "
        f"{counted(len(cells.names), 'cell')}, "
        f"{span(rows.events.time(0), rows.events.time(-1), timezone)}."
    )
    return Trace(cells, moves, notes, summary, window)


def _but(fault: str) -> str:
    return f" but bad ones, such as {fault}" if fault else ""


def _window(options: Options, timezone: str, first: float) -> Window:
    return Window(
        read_bound("--from", options.start, timezone, first) if options.start else -math.inf,
        read_bound("--until", options.until, timezone, first) if options.until else math.inf,
    )


def _names_cells(table: Table, cells: Cells | None) -> bool:
    """A log that gives the serving tower's position and no id names it by that position."""
    towers = all(table.headings.get(axis, "").lower().startswith("cell") for axis in ("lon", "lat"))
    if "cell" not in table and towers and cells is None:
        places = zip(table.columns["lat"], table.columns["lon"], strict=True)
        table.columns["cell"] = Column(map(" ".join, places))
        table.notes.append(f"{table.path}: each position of a serving tower is taken as a cell")
    return "cell" in table


def _skip_bad_moves(table: Table, cells: Cells | None, of_cells: bool) -> None:
    table.skip_unless("ue", map(bool, table.columns["ue"]))
    skip_bad_times(table)
    if of_cells and cells is not None:
        table.skip_unless("cell", (index != _UNKNOWN for index in _look_up(table, cells)))
        return
    skip_bad_cells(table)
    if of_cells:
        names = table.columns["cell"]
        table.skip_unless("cell", (name.casefold() not in _MISSING_VALUES for name in names))


def _look_up(table: Table, cells: Cells) -> Column[int]:
    """Each row's cell, by its area and id together or else by its id."""
    pairs = enumerate(zip(cells.areas or (), cells.names, strict=False))
    indexes = {f"{area}-{name}": index for index, (area, name) in pairs}
    indexes.update((name, index) for index, name in enumerate(cells.names))
    if "ta" not in table:
        return Column(map(indexes.get, table.columns["cell"], repeat(_UNKNOWN)))
    rows = zip(table.columns["ta"], table.columns["cell"], strict=True)
    return Column(indexes.get(f"{area}-{name}", indexes.get(name, _UNKNOWN)) for area, name in rows)


def _cell_moves(
    table: Table, times: Column[float], cells: Cells | None, core: str
) -> tuple[Cells, Recording]:
    ues, visited = table.filled("ue"), table.filled("cell")
    if cells is None:
        for name in dict.fromkeys(visited):
            if name.casefold() in _MISSING_VALUES:
                cause = "marks a missing value; remove the row, or list that cell in a cells file"
                raise table.bad_value(visited.index(name), "cell", cause)
        qualify_names(table)
        cells = describe_cells(table, natural_order(table.columns["cell"]), core)
    indexes = _look_up(table, cells)
    if _UNKNOWN in indexes:
        row = indexes.index(_UNKNOWN)
        ending = f"-{visited[row]}"
        if cells.areas and any(name.endswith(ending) for name in cells.names):
            raise table.bad_value(row, "cell", "is unknown without its area; write AREA-ID")
        raise table.bad_value(row, "cell", "is unknown: it is not in the cells file")
    return cells, Recording.of(ues, times, repeat(int(Happening.MOVE), len(ues)), indexes)


def _table_tracks(table: Table, times: Column[float]) -> Tracks:
    axes = position_axes(table)
    tracks = Tracks(degrees="lon" in axes)
    xs, ys = (read_axis(table, axis) for axis in axes)
    for row, fix in enumerate(zip(table.filled("ue"), times, xs, ys, strict=True)):
        try:
            tracks.add(*fix)
        except ValueError as error:
            raise table.error(row, str(error)) from None
    return tracks
