"""Traces and calls: what happens to each UE, and when."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import compress, pairwise
from operator import itemgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from protocol.errors import InputError
from tools.importers.cells import (
    CELL_DETAILS,
    CELL_NAMES,
    Cells,
    describe_cells,
    natural_order,
    position_axes,
    qualify_names,
    read_axis,
    skip_bad_cells,
)
from tools.importers.numeric import is_number
from tools.importers.options import Options
from tools.importers.serving import serve
from tools.importers.table import Table, parse_table, read_table, skipped_note
from tools.importers.text import check_size, read_text
from tools.importers.times import read_bound, read_durations, read_times, skip_bad_times
from tools.importers.tracks import Tracks, read_tracks
from tools.scenarios.workload import Event, Happening

_WHO_AND_WHEN = {
    "ue": (
        *("ue", "ueid", "imsi", "supi", "user", "userid", "uid", "subscriber", "subscriberid"),
        *("msisdn", "imei", "device", "deviceid", "phone"),
        *("vehicle", "vehicleid", "taxi", "taxiid", "node", "nodeid", "person", "personid", "id"),
    ),
    "time": (
        *("time", "times", "timestamp", "datetime", "ts", "t", "seconds", "starttime", "start"),
        *("timems", "timestampms", "epoch", "unixtime", "date"),
    ),
    "date": ("date", "day", "days"),
}
_TRACE = {**_WHO_AND_WHEN, "cell": CELL_NAMES, **CELL_DETAILS}
_CALLS = {
    **_WHO_AND_WHEN,
    "duration": ("duration", "durations", "durationsec", "callduration", "dur", "length"),
    "direction": ("direction", "calldirection", "dir"),
}
_DIRECTIONS = {
    **dict.fromkeys(("", "in", "incoming", "inbound", "mt"), Happening.CALL_IN),
    **dict.fromkeys(("out", "outgoing", "outbound", "mo"), Happening.CALL_OUT),
}
_MISSING_VALUES = {"nan", "n/a", "null", "\\n", "#n/a", "#div/0!", "#ref!", "#value!"}
_TRACE_SUFFIXES = {".csv", ".tsv", ".txt", ".gpx", ".xml", ".xlsx", ".gz"}
_DAY = 86400.0
_LATEST_PLAUSIBLE = 1e11  # The year 5138 in seconds, but 1973 in milliseconds.


@dataclass
class Trace:
    """Every row as a move, by UE name and in order of time. `notes` tell of anything odd."""

    cells: Cells
    moves: dict[str, list[Event]]
    notes: list[str]
    summary: str = ""
    window: tuple[float, float] = (-math.inf, math.inf)


def read_trace(
    path: Path, cells: Cells | None, timezone: str = "UTC", options: Options | None = None
) -> Trace:
    """Read a file or folder over the given cells, else over those that it names or passes."""
    options = options or Options()
    notes: list[str] = []
    tracks = Tracks(options.skip_bad_rows)
    table = _read_files(path, tracks, options, notes)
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
        times = [fix[0] for fixes in tracks.fixes.values() for fix in fixes]
        if not times:
            raise InputError(f"{path}: no positions with times" + _but(tracks.first_fault))

    window = _window(options, timezone, min(times))
    inside = [window[0] <= time < window[1] for time in times]
    if not any(inside):
        span = _span(min(times), max(times), timezone)
        raise InputError(f"{path}: no row is within --from and --until; the trace covers {span}")
    if not all(inside):
        notes.append(f"Rows outside --from and --until are left out: {inside.count(False):,}.")
        times = list(compress(times, inside))
        if table is not None:
            table.keep(inside)
        kept = {
            ue: [fix for fix in fixes if window[0] <= fix[0] < window[1]]
            for ue, fixes in tracks.fixes.items()
        }
        tracks.fixes = {ue: fixes for ue, fixes in kept.items() if fixes}

    if table is not None and of_cells:
        cells, moves = _cell_moves(table, times, cells)
    else:
        if table is not None:
            tracks = _table_tracks(table, times)
        cells, moves = serve(path, tracks, cells, options.cell_radius, notes)
    source = tracks if table is None else table
    notes = (
        (table.notes if table else []) + notes + skipped_note(source.skipped, source.first_fault)
    )
    notes += [f"{path}: {odd}" for odd in _oddities(times, moves, options.gap_off)]
    if options.gap_off:
        end = max(times)
        gaps = sum(_switch_off(own, options.gap_off, end) for own in moves.values())
        notes.append(f"Gaps taken as switched off: {gaps:,}.")
    if not of_cells:
        moves = {ue: _changes(events) for ue, events in moves.items()}
    what = "row" if of_cells else f"{tracks.format} position".lstrip()
    summary = (
        f"Read {path}: {_count(len(times), what)}, {_count(len(moves), 'UE')}, "
        f"{_count(len(cells.names), 'cell')}, {_span(min(times), max(times), timezone)}."
    )
    return Trace(cells, moves, notes, summary, window)


def _but(fault: str) -> str:
    return f" but bad ones, such as {fault}" if fault else ""


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _span(first: float, last: float, timezone: str) -> str:
    units = ((_DAY, "days"), (3600.0, "hours"), (60.0, "minutes"))
    size, unit = next((u for u in units if last - first >= 2 * u[0]), (1.0, "seconds"))
    length = f"{(last - first) / size:,.1f} {unit}"
    if not 1e8 < first <= last < _LATEST_PLAUSIBLE:
        return f"{length} from time {first:,.0f}"
    start, end = (datetime.fromtimestamp(time, ZoneInfo(timezone)) for time in (first, last))
    return f"{length} from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} {timezone}"


def _window(options: Options, timezone: str, first: float) -> tuple[float, float]:
    return (
        read_bound("--from", options.start, timezone, first) if options.start else -math.inf,
        read_bound("--until", options.until, timezone, first) if options.until else math.inf,
    )


def _read_files(path: Path, tracks: Tracks, options: Options, notes: list[str]) -> Table | None:
    """Fill `tracks`, or else return the rows of all the files as one table."""
    folder = path.is_dir()
    tables, size, empty = [], 0, 0
    for file in _list_folder(path, notes) if folder else [path]:
        text, remarks = read_text(file)
        size += len(text)
        check_size(path, size)
        if folder and not text.strip():
            empty += 1
            continue
        ue = Path(file.name.removesuffix(".gz")).stem
        if ".plt" in file.suffixes:  # Data/000/Trajectory/20081023025304.plt
            parent = file.absolute().parent
            ue = (parent.parent if parent.name.casefold() == "trajectory" else parent).name
        elif folder:
            ue = (file.parent.relative_to(path) / ue).as_posix()
        numbered = options.numbered()
        if not numbered and read_tracks(file, text, tracks, ue):
            notes += remarks
            continue
        table = parse_table(file, text, remarks, _TRACE, ["time"], options, numbered)
        options.found.update(numbered or ())
        needed = ["time"] + ["ue"] * ("cell" in table and not folder)
        for column in needed + ["cell"] * ("cell" in table or not position_axes(table)):
            if column not in table:
                instead = ", nor lon,lat or x,y" * (column == "cell")
                raise InputError(
                    f"{file}, line {table.header_line}: no {column!r} column{instead}; "
                    f"give --columns {column}=NAME"
                )
        if "ue" not in table:
            table.columns["ue"] = [ue] * len(table.lines)
            if not folder:
                notes.append(f"{file}: no 'ue' column, so all rows are one UE's; see --columns")
        tables.append(table)
    if empty:
        notes.append(f"{path}: empty files: {empty:,}")
    if tables and tracks.format:
        raise InputError(f"{tables[0].path}: is a table, but other files are {tracks.format}")
    if len(tables) < 2:
        return tables[0] if tables else None
    first = tables[0]
    whole = Table(path, first.delimiter, first.headings, {c: [] for c in first.columns}, [], [])
    for table in tables:
        if table.headings != first.headings:
            raise InputError(f"{table.path}: has other columns than {first.path}")
        for column, values in table.columns.items():
            whole.columns[column] += values
        whole.lines += table.lines
        whole.sources += [table.path] * len(table.lines)
        whole.notes += table.notes[: max(0, 5 - len(whole.notes))]
        whole.skipped += table.skipped
        whole.first_fault = whole.first_fault or table.first_fault
    return whole


def _list_folder(path: Path, notes: list[str]) -> list[Path]:
    found = sorted(file for file in path.rglob("*") if file.is_file())
    files = [file for file in found if ".plt" in file.suffixes] or [
        file
        for file in found
        if file.suffix.lower() in _TRACE_SUFFIXES
        and not any(
            part.lower().startswith((".", "_", "~$", "readme", "license"))
            for part in file.relative_to(path).parts
        )
    ]
    if not files:
        raise InputError(f"{path}: no trace files in this directory")
    if others := sorted(set(found) - set(files)):
        notes.append(f"{path}: files not read as traces: {len(others):,}, such as {others[0].name}")
    check_size(path, sum(file.stat().st_size for file in files))
    return files


def _names_cells(table: Table, cells: Cells | None) -> bool:
    """A log that gives the serving tower's position and no id names it by that position."""
    towers = all(table.headings.get(axis, "").lower().startswith("cell") for axis in ("lon", "lat"))
    if "cell" not in table and towers and cells is None:
        places = zip(table.columns["lat"], table.columns["lon"], strict=True)
        table.columns["cell"] = [f"{lat} {lon}" for lat, lon in places]
        table.notes.append(f"{table.path}: each position of a serving tower is taken as a cell")
    return "cell" in table


