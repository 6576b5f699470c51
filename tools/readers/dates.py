"""Dates and clock times, as people and programs write them."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from protocol.errors import InputError
from tools.readers.column import Column
from tools.readers.numeric import is_number
from tools.readers.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = re.compile(r"(\w{1,9})([-/. ]) ?(\w{1,9}?)[-/., ] ?(\d{4}|\d\d?)(?:[T_,\s]+(.*))?")
CLOCK = re.compile(r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*([AP]M)?\s*(Z|[+-][\d:]+)?")
PACKED_DAY = re.compile(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d")
# As C and Twitter write it: Tue Apr 03 18:00:09 +0000 2012.
_YEAR_LAST = re.compile(r"(?:[A-Z]{3},? )?([A-Z]{3}) +(\d\d?) (\d\d:.*) (\d{4})")
_ORDERS = "give --set time_format=dmy or --set time_format=mdy"
NOT_A_TIME = (
    "is neither finite seconds nor a date such as 2024-03-01 08:30:00; see the key time_format"
)


def read_dates(
    table: Table, values: Column[str], zone: tzinfo, form: str | None
) -> Iterator[float]:
    pattern = form if form and "%" in form and by_pattern(values[0], form) else None
    day_first = form != "mdy" and (
        form == "dmy" or bool(pattern) or _day_comes_first(table, values)
    )
    for row, value in enumerate(values):
        try:
            moment = datetime.strptime(value, pattern) if pattern else _parse_date(value, day_first)
        except ValueError:
            cause = "is a number, but the rows above hold dates" if is_number(value) else None
            raise table.bad_value(row, "time", cause or NOT_A_TIME) from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if zone is not UTC and moment.utcoffset() != moment.replace(fold=1).utcoffset():
                cause = f"is skipped or repeated as clocks change in {zone}; add its UTC offset"
                raise table.bad_value(row, "time", cause)
        yield moment.timestamp()


def day_alone(text: str) -> str:
    """A spreadsheet gives a date the time 0:00."""
    if PACKED_DAY.fullmatch(text):
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    return text.removesuffix(" 00:00:00")


def by_pattern(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form)
    except (ValueError, re.error):
        return None


def is_date(text: str, day_first: bool) -> bool:
    try:
        _parse_date(text, day_first)
    except ValueError:
        return False
    return True


def zone_named(name: str) -> tzinfo:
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
        if value[:3].isdecimal():  # The year comes first.
            continue
        date = _DAY.fullmatch(value)
        if not date or len(date[1]) > 2 or not (date[1] + date[3]).isdecimal():
            continue
        if len(date[4]) < 4:
            raise table.bad_value(row, "time", f"has an ambiguous year; {_ORDERS}")
        first, second = int(date[1]), int(date[3])
        if first > 12 or second > 12:
            return first > 12
        if first != second and doubtful is None:
            doubtful = row
    if doubtful is not None:
        cause = f"is ambiguous: day/month or month/day? Write it as YYYY-MM-DD, or {_ORDERS}"
        raise table.bad_value(doubtful, "time", cause)
    return True


def _parse_date(text: str, day_first: bool) -> datetime:
    if ":" not in text and text.replace(".", "").isdecimal() and is_number(text):
        raise ValueError(text)  # fromisoformat would take some numbers for dates.
    try:
        if text[13:14] == "." and text[10] in "T_ ":  # It would take 08.30 for a part of a second.
            raise ValueError(text)
        return datetime.fromisoformat(text)
    except ValueError:
        text = re.sub(r"\s*(UTC|GMT)(?=[+-])", "", text.upper())
        if late := _YEAR_LAST.fullmatch(text):
            text = late.expand(r"\1 \2 \4 \3")
        date = _DAY.fullmatch(re.sub(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ", "", text))
        if not date:
            raise
    first, _, second, last, clock = date.groups()
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, last
    elif second.isalpha() or (day_first and not first.isalpha()):
        day, month, year = first, second, last
    else:
        month, day, year = first, second, last
    if len(year) == 2 and month.isdecimal():  # Only under a given order.
        year = ("19" if year >= "69" else "20") + year
    if month.isalpha():
        month = str(_MONTHS.index(month[:3].lower()) + 1)
    return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{iso_clock(clock or '0:00')}")


def iso_clock(text: str) -> str:
    text = re.sub(r"^(\d\d?)([.-])(\d\d)\2(\d\d)", r"\1:\3:\4", text)
    clock = CLOCK.fullmatch(re.sub(r"^(\d\d?)\.", r"\1:", re.sub("UTC|GMT", "Z", text)))
    if not clock or (clock[3] and int(clock[1]) > 12):
        raise ValueError(text)
    hour = int(clock[1])
    if clock[3]:
        hour = hour % 12 + (12 if clock[3] == "PM" else 0)
    return f"{hour:02}{clock[2]}{clock[4] or ''}"
