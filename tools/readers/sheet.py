"""Delimited text as a header and rows, before anything is known of their meaning."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain, islice
from operator import itemgetter

from protocol.errors import InputError
from tools.readers import looks, scratch
from tools.readers.column import Column
from tools.readers.headings import EXACT, KINDS, key, meanings
from tools.readers.options import Options
from tools.readers.table import Table, shorten
from tools.readers.text import Text

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
# OpenCelliD's files by country have no header.
_OPENCELLID_ROW = re.compile(r"(GSM|UMTS|CDMA|LTE|NR|NBIOT)(,[\d.eE-]*){13}$", re.MULTILINE)
_OPENCELLID = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
)

Split = tuple[int, str, list[str]]  # A line's number, a delimiter, and the fields that it gives.


@dataclass
class Sheet:
    """The rows begin below line `start`. Unless it is `headed`, `header` numbers the columns."""

    text: Text
    start: int
    delimiter: str
    header: list[str]
    headed: bool = True

    @cached_property
    def sample(self) -> list[tuple[str, ...]]:
        """The values of the first rows, by column."""
        rows = list(islice(self._whole_rows(), max(scratch.CHUNK // 4, 50)))
        return [tuple(row[place].strip() for row in rows) for place in range(len(self.header))]

    def values(self, place: int) -> Iterator[str]:
        return (row[place].strip() for row in self._whole_rows())

    def _whole_rows(self) -> Iterator[list[str]]:
        with suppress(InputError):  # `table` tells of it.
            for _, rows in _rows(self.text, self.start, self.delimiter):
                for row in rows:
                    if len(row) >= len(self.header) and any(row) and row != self.header:
                        yield row

    def laid_over(self, text: Text) -> "Sheet | None":
        """Another file's sheet, if it begins as this one does. That spares the search."""
        fields = _split(text.head.partition("\n")[0], self.delimiter)
        if self.headed:
            alike = self.start == 1 and fields == self.header
        else:
            alike = (
                not self.start
                and len(fields) == len(self.header)
                and any(map(looks.number, fields))
            )
        return replace(self, text=text) if alike else None

    def error(self, cause: str) -> InputError:
        line = "" if self.text.record else f", line {max(self.start, 1)}"
        return InputError(f"{self.text.path}{line}: {cause}")

    def name(self, place: int) -> str:
        """What `--columns` calls a column."""
        name = self.header[place] if self.headed else str(place + 1)
        return name if re.fullmatch(r"[\w.-]+", name) else key(name)

    def table(self, places: Mapping[str, int], skip_bad_rows: bool) -> Table:
        text, header = self.text, self.header
        headings = {column: header[place] for column, place in places.items()}
        columns: dict[str, Column[str]] = {column: Column() for column in places}
        table = Table(text.path, self.delimiter, headings, columns, Column(), list(text.notes))
        table.record = text.record
        for number, line in enumerate(islice(text.lines(), max(self.start - self.headed, 0)), 1):
            if line.strip(_DELIMITERS) and not line.startswith(("#", "sep=")):
                table.notes.append(f"{text.path}, line {number}: skipped as a title")
        needed = max(places.values()) + 1
        last: list[str] = []
        for numbers, rows in _rows(text, self.start, self.delimiter):
            if not _are_plain(rows, header):
                numbered = zip(numbers, rows, strict=True)
                numbers, rows = self._sift(table, numbered, needed, skip_bad_rows)
            table.lines.extend(numbers)
            last = rows[-1] if rows else last
            for column, place in places.items():
                columns[column].extend(map(str.strip, map(itemgetter(place), rows)))
        for column, place in places.items():
            word = last[place].strip() if last else ""
            if _TOTAL.fullmatch(word) and table.columns[column].count(word) == 1:
                table.leave_out(map(word.__eq__, table.columns[column]), "rows of totals")
        return table

    def _sift(
        self, table: Table, rows: Iterator[tuple[int, list[str]]], needed: int, skip: bool
    ) -> tuple[list[int], list[list[str]]]:
        """Leave out blank rows, comments and headers. Refuse or count rows of another width."""
        numbers, kept, width = [], [], len(self.header)
        for number, row in rows:
            fields = [field.strip() for field in row]
            if not any(fields) or (len(fields) < width and fields[0].startswith("#")):
                continue
            # A log's later fields are often free text, with delimiters in it.
            ragged = not self.headed and needed < min(width, len(fields))
            if not ragged and (len(fields) < width or any(fields[width:])):
                table.skipped += 1
                table.first_fault = table.first_fault or (
                    f"{table.path}, line {number}: the {'header' if self.headed else 'first row'} "
                    f"has {width} fields, but this row has {len(fields)}: "
                    f"{shorten(self.text.line(number))!r}"
                )
                if not skip:
                    raise InputError(table.first_fault)
            elif fields[:width] != self.header:  # Files that were joined end to end repeat it.
                numbers.append(number)
                kept.append(fields)
        return numbers, kept