def _skip_bad_moves(table: Table, cells: Cells | None, of_cells: bool) -> None:
    table.skip_unless("ue", [bool(ue) for ue in table.columns["ue"]])
    skip_bad_times(table)
    if of_cells and cells is not None:
        table.skip_unless("cell", [index is not None for index in _look_up(table, cells)])
        return
    skip_bad_cells(table)
    if of_cells:
        names = table.columns["cell"]
        table.skip_unless("cell", [name.casefold() not in _MISSING_VALUES for name in names])


def _look_up(table: Table, cells: Cells) -> list[int | None]:
    """Each row's cell, by its area and id together or else by its id."""
    pairs = enumerate(zip(cells.areas or (), cells.names, strict=False))
    indexes = {f"{area}-{name}": index for index, (area, name) in pairs}
    indexes.update((name, index) for index, name in enumerate(cells.names))
    if "ta" not in table:
        return [indexes.get(name) for name in table.columns["cell"]]
    rows = zip(table.columns["ta"], table.columns["cell"], strict=True)
    return [indexes.get(f"{area}-{name}", indexes.get(name)) for area, name in rows]


def _cell_moves(
    table: Table, times: list[float], cells: Cells | None
) -> tuple[Cells, dict[str, list[Event]]]:
    ues, visited = table.filled("ue"), table.filled("cell")
    if cells is None:
        for row, name in enumerate(visited):
            if name.casefold() in _MISSING_VALUES:
                cause = "marks a missing value; remove the row, or list that cell in a cells file"
                raise table.bad_value(row, "cell", cause)
        qualify_names(table)
        cells = describe_cells(table, natural_order(table.columns["cell"]))
    events: list[Event] = []
    for row, index in enumerate(_look_up(table, cells)):
        if index is None:
            if any(name.endswith(f"-{visited[row]}") for name in cells.names) and cells.areas:
                raise table.bad_value(row, "cell", "is unknown without its area; write AREA-ID")
            raise table.bad_value(row, "cell", "is unknown: it is not in the cells file")
        events.append((times[row], Happening.MOVE, index))
    return cells, _by_ue(ues, events)


