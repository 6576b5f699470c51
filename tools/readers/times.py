"""Columns of times and durations, as seconds."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from fractions import Fraction
from pathlib import Path
from zoneinfo import ZoneInfo

from protocol.errors import InputError
from tools.readers.column import Column
from tools.readers.numeric import is_number, read_numbers
from tools.readers.options import DURATION_UNITS
from tools.readers.table import Table

_SECONDS_IN = {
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
# Since 1970, the years 1985 to 2128 in these units. No trace in seconds gets that far.
_EPOCH_UNITS = (1e3, 1e6, 1e9)
_EPOCH_RANGE = (5e8, 5e9)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_COMPACT = re.compile(r"(19|20)\d{10}(\d\d(\.\d+|\d{3})?)?")  # To the minute, second or below.
_DURATION = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_DAY = re.compile(r"(\w{1,9})([-/. ]) ?(\w{1,9}?)[-/., ] ?(\d{4}|\d\d?)(?:[T,\s]+(.*))?")
_CLOCK = re.compile(r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*([AP]M)?\s*(Z|[+-][\d:]+)?")
_NOT_A_TIME = "is neither finite seconds nor a date such as 2024-03-01 08:30:00"


def read_times(table: Table, timezone: str) -> Column[float]:
    """The `time` column. Dates become seconds since 1970; those with no offset are local."""
    zone = _zone(timezone)
    values = table.filled("time")
    if "date" in table and _are_packed(table.columns["date"], values):
        days = table.columns.pop("date")
        values = Column(f"{day}{clock:0>6}" for day, clock in zip(days, values, strict=True))
    if values and "date" in table and _CLOCK.fullmatch(values[0].upper()):
        values = Column(map(" ".join, zip(table.filled("date"), values, strict=True)))
        table.columns["time"] = values
    if not values:
        return Column()
    if _COMPACT.fullmatch(values[0]) and table.unit("time") not in _SECONDS_IN:
        values = Column(map(_spread, values))
    elif is_number(values[0]):
        seconds = _read_seconds(table, "time")
        low, high = min(seconds), max(seconds)
        for unit in _EPOCH_UNITS:
            if _EPOCH_RANGE[0] < low / unit <= high / unit < _EPOCH_RANGE[1]:
                name = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}[unit]
                table.notes.append(f"{table.path}: times are read as {name} since 1970")
                return Column(number / unit for number in seconds)
        return seconds
    return Column(_read_dates(table, values, zone))


def _spread(compact: str) -> str:
    return f"{compact[:8]}T{compact[8:14]}.{compact[14:].lstrip('.')}".rstrip(".")


def _read_dates(table: Table, values: Column[str], zone: tzinfo) -> Iterator[float]:
    day_first = _day_comes_first(table, values)
    for row, value in enumerate(values):
        try:
            moment = _parse_date(value, day_first)
        except ValueError:
            cause = "is a number, but the rows above hold dates" if is_number(value) else None
            raise table.bad_value(row, "time", cause or _NOT_A_TIME) from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                cause = f"is skipped or repeated as clocks change in {zone}; add its UTC offset"
                raise table.bad_value(row, "time", cause)
        yield moment.timestamp()


def _are_packed(days: Column[str], clocks: Column[str]) -> bool:
    """Whether the columns hold 20240321 and 83000, for 08:30:00 on that day."""
    return all(
        re.fullmatch(r"(19|20)\d{6} ([01]\d|2[0-3])[0-5]\d[0-5]\d", f"{day} {clock:0>6}")
        for day, clock in zip(days, clocks, strict=True)
    )


def skip_bad_times(table: Table) -> None:
    """Most rows decide whether the column holds numbers or dates."""
    values = table.columns["time"]
    numbers = Column(map(is_number, values))
    if 2 * sum(numbers) > len(values):
        table.skip_unless("time", numbers)
        return
    if "date" in table:
        pairs = zip(table.columns["date"], values, strict=True)
        values = Column(
            f"{day} {text}" if _CLOCK.fullmatch(text.upper()) else text for day, text in pairs
        )
    table.skip_unless("time", (_is_date(text, True) or _is_date(text, False) for text in values))


def _is_date(text: str, day_first: bool) -> bool:
    try:
        _parse_date(text, day_first)
    except ValueError:
        return False
    return True


def read_bound(option: str, text: str, timezone: str, first: float) -> float:
    """A date, seconds on the trace's clock, or a time such as `6d` after its first row."""
    if match := re.fullmatch(r"(\d+\.?\d*) *(s|m|min|h|d|w)", text):
        return first + float(match[1]) * DURATION_UNITS[match[2]]
    table = Table(Path(), ",", {"time": ""}, {"time": Column([text])}, Column([1]), [])
    try:
        return read_times(table, timezone)[0]
    except InputError as error:
        raise InputError(f"{option}: {str(error).partition(': ')[2]}") from None