def open_sheet(text: Text, kind: str, options: Options) -> Sheet:
    """Find the header: by its words, or else as the line above the first row of data."""
    if text.is_blank():
        raise InputError(f"{text.path}: the file is empty")
    if _OPENCELLID_ROW.match(text.head.lstrip()):
        return Sheet(text, 0, ",", _OPENCELLID.split(","))
    lines = list(islice(text.lines(), _TITLE_LINES))
    if text.record:
        return Sheet(text, 1, ",", _split(lines[0], ","))
    numbered = options.numbered()
    given = set() if numbered else {key(name) for name in options.columns.values()}
    best: Split | None = None
    data: Split | None = None  # The first line that looks like a row.
    best_score = (0, False, False, 0, 0, False)
    for split in _splits(lines):
        number, delimiter, fields = split
        if best and best_score[:2] == (2, True) and data and data[0] > best[0]:
            break
        is_data = looks.like_data(fields)
        if is_data and len(fields) > 1 and _width_below(lines, split) != 1 and fields[0][:1] != "#":
            # Commas split decimal numbers too, so another delimiter of that line wins.
            rival = data is not None and data[:2] == (number, ",") and len(fields) > 2
            data = split if data is None or rival else data
        grades = _grades(fields, kind, given)
        exact = grades.count(EXACT)
        named = exact * (exact > 1) if is_data else len(grades)
        agrees = _width_below(lines, split) >= len(fields)
        wordy = not any(map(looks.number, fields))
        score = (min(named, 2), agrees, wordy, exact, named, delimiter != " ")
        if best is None or score > best_score:
            best, best_score = split, score
    if best is None:
        raise InputError(f"{text.path}: no header in the first {_TITLE_LINES} lines")
    if best_score[0] < 2 and numbered and (kind == "trace" or not best_score[0]):
        return _numbered(text, lines, max(numbered.values()) + 1)
    if data and (not best_score[0] or best_score[0] < 2 and best[0] >= data[0]):
        return _above(text, lines, data)
    if numbered and kind == "trace":
        number, delimiter, fields = best
        return Sheet(text, number, delimiter, _numbers(len(fields)), headed=False)
    return Sheet(text, *best)


def _grades(fields: list[str], kind: str, given: set[str]) -> list[int]:
    """How well each of the fields that name a column does so."""
    grades = []
    for field in fields:
        ranks = [rank for column, rank in meanings(field[:200]).items() if column in KINDS[kind]]
        if key(field) in given or (kind == "cells" and key(field) in ("id", "name")):
            grades.append(EXACT)
        elif ranks:
            grades.append(min(ranks)[0])
    return grades


def _splits(lines: list[str]) -> Iterator[Split]:
    for number, line in enumerate(lines, 1):
        # A title is made of words too, and one of them may well be "cell".
        for delimiter in [each for each in _DELIMITERS[:-1] if each in line] or ", ":
            if fields := _split(line, delimiter):
                yield number, delimiter, fields


def _split(line: str, delimiter: str, trim: bool = True) -> list[str]:
    row = (line.strip() if delimiter == " " else line)[:50_000]
    reader = csv.reader([row], delimiter=delimiter, skipinitialspace=True)
    fields = [field.strip() for field in next(reader, [])]
    while trim and fields and not fields[-1]:
        fields.pop()
    return fields


def _width_below(lines: list[str], split: Split) -> int:
    below = (line for line in lines[split[0] :] if line.strip(_DELIMITERS) and line[0] != "#")
    line = next(below, lines[split[0] - 1])
    return len(_split(line, split[1], trim=False))


def _above(text: Text, lines: list[str], data: Split) -> Sheet:
    """The sheet whose first row this is."""
    number, delimiter, _ = data
    width = len(_split(lines[number - 1], delimiter, trim=False))
    above = next((n for n in range(number - 1, 0, -1) if lines[n - 1].strip(_DELIMITERS)), 0)
    fields = _split(lines[above - 1], delimiter) if above else []
    if len(data[2]) <= len(fields) <= width and not any(map(looks.number, fields[1:])):
        return Sheet(text, above, delimiter, fields)
    # Rows that only look less like data are no titles.
    number = next(n for n, line in enumerate(lines, 1) if _fills(line, delimiter, len(data[2])))
    return Sheet(text, number - 1, delimiter, _numbers(width), headed=False)


def _fills(line: str, delimiter: str, width: int) -> bool:
    return not line.startswith("#") and len(_split(line, delimiter)) >= width


def _numbered(text: Text, lines: list[str], needed: int) -> Sheet:
    first = next((line for line in lines if line.strip() and line[0] != "#"), "")
    for number, line in enumerate(lines):
        # A title is made of words, which spaces would make a row of.
        for delimiter in "\t;|, " if line is first and looks.number(line[:1]) else "\t;|,":
            if _fills(line, delimiter, max(needed, 2)):
                width = len(_split(line, delimiter, trim=False))
                return Sheet(text, number, delimiter, _numbers(width), headed=False)
    if _fills(first, " ", needed):
        return Sheet(text, 0, " ", _numbers(len(_split(first, " "))), headed=False)
    raise InputError(f"{text.path}: the first row has no column {needed}")


def _numbers(width: int) -> list[str]:
    return [f"column {number}" for number in range(1, width + 1)]


def _are_plain(rows: list[list[str]], header: list[str]) -> bool:
    """Whether `_sift` would surely keep them all."""
    if set(map(len, rows)) != {len(header)}:
        return False
    return {"", header[0]}.isdisjoint(map(str.strip, map(itemgetter(0), rows)))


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
    if '" ' not in lines:
        return lines
    return re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', lines)
