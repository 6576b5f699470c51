"""A trace: where each UE is, and when."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress, repeat
from operator import itemgetter
from pathlib import Path

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.calls import calls_in
from tools.readers.cells import Cells, describe_cells, natural_order, skip_bad_cells
from tools.readers.column import Column
from tools.readers.folder import read_files
from tools.readers.headings import key
from tools.readers.identities import drop_unknown, name_cells
from tools.readers.moves import tidy
from tools.readers.networks import choose_in_trace
from tools.readers.options import Options
from tools.readers.positions import (
    position_axes,
    read_axis,
    settle_positions,
    skip_bad_positions,
    without_fix,
)
from tools.readers.recording import Recording
from tools.readers.remarks import cell_counts, counted, odd_names, oddities, span
from tools.readers.serving import serve
from tools.readers.table import SKIP_HINT, Table, skipped_note
from tools.readers.times import read_bound, read_times, skip_bad_times
from tools.readers.tracks import Tracks
from tools.readers.window import Window
from ue_agent.happenings import Happening

_UNKNOWN = -1


@dataclass
class Trace:
    """Every row as a move. `notes` tell of anything odd.

    Call records have `calls` too. It reads them when they are wanted, and adds to the given notes.
    """

    cells: Cells
    moves: Recording
    notes: list[str]
    summary: str
    window: Window
    calls: Callable[[list[str]], Recording] | None = None


def read_trace(
    path: Path, cells: Cells | None, timezone: str = "UTC", options: Options | None = None
) -> Trace:
    """Read a file or folder over the given cells, else over those that it names or passes."""
    options = options or Options()
    notes: list[str] = []
    tracks = Tracks(options.skip_bad_rows)
    if cells is not None:
        options.known["cell"] = set(cells.names)
        options.degrees = None if cells.positions is None else cells.origin is not None
    table = read_files(path, "trace", tracks, options, notes)
    records = None
    if table is not None and "duration" in table and {"direction", "callee"} & table.columns.keys():
        records = table.copy()
    of_cells = table is not None and _settle_places(table, cells, options)
    if cells is None and (options.radio or options.operator and not of_cells):
        raise InputError(f"{path}: --operator and --radio choose from a cell list; give --cells")
    if options.cell_radius is not None and (of_cells or cells):
        raise InputError(
            f"{path}: cell_radius shapes generated cells and cannot go with a trace of cells"
        )
    if table is not None:
        if options.skip_bad_rows:
            _skip_bad_moves(table, cells, of_cells, options)
        if not table.lines:
            raise InputError(
                f"{path}: no rows below the header" + _but(table.first_fault, table.notes)
            )
        times = read_times(table, timezone, options.time_format)
    else:
        times = Column(map(itemgetter(1), tracks.fixes))
        if not times:
            raise InputError(f"{path}: no positions with times" + _but(tracks.first_fault, notes))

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
    odd = oddities(rows, options.gap_off) + odd_names(rows.names, "UE")
    if of_cells and "cell" not in options.known:
        odd += odd_names(cells.names, "cell") + odd_names(cells.areas or (), "area")
    notes += [f"{path}: {each}" for each in odd]
    moves, gaps = tidy(rows, options.gap_off, only_changes=not of_cells)
    if options.gap_off:
        notes.append(f"Gaps taken as switched off: {gaps:,}.")
    what = "row" if of_cells else f"{tracks.format} position".lstrip()
    summary = (
        f"Read {path}: {counted(len(times), what)}, {counted(len(rows.names), 'UE')}, "
        f"{cell_counts(len(cells.names), cells.tacs)}, "
        f"{span(rows.events.time(0), rows.events.time(-1), timezone)}."
    )
    unit = "degrees" if tracks.degrees else "metres"
    told = table.description() if table else f"The positions of {path} are in {unit}."
    options.understood.insert(0, told)
    calls = partial(calls_in, records, timezone, options, window=window) if records else None
    return Trace(cells, moves, notes, summary, window, calls)


def _but(fault: str, notes: list[str]) -> str:
    if fault:
        return f" but bad ones, such as {fault}"
    return "".join(f"; {note.partition(': ')[2]}" for note in notes if "left out" in note)


def _window(options: Options, timezone: str, first: float) -> Window:
    return Window(
        read_bound("--from", options.start, timezone, first) if options.start else -math.inf,
        read_bound("--until", options.until, timezone, first) if options.until else math.inf,
    )


def _settle_places(table: Table, cells: Cells | None, options: Options) -> bool:
    """Leave the rows that tell where a UE is. Returns whether they do so by naming a cell."""
    if "cell" in table and cells is not None:
        table.drop("lon", "lat", "x", "y", "shape", "bsc")
    settle_positions(table, options, of_cells="cell" in table)
    if "cell" not in table and _of_towers(table) and cells is None:
        places = zip(table.columns["lat"], table.columns["lon"], strict=True)
        table.columns["cell"] = Column(map(" ".join, places))
        table.notes.append(f"{table.path}: each position of a serving tower is taken as a cell")
    if "cell" not in table:
        table.drop("ta", "site", "bsc", "mcc", "mnc", "serving")
        table.leave_out(without_fix(table) or (), "rows at 0, 0, which means no fix,")
        return False
    drop_unknown(table, options.known.get("cell"))
    if cells is None or (options.operator and "mnc" in table):
        choose_in_trace(table, options)
    return True


def _of_towers(table: Table) -> bool:
    """Whether the positions are the serving tower's, and not the phone's."""
    headings = (key(table.headings.get(axis, "")) for axis in ("lon", "lat"))
    return all(heading.startswith(("cell", "tower")) for heading in headings)


def _skip_bad_moves(table: Table, cells: Cells | None, of_cells: bool, options: Options) -> None:
    table.skip_unless("ue", map(bool, table.columns["ue"]))
    skip_bad_times(table, options.time_format)
    if of_cells and cells is not None:
        table.skip_unless("cell", (index != _UNKNOWN for index in _look_up(table, cells)))
        return
    skip_bad_cells(table)
    skip_bad_positions(table)
    if of_cells:
        names = table.columns["cell"]
        table.skip_unless("cell", (name.casefold() not in looks.MISSING for name in names))


def _look_up(table: Table, cells: Cells, named: bool = False) -> Column[int]:
    """Each row's cell: by its id with its site or area, or else, and if `named`, by its id."""
    pairs = enumerate(zip(cells.areas or (), cells.names, strict=False))
    indexes = {f"{area}-{name}": index for index, (area, name) in pairs}
    if not named:  # Data frames write a column of integers as 7.0.
        for index, name in enumerate(cells.names):
            indexes[name[:-2] if name.endswith(".0") else f"{name}.0"] = index
    indexes.update((name, index) for index, name in enumerate(cells.names))
    names = table.columns["cell"]
    found = Column(map(indexes.get, names, repeat(_UNKNOWN)))
    for column in ("site", "ta"):
        if column in table and not named:
            qualified = map("-".join, zip(table.columns[column], names, strict=True))
            found = Column(map(indexes.get, qualified, found))
    return found


