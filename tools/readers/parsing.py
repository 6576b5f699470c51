"""From delimited text to a table: finding the header, and splitting the rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate, chain, islice
from operator import itemgetter
from pathlib import Path

from protocol.errors import InputError
from tools.readers import scratch
from tools.readers.column import Column
from tools.readers.options import Options
from tools.readers.table import UNIT, Table, shorten
from tools.readers.text import Text, read_text

# For each column that a reader wants, the names that it may have in a file, the best first.
Aliases = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100


def read_table(
    path: Path, aliases: Aliases, required: Collection[str], options: Options | None = None
) -> Table:
    return parse_table(read_text(path), aliases, required, options or Options())


def parse_table(
    text: Text,
    aliases: Aliases,
    required: Collection[str],
    options: Options,
    numbered: dict[str, int] | None = None,
) -> Table:
    """`numbered` gives the places of the columns in a file that has no header."""
    path, notes = text.path, list(text.notes)
    if text.is_blank():
        raise InputError(f"{path}: the file is empty")
    lines = list(islice(text.lines(), _TITLE_LINES))
    if numbered:
        start, places = 0, numbered
        delimiter, header = _number_columns(path, text.lines(), max(places.values()) + 1)
    else:
        chosen = {column: _key(name) for column, name in options.columns.items()}
        aliases = _prefer(aliases, chosen)
        start, delimiter, header = _find_header(path, lines, aliases, required)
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
    table = Table(path, delimiter, headings, {c: Column() for c in places}, Column(), notes)
    table.header_line = max(start, 1)
    for numbers, rows in _rows(text, start, delimiter):
        if not _are_plain(rows, header):
            numbers, rows = _sift(text, table, header, zip(numbers, rows, strict=True), options)
        table.lines.extend(numbers)
        for column, place in places.items():
            table.columns[column].extend(map(str.strip, map(itemgetter(place), rows)))
    return table


def _are_plain(rows: list[list[str]], header: list[str]) -> bool:
    """Whether `_sift` would surely keep them all."""
    if set(map(len, rows)) != {len(header)}:
        return False
    return {"", header[0]}.isdisjoint(map(str.strip, map(itemgetter(0), rows)))


def _sift(
    text: Text,
    table: Table,
    header: list[str],
    rows: Iterator[tuple[int, list[str]]],
    options: Options,
) -> tuple[list[int], list[list[str]]]:
    """Leave out blank rows, comments and headers. Refuse or count rows of another width."""
    numbers, kept, width = [], [], len(header)
    for number, row in rows:
        fields = [field.strip() for field in row]
        if not any(fields) or (len(fields) < width and fields[0].startswith("#")):
            continue
        if len(fields) < width or any(fields[width:]):
            table.skipped += 1
            table.first_fault = table.first_fault or (
                f"{text.path}, line {number}: the header has {width} fields, but this row has "
                f"{len(fields)}: {shorten(text.line(number))!r}"
            )
            if not options.skip_bad_rows:
                raise InputError(table.first_fault)
        elif fields[:width] != header:  # Files that were joined end to end repeat it.
            numbers.append(number)
            kept.append(fields)
    return numbers, kept


def _prefer(aliases: Aliases, chosen: dict[str, str]) -> Aliases:
    """A name that the user gave to a column comes first, and stands for no other column."""
    preferred = {
        column: [name for name in names if name not in chosen.values()]
        for column, names in aliases.items()
    }
    for column in chosen.keys() & preferred.keys():
        preferred[column].insert(0, chosen[column])
    return preferred


def _number_columns(path: Path, lines: Iterator[str], needed: int) -> tuple[str, list[str]]:
    first = next((line.strip() for line in lines if line.strip() and line[0] != "#"), "")
    for delimiter in "\t;|, ":
        reader = csv.reader([first[:50_000]], delimiter=delimiter, skipinitialspace=True)
        width = len(next(reader, []))
        if width >= needed:
            return delimiter, [f"column {number}" for number in range(1, width + 1)]
    raise InputError(f"{path}: the first row has no column {needed}")


def _rows(
    text: Text, offset: int, delimiter: str
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    """Yield the rows below line `offset` in chunks, with the number of each row's first line."""
    paragraphs = (io.StringIO(_trimmed(each, delimiter)) for each in text.paragraphs())
    lines = islice(chain.from_iterable(paragraphs), offset, None)
    # Strict, or a quote that is never closed would swallow the rest of the file.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        first, fault = offset + reader.line_num + 1, None
        rows: list[list[str]] = []
        try:
            # Few at a time, so that they are gone before the garbage collector looks at them.
            rows.extend(islice(reader, min(scratch.CHUNK, 512)))
        except csv.Error as error:
            fault = error
        numbers: Sequence[int] = range(first, offset + reader.line_num + 2)
        if fault or len(numbers) != len(rows) + 1:
            heights = (1 + "".join(row).count("\n") for row in rows)
            numbers = list(accumulate(heights, initial=first))
        yield numbers[:-1], rows
        if fault:
            raise InputError(
                f"{text.path}, line {numbers[-1]}: bad row, check its quotes ({fault})"
            )
        if not rows:
            return


def _trimmed(lines: str, delimiter: str) -> str:
    """Without the spaces that the CSV reader would refuse, or take for a field."""
    if delimiter == " ":
        return "\n".join(map(str.strip, lines.split("\n")))
    return re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', lines)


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
                f"{shorten(lines[number - 1])!r}; the header needs {','.join(required)}, "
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
    return re.sub(r"[\W_]", "", UNIT.sub("", heading[:200]).casefold())
