"""Columns of times and durations, as seconds."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from itertools import islice, pairwise, repeat
from operator import add
from pathlib import Path

from protocol.errors import InputError
from tools.readers import looks
from tools.readers.column import Column
from tools.readers.dates import (
    CLOCK,
    NOT_A_TIME,
    PACKED_DAY,
    by_pattern,
    day_alone,
    is_date,
    iso_clock,
    read_dates,
    zone_named,
)
from tools.readers.headings import key
from tools.readers.numeric import is_number, read_numbers
from tools.readers.options import DURATION_UNITS, SECONDS_IN, unit_of
from tools.readers.table import SKIP_HINT, Table

# Since 1970, the years 1985 to 2128 in these units. No trace in seconds gets that far.
_EPOCH_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_EPOCH_RANGE = (5e8, 5e9)
_COMPACT = re.compile(r"(19|20)\d{10}(\d\d(\.\d+|\d{3})?)?")  # To the minute, second or below.
_BARE_CLOCK = re.compile(r"(((2[0-3]|[01]?\d)[0-5]\d|[0-5]?\d)[0-5]|[0-5]?)\d")
_DURATION = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_SERIAL_START = datetime(1899, 12, 30)
NO_DURATION = ("", "-", "na", "n/a", "null", "none", "\\n")


def read_times(table: Table, timezone: str, form: str | None = None) -> Column[float]:
    """The `time` column. Dates become seconds since 1970; those with no offset are local.

    `form` is the key `time_format`. The points of a line come later than its start.
    """
    times = _read_moments(table, zone_named(timezone), form)
    if "delay" in table:
        return Column(map(add, times, map(float, table.columns["delay"])))
    if "share" in table:
        last = table.copy()
        last.columns["time"] = table.filled("end")
        rows = zip(
            times,
            _read_moments(last, zone_named(timezone), form),
            table.columns["share"],
            strict=True,
        )
        return Column(start + (end - start) * float(share) for start, end, share in rows)
    return times


def _read_moments(table: Table, zone: tzinfo, form: str | None) -> Column[float]:
    values = table.filled("time")
    if not values:
        return Column()
    unit = unit_of(form) or SECONDS_IN.get(table.unit("time"))
    heading = key(table.headings["time"])
    day = table.columns["date"][0] if "date" in table else ""
    if not day.isdecimal() and is_number(day) and PACKED_DAY.fullmatch(_digits(day)):
        for column in ("date", "time"):
            values = table.columns[column] = Column(map(_digits, table.columns[column]))
    if not unit and _are_bare_clocks(table, values):
        width = 4 if all(len(text) == 4 for text in values) else 6
        values = Column(
            ":".join(re.findall("..", text.zfill(width).ljust(6, "0"))) for text in values
        )
        table.columns["time"] = values
        table.notes.append(
            f"{table.path}: times are read as {'hhmmss'[:width]}; "
            "for seconds give --set time_format=s"
        )
    if "date" in table and not unit and _are_packed(table.columns["date"], values):
        days = zip(table.columns["date"], values, strict=True)
        values = Column(_spread(f"{day}{clock:0>6}") for day, clock in days)
    elif CLOCK.fullmatch(values[0].upper()):
        if "date" not in table:
            return _times_of_day(table)
        days = zip(table.filled("date"), values, strict=True)
        values = Column(f"{day_alone(day)} {clock}" for day, clock in days)
        table.columns["time"] = values
    elif form and "%" in form and by_pattern(values[0], form):
        pass
    elif _COMPACT.fullmatch(values[0]) and not unit:
        values = Column(map(_spread, values))
        table.drop("date")
    elif "date" in heading and not unit and all(map(PACKED_DAY.fullmatch, values)):
        values = Column(map(day_alone, values))
    elif is_number(values[0]):
        return _read_counts(table, zone, form, unit)
    else:
        table.drop("date")
    table.units["time"] = f"dates, in {zone} unless they name a zone"
    return Column(read_dates(table, values, zone, form))


def _read_counts(
    table: Table, zone: tzinfo, form: str | None, unit: Fraction | None
) -> Column[float]:
    """Times that are numbers: of seconds or another unit, or a spreadsheet's days."""
    numbers = read_numbers(table, "time")
    low, high = min(numbers), max(numbers)
    if form == "serial" or (not unit and _are_serial(table, low, high)):
        table.units["time"] = f"a spreadsheet's day numbers, in {zone}"
        if not 0 < low <= high < 2_000_000:
            raise table.bad_value(
                numbers.index(high if low > 0 else low), "time", "is no day number"
            )
        moments = (_SERIAL_START + timedelta(seconds=round(n * 86400, 3)) for n in numbers)
        return Column(read_dates(table, Column(map(str, moments)), zone, None))
    table.units["time"] = "seconds"
    if unit:
        table.units["time"] = f"units of {float(unit):g} s"
        numbers = _scaled(numbers, unit)
        low, high = low * unit, high * unit
    if "date" in table and _restart_daily(table.columns["date"], numbers):
        return _add_days(table, numbers, zone, form, sure=bool(unit) or 3600 < high <= 86400)
    table.drop("date")
    for size, name in _EPOCH_UNITS.items():
        if not unit_of(form) and _EPOCH_RANGE[0] < low / size <= high / size < _EPOCH_RANGE[1]:
            table.notes.append(f"{table.path}: times are read as {name} since 1970")
            table.units["time"] = name
            return Column(number / size for number in numbers)
    return numbers


