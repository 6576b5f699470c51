"""A file of calls."""

from collections.abc import Callable
from itertools import compress, repeat
from pathlib import Path

from tools.readers.column import Column
from tools.readers.headings import CALLS
from tools.readers.numeric import is_number
from tools.readers.options import Options
from tools.readers.parsing import read_table
from tools.readers.recording import Recording
from tools.readers.table import Table, skipped_note
from tools.readers.times import read_durations, read_times, skip_bad_times
from tools.readers.window import Window
from ue_agent.happenings import Happening

_DIRECTIONS = {
    **dict.fromkeys(("", "in", "incoming", "inbound", "mt"), int(Happening.CALL_IN)),
    **dict.fromkeys(("out", "outgoing", "outbound", "mo"), int(Happening.CALL_OUT)),
}
_CHECKS: dict[str, Callable[[str], bool]] = {
    "ue": bool,
    "direction": lambda text: text.casefold() in _DIRECTIONS,
    "duration": lambda text: not text or (text[0] != "-" and is_number(text.replace(":", ""))),
}


def read_calls(
    path: Path,
    timezone: str = "UTC",
    options: Options | None = None,
    notes: list[str] | None = None,
    window: Window | None = None,
) -> Recording:
    """Read the calls in the window. Add to `notes`."""
    table = read_table(path, CALLS, ["ue", "time"], options)
    if options and options.skip_bad_rows:
        skip_bad_times(table)
        for column, check in _CHECKS.items():
            if column in table:
                table.skip_unless(column, map(check, table.columns[column]))
    times = read_times(table, timezone)
    if window and (inside := window.inside(times)):
        table.notes.append(
            f"Calls outside --from and --until are left out: {inside.count(False):,}."
        )
        table.keep(inside)
        times = Column(compress(times, inside))
    ues = table.filled("ue")
    durations = read_durations(table) if "duration" in table else repeat(0.0, len(ues))
    kinds = _kinds(table) if "direction" in table else repeat(_DIRECTIONS[""], len(ues))
    if notes is not None:
        notes += table.notes + skipped_note(table.skipped, table.first_fault)
    return Recording.of(ues, times, kinds, durations)


def _kinds(table: Table) -> Column[int]:
    kinds = Column(_DIRECTIONS.get(text.casefold(), -1) for text in table.columns["direction"])
    if -1 in kinds:
        raise table.bad_value(kinds.index(-1), "direction", "is neither 'in' nor 'out'")
    return kinds
