"""Traces and calls: what happens to each UE, and when."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

from protocol.errors import InputError
from tools.importers.cells import CELL_DETAILS, CELL_NAMES, Cells, describe_cells, natural_order
from tools.importers.table import read_table
from tools.importers.times import read_durations, read_times
from tools.scenarios.workload import Event, Happening

_WHO_AND_WHEN = {
    "ue": (
        *("ue", "ueid", "imsi", "supi", "user", "userid", "uid", "subscriber", "subscriberid"),
        *("msisdn", "imei", "device", "deviceid", "phone", "id"),
    ),
    "time": ("time", "timestamp", "datetime", "ts", "t", "seconds", "starttime", "start", "date"),
    "date": ("date", "day"),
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
_DAY = 86400.0
_LATEST_PLAUSIBLE = 1e11  # The year 5138 in seconds, but 1973 in milliseconds.


@dataclass
class Trace:
    """Every row as a move, by UE name and in order of time. `notes` tell of anything odd."""

    cells: Cells
    moves: dict[str, list[Event]]
    notes: list[str]


def read_trace(path: Path, cells: Cells | None, timezone: str = "UTC") -> Trace:
    """Read a trace over the given cells, or else over those that it names."""
    table = read_table(path, _TRACE, ["ue", "time", "cell"])
    if not table.lines:
        raise InputError(f"{path}: no rows below the header")
    ues, times, visited = table.filled("ue"), read_times(table, timezone), table.filled("cell")
    if cells is None:
        cells = describe_cells(table, natural_order(visited))
        for row, name in enumerate(visited):
            if name.casefold() in _MISSING_VALUES:
                cause = "marks a missing value; remove the row, or list that cell in a cells file"
                raise table.bad_value(row, "cell", cause)
    indexes = {name: index for index, name in enumerate(cells.names)}
    for row, name in enumerate(visited):
        if name not in indexes:
            raise table.bad_value(row, "cell", "is unknown: it is not in the cells file")
    events = (
        (time, Happening.MOVE, indexes[name]) for time, name in zip(times, visited, strict=True)
    )
    moves = _by_ue(ues, events)
    return Trace(cells, moves, table.notes + [f"{path}: {odd}" for odd in _oddities(times, moves)])


def read_calls(path: Path, timezone: str = "UTC") -> dict[str, list[Event]]:
    """Read the calls by UE name, each UE's in order of time."""
    table = read_table(path, _CALLS, ["ue", "time"])
    ues, times = table.filled("ue"), read_times(table, timezone)
    durations = read_durations(table) if "duration" in table else [0.0] * len(ues)
    kinds = []
    for row, direction in enumerate(table.columns.get("direction", [""] * len(ues))):
        if direction.casefold() not in _DIRECTIONS:
            raise table.bad_value(row, "direction", "is neither 'in' nor 'out'")
        kinds.append(_DIRECTIONS[direction.casefold()])
    return _by_ue(ues, zip(times, kinds, durations, strict=True))


def _by_ue(ues: list[str], events: Iterable[Event]) -> dict[str, list[Event]]:
    timelines: dict[str, list[Event]] = {ue: [] for ue in natural_order(ues)}
    for ue, event in zip(ues, events, strict=True):
        timelines[ue].append(event)
    for timeline in timelines.values():
        timeline.sort(key=itemgetter(0, 1))  # Not by value: ties keep the order of the file.
    return timelines


def _oddities(times: list[float], moves: dict[str, list[Event]]) -> list[str]:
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
            notes.append(
                f"no rows for {hole / _DAY:.1f} days, from day {(start - ordered[0]) / _DAY:.1f} "
                "of the trace; every UE stays in its cell meanwhile"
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
