"""Calls, from a file of their own or from the call records that are the trace."""

from collections.abc import Collection
from itertools import chain, compress, repeat
from pathlib import Path

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.column import Column
from tools.readers.folder import read_files
from tools.readers.headings import key
from tools.readers.numeric import is_number
from tools.readers.options import Options
from tools.readers.recording import Recording
from tools.readers.table import Table, skipped_note
from tools.readers.times import NO_DURATION, read_durations, read_times, skip_bad_times
from tools.readers.window import Window
from ue_agent.happenings import Happening

_IN, _OUT = int(Happening.CALL_IN), int(Happening.CALL_OUT)


def read_calls(
    path: Path,
    timezone: str = "UTC",
    options: Options | None = None,
    notes: list[str] | None = None,
    window: Window | None = None,
) -> Recording:
    """Read the calls in the window. Add to `notes`."""
    options, notes = options or Options(), [] if notes is None else notes
    table = read_files(path, "calls", None, options, notes)
    if table is None:
        raise InputError(f"{path}: every file is empty")
    ues = options.known.get("ue", ())
    if "ue" not in table.headings and not path.is_dir():
        if len(ues) > 1 and table.lines and table.columns["ue"][0] not in ues:
            raise InputError(f"{path}: no 'ue' column; give --columns ue=NAME")
        if len(ues) == 1:
            table.columns["ue"] = Column(repeat(next(iter(ues)), len(table.lines)))
    calls = calls_in(table, timezone, options, notes, window)
    options.understood.append(table.description())
    return calls


def calls_in(
    table: Table, timezone: str, options: Options, notes: list[str], window: Window | None
) -> Recording:
    ways = _ways(table)
    if options.skip_bad_rows:
        skip_bad_times(table, options.time_format)
        checks: dict[str, looks.Test] = {
            "ue": bool,
            "direction": lambda text: text.casefold() in ways,
            "duration": _is_duration,
        }
        for column, check in checks.items():
            if column in table:
                table.skip_unless(column, (bool(check(text)) for text in table.columns[column]))
    times = read_times(table, timezone, options.time_format)
    if window and (inside := window.inside(times)):
        table.notes.append(
            f"Calls outside --from and --until are left out: {inside.count(False):,}."
        )
        table.keep(inside)
        times = Column(compress(times, inside))
    ues = table.filled("ue")
    durations = read_durations(table) if "duration" in table else Column(repeat(0.0, len(ues)))
    if "direction" in table:
        kinds = Column(ways.get(text.casefold(), -1) for text in table.columns["direction"])
        if -1 in kinds:
            raise table.bad_value(kinds.index(-1), "direction", "is neither 'in' nor 'out'")
    else:
        kinds = Column(repeat(_OUT if "callee" in table else _IN, len(ues)))
    if "callee" in table and "direction" not in table:
        ours = _reached(table, options.known.get("ue") or set(ues))
        kinds = Column(chain(kinds, repeat(_IN, ours.count(True))))
        ues = Column(chain(ues, compress(table.columns["callee"], ours)))
        times, durations = (Column(chain(c, compress(c, ours))) for c in (times, durations))
    told = table.notes + skipped_note(table.skipped, table.first_fault)
    notes += [note for note in told if note not in notes]
    return Recording.of(ues, times, kinds, durations)


def _is_duration(text: str) -> bool:
    return text.casefold() in NO_DURATION or (text[0] != "-" and is_number(text.replace(":", "")))


def _ways(table: Table) -> dict[str, int]:
    """What each value of the `direction` column means. It may be a flag such as `outgoing`."""
    ways = dict.fromkeys(("", *looks.INCOMING), _IN) | dict.fromkeys(looks.OUTGOING, _OUT)
    heading = key(table.headings.get("direction", ""))
    for word, yes, no in (("outgoing", _OUT, _IN), ("incoming", _IN, _OUT)):
        if heading.endswith(word):
            ways |= dict.fromkeys(looks.TRUE, yes) | dict.fromkeys(looks.FALSE, no)
    return ways


def _reached(table: Table, ues: Collection[str]) -> Column[bool]:
    ours = Column(map(ues.__contains__, table.columns["callee"]))
    table.notes.append(
        f"{table.path}: each row is a call out for {table.headings['ue']!r}, and a call in for "
        f"{table.headings['callee']!r} where that is a known UE: {ours.count(True):,} of "
        f"{len(ours):,}"
    )
    return ours