def _table_tracks(table: Table, times: list[float]) -> Tracks:
    axes = position_axes(table)
    tracks = Tracks(degrees="lon" in axes)
    xs, ys = (read_axis(table, axis) for axis in axes)
    for row, ue in enumerate(table.filled("ue")):
        try:
            tracks.add(ue, times[row], xs[row], ys[row])
        except ValueError as error:
            raise table.error(row, str(error)) from None
    return tracks


def _switch_off(events: list[Event], gap: float, end: float) -> int:
    """Switch off `gap` after a row if no other has come, and on at the next. Count the gaps."""
    silences = [(a[0], b[0]) for a, b in pairwise(events) if b[0] > a[0] + gap]
    offs = [last + gap for last, _ in silences]
    if events[-1][0] + gap < end:
        offs.append(events[-1][0] + gap)
    events += [(time, Happening.SWITCH_OFF, 0.0) for time in offs]
    events += [(back, Happening.SWITCH_ON, 0.0) for _, back in silences]
    events.sort(key=itemgetter(0, 1))
    return len(offs)


def _changes(events: list[Event]) -> list[Event]:
    """Without the moves that stay in their cell. The last event stays, to mark the end."""
    kept, cell = [], -1.0
    for event in events[:-1]:
        if event[1] != Happening.MOVE or event[2] != cell:
            kept.append(event)
        if event[1] == Happening.MOVE:
            cell = event[2]
    return [*kept, events[-1]]