def _are_serial(table: Table, low: float, high: float) -> bool:
    """Whether the times are days since 1900, from 1982 to 2064."""
    if not 30_000 < low <= high < 60_000:
        return False
    if "date" in key(table.headings["time"]):
        return True
    fractions = (re.search(r"[.,]\d{5}", text) for text in islice(table.columns["time"], 100))
    if "date" not in table and 0 < high - low < 366 and any(fractions):
        raise table.bad_value(
            0,
            "time",
            "may be seconds or a spreadsheet's day number; "
            "give --set time_format=s or --set time_format=serial",
        )
    return False


def _restart_daily(days: Column[str], times: Column[float]) -> bool:
    """Whether the times of different days overlap, so that they cannot be whole."""
    ranges: dict[str, tuple[float, float]] = {}
    for day, time in zip(days, times, strict=True):
        if time > 240_000:
            return False
        low, high = ranges.get(day, (time, time))
        ranges[day] = min(low, time), max(high, time)
    return any(a[1] > b[0] or a == b for a, b in pairwise(sorted(ranges.values())))


def _add_days(
    table: Table, times: Column[float], zone: tzinfo, form: str | None, sure: bool
) -> Column[float]:
    days = table.filled("date")
    numbered = all(day.isdecimal() and len(day) < 6 for day in days)
    if numbered and "month" in map(key, table.ignored):
        raise table.error(0, "its date is spread over several columns; join them as YYYY-MM-DD")
    if not sure or not (numbered or looks.day(days[0])):
        raise table.bad_value(
            0,
            "time",
            f"starts again with each {table.headings['date']!r}; give its unit, as in "
            "--set time_format=30min, with dates or day numbers; or else --columns date=none",
        )
    table.units["time"] += " into the day"
    if numbered:
        return Column(int(day) * 86400 + time for day, time in zip(days, times, strict=True))
    table.columns["time"] = days
    starts = read_dates(table, Column(map(day_alone, days)), zone, form)
    return Column(map(add, starts, times))