def _cell_moves(
    table: Table, times: Column[float], cells: Cells | None, core: str
) -> tuple[Cells, Recording]:
    ues, visited = table.filled("ue"), table.filled("cell")
    own = cells is None
    if cells is None:
        for name in visited.distinct():
            if name.casefold() in looks.MISSING:
                cause = f"marks a missing value; {SKIP_HINT}, or list that cell in a cells file"
                raise table.bad_value(visited.index(name), "cell", cause)
        name_cells(table)
        names = natural_order(table.columns["cell"].distinct())
        cells = describe_cells(table, names, core, of_phones=not _of_towers(table))
    indexes = _look_up(table, cells, named=own)
    if not own and _UNKNOWN in indexes:
        row = indexes.index(_UNKNOWN)
        ending = f"-{visited[row]}"
        if cells.areas and any(name.endswith(ending) for name in cells.names):
            raise table.bad_value(row, "cell", "is unknown without its area; write AREA-ID")
        part = " and ".join(f"--{name} {value}" for name, value in cells.selection.items())
        cause = "is unknown: it is not in the cells file" + f" under {part}" * bool(part)
        raise table.bad_value(row, "cell", cause)
    return cells, Recording.of(ues, times, repeat(int(Happening.MOVE), len(ues)), indexes)


def _table_tracks(table: Table, times: Column[float]) -> Tracks:
    axes = position_axes(table)
    tracks = Tracks(degrees="lon" in axes)
    xs, ys = (read_axis(table, axis) for axis in axes)
    fixes = zip(table.filled("ue"), times, xs, ys, strict=True)
    if tracks.degrees:  # `read_axis` has checked their range.
        tracks.fixes.extend(fixes)
        return tracks
    for row, fix in enumerate(fixes):
        try:
            tracks.add(*fix)
        except ValueError as error:
            raise table.error(row, str(error)) from None
    return tracks