def read_calls(
    path: Path,
    timezone: str = "UTC",
    options: Options | None = None,
    notes: list[str] | None = None,
    window: tuple[float, float] = (-math.inf, math.inf),
) -> dict[str, list[Event]]:
    """Read the calls in the window by UE name, each UE's in order of time. Add to `notes`."""
    table = read_table(path, _CALLS, ["ue", "time"], options)
    if options and options.skip_bad_rows:
        skip_bad_times(table)
        checks: dict[str, Callable[[str], bool]] = {
            "ue": bool,
            "direction": lambda text: text.casefold() in _DIRECTIONS,
            "duration": lambda text: (
                not text or (text[0] != "-" and is_number(text.replace(":", "")))
            ),
        }
        for column, check in checks.items():
            if column in table:
                table.skip_unless(column, [check(text) for text in table.columns[column]])
    times = read_times(table, timezone)
    inside = [window[0] <= time < window[1] for time in times]
    if not all(inside):
        table.notes.append(
            f"Calls outside --from and --until are left out: {inside.count(False):,}."
        )
        table.keep(inside)
        times = list(compress(times, inside))
    ues = table.filled("ue")
    durations = read_durations(table) if "duration" in table else [0.0] * len(ues)
    kinds = []
    for row, direction in enumerate(table.columns.get("direction", [""] * len(ues))):
        if direction.casefold() not in _DIRECTIONS:
            raise table.bad_value(row, "direction", "is neither 'in' nor 'out'")
        kinds.append(_DIRECTIONS[direction.casefold()])
    if notes is not None:
        notes += table.notes + skipped_note(table.skipped, table.first_fault)
    return _by_ue(ues, zip(times, kinds, durations, strict=True))


def _by_ue(ues: list[str], events: Iterable[Event]) -> dict[str, list[Event]]:
    timelines: dict[str, list[Event]] = {ue: [] for ue in natural_order(ues)}
    for ue, event in zip(ues, events, strict=True):
        timelines[ue].append(event)
    for timeline in timelines.values():
        timeline.sort(key=itemgetter(0, 1))  # Not by value: ties keep the order of the file.
    return timelines


def _oddities(times: list[float], moves: dict[str, list[Event]], gap_off: float) -> list[str]:
    notes = []
    ordered = sorted(times)
    if ordered[-1] > _LATEST_PLAUSIBLE:
        notes.append(
            f"times reach {ordered[-1]:.0f} and are read as seconds; "
            "if they are milliseconds, name the column 'time (ms)'"
        )
    if 36_526 < ordered[0] < ordered[-1] < min(ordered[0] + 366, 55_000):  # Years 2000 to 2050.
        notes.append("times are read as seconds, but look like a spreadsheet's serial dates")
    if len(ordered) > 2:
        hole, start = max((after - before, before) for before, after in pairwise(ordered))
        mean_gap = (ordered[-1] - ordered[0] - hole) / (len(ordered) - 2)
        if hole > 2 * _DAY and hole > 20 * mean_gap:
            meanwhile = "; every UE stays in its cell meanwhile; see --until and --gap-off"
            notes.append(
                f"no rows for {hole / _DAY:.1f} days, from day {(start - ordered[0]) / _DAY:.1f} "
                f"of the trace{'' if 0 < gap_off < hole else meanwhile}"
            )
    ties = sum(
        before[0] == after[0] and before[2] != after[2]
        for timeline in moves.values()
        for before, after in pairwise(timeline)
    )
    if ties:
        notes.append(
            f"rows that put a UE in another cell at the same instant: {ties:,}; "
            "it stays in the one that comes last in the file"
        )
    return notes
