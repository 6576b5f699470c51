"""A delimited text table, with its columns found by name."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

from protocol.errors import InputError
from tools.importers.options import Options
from tools.importers.text import read_text

# For each column that a reader wants, the names that it may have in a file, the best first.
Aliases = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$")


@dataclass
class Table:
    """The wanted columns of a file, trimmed. Row i stands on line `lines[i]`."""

    path: Path
    delimiter: str
    headings: dict[str, str]
    columns: dict[str, list[str]]
    lines: list[int]
    notes: list[str]
    sources: list[Path] = field(default_factory=list)  # Each row's file, if there are several.
    header_line: int = 1
    skipped: int = 0
    first_fault: str = ""

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, cause: str) -> InputError:
        path = self.sources[row] if self.sources else self.path
        return InputError(f"{path}, line {self.lines[row]}: {cause}")

    def keep(self, wanted: Sequence[bool]) -> None:
        for values in self.columns.values():
            values[:] = compress(values, wanted)
        self.lines = list(compress(self.lines, wanted))
        self.sources = list(compress(self.sources, wanted))

    def skip_unless(self, column: str, sound: Sequence[bool]) -> None:
        """Drop and count the rows whose value in the column is not sound."""
        if not all(sound):
            fault = self.bad_value(sound.index(False), column, "cannot be used")
            self.first_fault = self.first_fault or str(fault)
            self.skipped += sound.count(False)
            self.keep(sound)

    def bad_value(self, row: int, column: str, cause: str) -> InputError:
        return self.error(row, f"{column} {_shorten(self.columns[column][row])!r} {cause}")

    def filled(self, column: str) -> list[str]:
        """The values of a column that may have no gaps."""
        values = self.columns[column]
        if "" in values:
            raise self.error(values.index(""), f"{column} is empty")
        return values

    def unit(self, column: str) -> str:
        """The unit in a heading such as `duration (min)`, or nothing."""
        match = _UNIT.search(self.headings[column])
        return match[1].strip().casefold() if match else ""


def skipped_note(count: int, example: str) -> list[str]:
    return [f"Bad rows skipped: {count:,}, such as {example}"] if count else []


def read_table(
    path: Path, aliases: Aliases, required: Collection[str], options: Options | None = None
) -> Table:
    return parse_table(path, *read_text(path), aliases, required, options or Options())


def parse_table(
    path: Path,
    text: str,
    notes: list[str],
    aliases: Aliases,
    required: Collection[str],
    options: Options,
    numbered: dict[str, int] | None = None,
) -> Table:
    """`numbered` gives the places of the columns in a file that has no header."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    lines = text.split("\n")
    if numbered:
        start, places = 0, numbered
        delimiter, header = _number_columns(path, lines, max(places.values()) + 1)
    else:
        chosen = {column: _key(name) for column, name in options.columns.items()}
        aliases = _prefer(aliases, chosen)
        start, delimiter, header = _find_header(path, lines[:_TITLE_LINES], aliases, required)
        places = _places(header, aliases)
        options.found.update(c for c in places if chosen.get(c) == _key(header[places[c]]))
    keys = [_key(heading) for heading in header]
    for place in places.values():
        if keys.count(keys[place]) > 1:
            raise InputError(f"{path}, line {start}: two columns are named {header[place]!r}")
    for number, line in enumerate(lines[: max(start - 1, 0)], 1):
        if line.strip(_DELIMITERS) and not line.startswith(("#", "sep=")):
            notes.append(f"{path}, line {number}: skipped as a title above the header")

    headings = {column: header[place] for column, place in places.items()}
    table = Table(path, delimiter, headings, {column: [] for column in places}, [], notes)
    table.header_line = max(start, 1)
    wanted = [(table.columns[column], place) for column, place in places.items()]
    width = len(header)
    for number, fields in _rows(path, lines[start:], start, delimiter):
        if len(fields) < width and fields[0].startswith("#"):
            continue
        if len(fields) < width or any(fields[width:]):
            fault = (
                f"{path}, line {number}: the header has {width} fields, but this row has "
                f"{len(fields)}: {_shorten(lines[number - 1])!r}"
            )
            if not options.skip_bad_rows:
                raise InputError(fault)
            table.skipped += 1
            table.first_fault = table.first_fault or fault
            continue
        if fields[:width] == header:  # Files that were joined end to end repeat it.
            continue
        table.lines.append(number)
        for values, place in wanted:
            values.append(fields[place])
    return table


def _prefer(aliases: Aliases, chosen: dict[str, str]) -> Aliases:
    """A name that the user gave to a column comes first, and stands for no other column."""
    preferred = {
        column: [name for name in names if name not in chosen.values()]
        for column, names in aliases.items()
    }
    for column in chosen.keys() & preferred.keys():
        preferred[column].insert(0, chosen[column])
    return preferred


def _number_columns(path: Path, lines: list[str], needed: int) -> tuple[str, list[str]]:
    first = next((line.strip() for line in lines if line.strip() and line[0] != "#"), "")
    for delimiter in "\t;|, ":
        reader = csv.reader([first[:50_000]], delimiter=delimiter, skipinitialspace=True)
        width = len(next(reader, []))
        if width >= needed:
            return delimiter, [f"column {number}" for number in range(1, width + 1)]
    raise InputError(f"{path}: the first row has no column {needed}")


def _rows(
    path: Path, lines: list[str], offset: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not blank, with the number of its first line."""
    text = "\n".join(map(str.strip, lines) if delimiter == " " else lines)
    if '"' in text and delimiter != " ":
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    # Strict, or a quote that is never closed would swallow the rest of the file.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = offset + 1
    try:
        for row in reader:
            fields = [field.strip() for field in row]
            if any(fields):
                yield number, fields
            number = offset + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: bad row, check its quotes ({error})") from None


def _find_header(
    path: Path, lines: list[str], aliases: Aliases, required: Collection[str]
) -> tuple[int, str, list[str]]:
    """Return the line number, delimiter and fields of the header."""
    candidates = []
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            # A title is made of words too, and one of them may well be "cell".
            if delimiter == " " and any(other in line for other in _DELIMITERS[:-1]):
                continue
            row = line.strip() if delimiter == " " else line
            reader = csv.reader([row[:50_000]], delimiter=delimiter, skipinitialspace=True)
            header = [field.strip() for field in next(reader, [])]
            while header and not header[-1]:
                header.pop()
            if header:
                candidates.append((number, delimiter, header, _places(header, aliases)))
    if not candidates:
        raise InputError(f"{path}: no header in the first {_TITLE_LINES} lines")
    number, delimiter, header, places = max(
        candidates,
        key=lambda c: (sum(column in c[3] for column in required), len(c[3]), c[1] != " "),
    )
    for column in required:
        if column not in places:
            raise InputError(
                f"{path}, line {number}: no {column!r} column in "
                f"{_shorten(lines[number - 1])!r}; the header needs {','.join(required)}, "
                f"or give --columns {column}=NAME"
            )
    return number, delimiter, header


def _places(header: list[str], aliases: Aliases) -> dict[str, int]:
    keys = [_key(heading) for heading in header]
    places = {}
    for column, names in aliases.items():
        name = next((name for name in names if name in keys), None)
        if name is not None:
            places[column] = keys.index(name)
    return places


def _key(heading: str) -> str:
    """`Cell ID`, `cell_id` and `cellId` are one name, and a unit in brackets is no part of it."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading[:200]).casefold())


def _shorten(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."
