"""The columns of a file as text, and the faults of their values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress
from operator import not_
from pathlib import Path

from protocol.errors import InputError
from tools.readers.column import Column
from tools.readers.headings import UNIT, listed

_NAMING = ("ue", "cell", "ta", "site", "bsc")
SKIP_HINT = "--skip-bad-rows leaves such rows out"
# In `time_of_day` the last word is no unit.
_LAST_WORD = re.compile(
    r"(?i).*(?:[\W_]|time|stamp|duration|dur|length)(?!(?:day|hour|minute)$)([^\W_]+)"
)


@dataclass
class Table:
    """The wanted columns of a file, trimmed. Row i stands on line `lines[i]`."""

    path: Path
    delimiter: str
    headings: dict[str, str]
    columns: dict[str, Column[str]]
    lines: Column[int]
    notes: list[str]
    sources: Column[str] = field(default_factory=Column)  # Each row's file, if there are several.
    record: str = ""  # What a row is called, if the file has no lines.
    units: dict[str, str] = field(default_factory=dict)  # How each column was read, for the user.
    ignored: list[str] = field(default_factory=list)  # The headings of the other columns.
    skipped: int = 0
    first_fault: str = ""

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, cause: str) -> InputError:
        path = self.sources[row] if self.sources else self.path
        return InputError(f"{path}, {self.where(row)}: {cause}")

    def where(self, row: int) -> str:
        line = self.lines[row]
        return f"{self.record} {line - 1}" if self.record else f"line {line}"

    def copy(self) -> "Table":
        """Columns are replaced and never changed, so the two may share them."""
        return replace(self, columns=dict(self.columns), units=dict(self.units), notes=[])

    def drop(self, *columns: str) -> None:
        for column in columns:
            if self.columns.pop(column, None) is not None:
                self.ignored.append(self.headings.pop(column))

    def leave_out(self, unwanted: Iterable[object], what: str) -> None:
        """Drop rows that are sound but of no use, and tell how many."""
        wanted = Column(map(not_, unwanted))
        if count := wanted.count(False):
            first = self.where(wanted.index(False))
            self.notes.append(f"{self.path}: {what} are left out: {count:,}, the first at {first}")
            self.keep(wanted)

    def description(self) -> str:
        """The columns that were taken, how they were read, and those that were not."""
        taken = ", ".join(
            f"{column} = {heading[:40]!r}"
            + (f" ({self.units[column]})" if column in self.units else "")
            for column, heading in self.headings.items()
        )
        ignored = [heading for heading in self.ignored if heading]
        return f"Columns of {self.path}: {taken}." + f" Ignored: {listed(ignored)}." * bool(ignored)

    def keep(self, wanted: Column[bool]) -> None:
        for column, values in self.columns.items():
            self.columns[column] = Column(compress(values, wanted))
        self.lines = Column(compress(self.lines, wanted))
        self.sources = Column(compress(self.sources, wanted))

    def skip_unless(self, column: str, verdicts: Iterable[bool]) -> None:
        """Drop and count the rows whose value in the column is not sound."""
        sound = Column(verdicts)
        if not all(sound):
            fault = self.bad_value(sound.index(False), column, "cannot be used")
            self.first_fault = self.first_fault or str(fault)
            self.skipped += sound.count(False)
            self.keep(sound)

    def bad_value(self, row: int, column: str, cause: str) -> InputError:
        return self.error(row, f"{column} {shorten(self.columns[column][row])!r} {cause}")

    def filled(self, column: str) -> Column[str]:
        """The values of a column that may have no gaps."""
        values = self.columns[column]
        if "" in (values.distinct() if column in _NAMING else values):
            raise self.error(values.index(""), f"{column} is empty; {SKIP_HINT}")
        return values

    def unit(self, column: str) -> str:
        """The unit in a heading such as `duration (min)` or `time_ms`, or nothing."""
        heading = self.headings.get(column, "").rstrip("._")
        match = UNIT.search(heading) or _LAST_WORD.fullmatch(heading)
        return match[1].strip().casefold() if match else ""


def skipped_note(count: int, example: str) -> list[str]:
    return [f"Bad rows skipped: {count:,}, such as {example}"] if count else []


def shorten(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."
