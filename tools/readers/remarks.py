"""What the user is told of a trace: its size, and anything odd."""

from collections.abc import Iterable
from datetime import datetime
from unicodedata import normalize
from zoneinfo import ZoneInfo

import numpy as np

from tools.readers.looks import MISSING
from tools.readers.moves import count_ties
from tools.readers.recording import Recording
from tools.readers.records import Records
from ue_agent.happenings import Happening

_DAY = 86400.0
_LATEST_PLAUSIBLE = 1e11  # The year 5138 in seconds, but 1973 in milliseconds.


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def cell_counts(cells: int, tacs: list[int] | None) -> str:
    return counted(cells, "cell") + (f" in {counted(len(set(tacs)), 'area')}" if tacs else "")


def call_counts(calls: Recording) -> tuple[int, int]:
    """Those in, and those out."""
    incoming = sum(int((block["kind"] == Happening.CALL_IN).sum()) for block in calls.events)
    return incoming, len(calls.events) - incoming


def span(first: float, last: float, timezone: str) -> str:
    units = ((_DAY, "days"), (3600.0, "hours"), (60.0, "minutes"))
    size, unit = next((u for u in units if last - first >= 2 * u[0]), (1.0, "seconds"))
    length = f"{(last - first) / size:,.1f} {unit}"
    if not 1e8 < first <= last < _LATEST_PLAUSIBLE:
        return f"{length} from time {first:,.0f}"
    start, end = (datetime.fromtimestamp(time, ZoneInfo(timezone)) for time in (first, last))
    return f"{length} from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} {timezone}"


def oddities(rows: Recording, gap_off: float) -> list[str]:
    notes = []
    first, last = rows.events.time(0), rows.events.time(-1)
    if last > _LATEST_PLAUSIBLE:
        notes.append(
            f"times reach {last:.0f} and are read as seconds; "
            "if they are milliseconds, give --set time_format=ms"
        )
    if 36_526 < first < last < min(first + 366, 55_000):  # Years 2000 to 2050.
        notes.append(
            "times are read as seconds, but look like a spreadsheet's serial dates; "
            "if they are, give --set time_format=serial"
        )
    if len(rows.events) > 2:
        hole, start = _longest_hole(rows.events)
        mean_gap = (last - first - hole) / (len(rows.events) - 2)
        if hole > 2 * _DAY and hole > 20 * mean_gap:
            meanwhile = "; every UE stays in its cell meanwhile; see --until and --gap-off"
            notes.append(
                f"no rows for {hole / _DAY:.1f} days, from day {(start - first) / _DAY:.1f} "
                f"of the trace{'' if 0 < gap_off < hole else meanwhile}"
            )
    if ties := count_ties(rows):
        notes.append(
            f"rows that put a UE in another cell at the same instant: {ties:,}; "
            "it stays in the one that comes last in the file"
        )
    return notes


def odd_names(names: Iterable[str], noun: str) -> list[str]:
    """Ids are compared exactly, so tell of those that a slip may have made."""
    notes: dict[str, str] = {}
    firsts: dict[str, str] = {}
    for name in names:
        plain = normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".")
        if (first := firsts.setdefault(plain, name)) != name:
            notes.setdefault("alike", f"{first!r} and {name!r} are taken as different {noun}s")
        if plain in MISSING:
            notes.setdefault("missing", f"{name!r} is taken as the name of one {noun}")
    return list(notes.values())


def _longest_hole(rows: Records) -> tuple[float, float]:
    """Its length and its start; of several as long, the last."""
    longest, before = (0.0, -np.inf), rows.time(0)
    for block in rows:
        times = np.append(before, block["time"])
        holes = np.diff(times)
        at = np.flatnonzero(holes == holes.max())[-1]
        longest, before = max(longest, (float(holes[at]), float(times[at]))), times[-1]
    return longest