def _times_of_day(table: Table) -> Column[float]:
    """Clock times with no date are of one day, unless a UE's own run past midnight."""
    times: Column[float] = Column()
    latest: dict[str, float] = {}
    ues = table.columns.get("ue") or repeat("")
    for row, (ue, text) in enumerate(zip(ues, table.columns["time"], strict=False)):
        try:
            time = datetime.fromisoformat(f"1970-01-01T{iso_clock(text.upper())}")
        except ValueError:
            raise table.bad_value(row, "time", NOT_A_TIME) from None
        seconds = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        if text.count(":") < 2 or latest.get(ue, 0) - seconds > 20 * 3600:
            raise table.bad_value(row, "time", "has no date; give --columns date=NAME")
        latest[ue] = seconds
        times.append(seconds)
    table.units["time"] = "times of day, all taken as of one day"
    return times


def _scaled(numbers: Column[float], unit: Fraction) -> Column[float]:
    above, below = unit.as_integer_ratio()
    return Column(number * above / below for number in numbers)


def _spread(compact: str) -> str:
    return f"{compact[:8]}T{compact[8:14]}.{compact[14:].lstrip('.')}".rstrip(".")


def _digits(text: str) -> str:
    """A whole number, as it was before a spreadsheet or a data frame dressed it up."""
    return re.sub(r"[.,]0$|[.,'\s](?=\d{3})", "", text)


def _are_bare_clocks(table: Table, values: Column[str]) -> bool:
    """Whether the times are 083000 or 0830. Seconds would pass 59 in some row, or lack the zero."""
    days = table.columns.get("date")
    if not values[0].isdecimal() or (days and _are_packed(days, values)):
        return False
    if not all(map(_BARE_CLOCK.fullmatch, values)):
        return False
    lengths = set(map(len, values))
    if lengths in ({4}, {6}) and any(text[0] == "0" for text in values):
        hours = (int(text[:2]) for text in values)
        return 0 < max(hours) < 24
    dated = days is not None and looks.day(days[0])
    return bool(dated) and max(lengths) == 6 and len(set(islice(values, 1000))) > 30


def _are_packed(days: Column[str], clocks: Column[str]) -> bool:
    """Whether the columns hold 20240321 and 83000, for 08:30:00 on that day."""
    return all(
        re.fullmatch(r"(19|20)\d{6} ([01]\d|2[0-3])[0-5]\d[0-5]\d", f"{day} {clock:0>6}")
        for day, clock in zip(days, clocks, strict=True)
    )


def skip_bad_times(table: Table, form: str | None = None) -> None:
    """Most rows decide whether the column holds numbers or dates."""
    values = table.columns["time"]
    if form and "%" in form and any(by_pattern(text, form) for text in islice(values, 100)):
        table.skip_unless("time", (bool(by_pattern(text, form)) for text in values))
        return
    numbers = Column(map(is_number, values))
    if 2 * sum(numbers) > len(values):
        table.skip_unless("time", numbers)
        return
    pairs = zip(table.columns.get("date") or repeat("1970-01-01"), values, strict=False)
    values = Column(
        f"{day_alone(day)} {text}" if CLOCK.fullmatch(text.upper()) else text for day, text in pairs
    )
    table.skip_unless("time", (is_date(text, True) or is_date(text, False) for text in values))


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
    unit = table.unit("duration")
    table.units["duration"] = unit if unit in SECONDS_IN else "seconds"
    table.columns["duration"] = Column(
        "0" if value.casefold() in NO_DURATION or _DURATION.fullmatch(value) else value
        for value in values
    )
    durations = Column(
        int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else seconds
        for clock, seconds in zip(
            map(_DURATION.fullmatch, values), _read_seconds(table, "duration"), strict=True
        )
    )
    for row, duration in enumerate(durations):
        if duration < 0:
            raise table.bad_value(row, "duration", f"is negative; {SKIP_HINT}")
    return durations


def _read_seconds(table: Table, column: str) -> Column[float]:
    numbers = read_numbers(table, column)
    if (unit := table.unit(column)) not in SECONDS_IN:
        return numbers
    table.notes.append(f"{table.path}: {table.headings[column]!r} is read as {unit}")
    return _scaled(numbers, SECONDS_IN[unit])
