"""Columns of numbers, with a decimal point or a decimal comma."""

import math
import re
from operator import indexOf

from tools.readers.column import Column
from tools.readers.table import Table

_NUMERIC = ("time", "duration", "lon", "lat", "x", "y")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} '’\xa0\u202f]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def read_numbers(table: Table, column: str) -> Column[float]:
    """Every value of the column, finite. One column has one decimal mark."""
    try:
        numbers = Column(map(float, table.columns[column]))
    except ValueError:
        table.filled(column)
        numbers = _read_local_numbers(table, column)
    else:
        _refuse_thousands_points(table, column)
    if not all(map(math.isfinite, numbers)):
        row = indexOf(map(math.isfinite, numbers), False)
        raise table.bad_value(row, column, "is not a finite number")
    return numbers


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_readings(text))


def _readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark that fits it."""
    text = text.replace("\N{MINUS SIGN}", "-")
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(text):
            try:
                readings[mark] = float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(mark, "."))
            except ValueError:
                continue
    return readings


def _refuse_thousands_points(table: Table, column: str) -> None:
    """Beside a column of decimal commas, 1.200 may well be 1200."""
    values = table.columns[column]
    if table.delimiter != ";" or not all("," in _readings(v) for v in values if "." in v):
        return
    row = next((row for row, value in enumerate(values) if "." in value), None)
    others = (value for name in _NUMERIC if name in table for value in table.columns[name])
    if row is not None and any("," in value and "," in _readings(value) for value in others):
        cause = "is ambiguous beside decimal commas; write it without a thousands separator"
        raise table.bad_value(row, column, cause)


def _read_local_numbers(table: Table, column: str) -> Column[float]:
    readings = Column(map(_readings, table.columns[column]))
    marks = set(_SPELLINGS)
    for row, reading in enumerate(readings):
        if not reading:
            raise table.bad_value(row, column, "is not a finite number")
        marks &= reading.keys()
        if not marks:
            raise table.bad_value(row, column, "has another decimal mark than the rows above")
    if len(marks) == 1:
        mark = marks.pop()
        return Column(reading[mark] for reading in readings)
    for row, reading in enumerate(readings):
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        if reading["."] != reading[","] and table.delimiter != ";":
            raise table.bad_value(
                row, column, f"is ambiguous; write {reading['.']:g} or {reading[',']:g}"
            )
    return Column(reading[","] for reading in readings)