def read_durations(table: Table) -> Column[float]:
    """The `duration` column, in seconds or as h:mm:ss. An empty value is no time."""
    values = table.columns["duration"]
    table.columns["duration"] = Column(
        "0" if not value or _DURATION.fullmatch(value) else value for value in values
    )
    durations = Column(
        int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else seconds
        for clock, seconds in zip(
            map(_DURATION.fullmatch, values), _read_seconds(table, "duration"), strict=True
        )
    )
    for row, duration in enumerate(durations):
        if duration < 0:
            raise table.bad_value(row, "duration", "is negative")
    return durations


def _read_seconds(table: Table, column: str) -> Column[float]:
    numbers = read_numbers(table, column)
    if (unit := table.unit(column)) not in _SECONDS_IN:
        return numbers
    table.notes.append(f"{table.path}: {table.headings[column]!r} is read as {unit}")
    above, below = _SECONDS_IN[unit].as_integer_ratio()
    return Column(number * above / below for number in numbers)


def _zone(name: str) -> tzinfo:
    if name.upper() == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as Asia/Shanghai") from None


def _day_comes_first(table: Table, values: Column[str]) -> bool:
    """Whether 01/02/2024 is in February. Some row must settle it, or the file is refused."""
    doubtful = None
    for row, value in enumerate(values):
        date = _DAY.fullmatch(value)
        if not date or len(date[1]) > 2 or not (date[1] + date[3]).isdecimal():
            continue
        if len(date[4]) < 4:
            raise table.bad_value(row, "time", "has an ambiguous year; write it as YYYY-MM-DD")
        first, second = int(date[1]), int(date[3])
        if first > 12 or second > 12:
            return first > 12
        if first != second and doubtful is None:
            doubtful = row
    if doubtful is not None:
        cause = "is ambiguous: day/month or month/day? Write it as YYYY-MM-DD"
        raise table.bad_value(doubtful, "time", cause)
    return True


def _parse_date(text: str, day_first: bool) -> datetime:
    if text.replace(".", "").isdecimal() and is_number(text):
        raise ValueError(text)  # fromisoformat would take some numbers for dates.
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        date = _DAY.fullmatch(re.sub(r"\s*(UTC|GMT)(?=[+-])", "", text.upper()))
        if not date:
            raise
    first, _, second, last, clock = date.groups()
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, last
    elif second.isalpha() or (day_first and not first.isalpha()):
        day, month, year = first, second, last
    else:
        month, day, year = first, second, last
    if month.isalpha():
        month = str(_MONTHS.index(month[:3].lower()) + 1)
    return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{_iso_clock(clock or '0:00')}")


def _iso_clock(text: str) -> str:
    clock = _CLOCK.fullmatch(re.sub("UTC|GMT", "Z", text))
    if not clock or (clock[3] and int(clock[1]) > 12):
        raise ValueError(text)
    hour = int(clock[1])
    if clock[3]:
        hour = hour % 12 + (12 if clock[3] == "PM" else 0)
    return f"{hour:02}{clock[2]}{clock[4] or ''}"
