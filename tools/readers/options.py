"""How the user wants files to be read."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction

from protocol.errors import InputError

SHAPES = ("lonlat", "latlon", "xy")  # A whole position in one column, and the order of its numbers.
COLUMNS = (
    *("ue", "time", "date", "end", "cell", "lon", "lat", "x", "y", *SHAPES),
    *("ta", "site", "bsc", "mcc", "mnc", "operator", "radio", "serving"),
    *("duration", "direction", "callee"),
)
NONE = "none"  # In place of a heading: the files have no such column.
DURATION_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
SECONDS_IN = {
    unit: seconds
    for units, seconds in {
        "ns nsec nanos nanoseconds": Fraction(1, 10**9),
        "us \N{GREEK SMALL LETTER MU}s usec micros microseconds": Fraction(1, 10**6),
        "ms msec millis milliseconds": Fraction(1, 1000),
        "min mins minute minutes": Fraction(60),
        "h hr hrs hour hours": Fraction(3600),
        "d day days": Fraction(86400),
    }.items()
    for unit in units.split()
}


@dataclass
class Options:
    """`columns` gives the heading of a column, or its number in a file without a header.

    The last four are filled as files are read, since one file helps to understand the next.
    """

    columns: dict[str, str] = field(default_factory=dict)
    skip_bad_rows: bool = False
    start: str | None = None
    until: str | None = None
    gap_off: float = 0.0
    cell_radius: float | None = None
    core: str = "4g"
    operator: str | None = None
    radio: str | None = None
    encoding: str | None = None
    time_format: str | None = None
    point_interval: float | None = None
    found: set[str] = field(default_factory=set)  # The `columns` that some file had.
    known: dict[str, Collection[str]] = field(default_factory=dict)  # Names of cells and of UEs.
    degrees: bool | None = None  # Whether the positions of the cell list are.
    understood: list[str] = field(default_factory=list)  # Lines that tell how columns were taken.

    def numbered(self) -> dict[str, int]:
        """The places of the columns, if all are given as numbers."""
        given = {column: name for column, name in self.columns.items() if name != NONE}
        if all(name.isdecimal() and len(name) < 5 for name in given.values()):
            return {column: int(number) - 1 for column, number in given.items()}
        return {}

    def check_columns_found(self) -> None:
        for column, name in self.columns.items():
            if column not in self.found and name != NONE:
                raise InputError(f"--columns {column}={name}: no input file has such a column")


def unit_of(form: str | None) -> Fraction | None:
    """The seconds in a unit such as `ms` or `30min`."""
    match = re.fullmatch(r"([1-9]\d{0,8})? ?(\D+)", form or "")
    name = match[2] if match else ""
    seconds = SECONDS_IN.get(name) or DURATION_UNITS.get(name)
    return int(match[1] or 1) * Fraction(seconds) if match and seconds else None


def check_time_format(form: str) -> None:
    if form not in ("dmy", "mdy", "serial") and not unit_of(form) and "%" not in form:
        raise ValueError(
            "time_format must be dmy, mdy, serial, a unit such as ms or 30min, "
            f"or a pattern such as %d%m%y-%H%M, not {form!r}"
        )


def check_encoding(name: str) -> None:
    try:
        b"idlemode".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"encoding must be a name such as cp1252 or gbk, not {name!r}") from None


def parse_columns(value: object) -> dict[str, str]:
    """From a table, or from text like `ue=IMSI,time=Start`. Raises ValueError."""
    if isinstance(value, str):
        pairs = [item.partition("=") for item in value.split(",") if item.strip()]
        value = {column: name for column, _, name in pairs}
    if not isinstance(value, dict):
        raise ValueError(f"columns must be a table, or like ue=IMSI,time=Start, not {value!r}")
    columns = {str(key).strip().lower(): str(name).strip() for key, name in value.items()}
    for column, name in columns.items():
        if column not in COLUMNS:
            raise ValueError(f"unknown column {column!r}; the columns are {', '.join(COLUMNS)}")
        if not name.strip("0"):
            raise ValueError(f"{column} needs a heading or a number from 1, as in {column}=NAME")
    return columns
