"""A delimited text table, with its columns found by name."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from protocol.errors import InputError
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

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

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


def read_table(path: Path, aliases: Aliases, required: Collection[str]) -> Table:
    text, notes = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    lines = text.split("\n")
    start, delimiter, header = _find_header(path, lines[:_TITLE_LINES], aliases, required)
    places = _places(header, aliases)
    keys = [_key(heading) for heading in header]
    for place in places.values():
        if keys.count(keys[place]) > 1:
            raise InputError(f"{path}, line {start}: two columns are named {header[place]!r}")
    for number, line in enumerate(lines[: start - 1], 1):
        if line.strip(_DELIMITERS) and not line.startswith(("#", "sep=")):
            notes.append(f"{path}, line {number}: skipped as a title above the header")

    headings = {column: header[place] for column, place in places.items()}
    table = Table(path, delimiter, headings, {column: [] for column in places}, [], notes)
    wanted = [(table.columns[column], place) for column, place in places.items()]
    width = len(header)
    for number, fields in _rows(path, lines[start:], start, delimiter):
        if len(fields) < width and fields[0].startswith("#"):
            continue
        if len(fields) < width or any(fields[width:]):
            raise InputError(
                f"{path}, line {number}: the header has {width} fields, but this row has "
                f"{len(fields)}: {_shorten(lines[number - 1])!r}"
            )
        if fields[:width] == header:  # Files that were joined end to end repeat it.
            continue
        table.lines.append(number)
        for values, place in wanted:
            values.append(fields[place])
    return table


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
                f"{_shorten(lines[number - 1])!r}; the header needs {','.join(required)}"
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
