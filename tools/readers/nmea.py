"""The fixes in a GPS receiver's NMEA 0183 log."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from tools.readers.text import Text

SENTENCE = re.compile(r"\$([A-Z]{2}(RMC|GGA),[^*$]*)(?:\*([\dA-Fa-f]{2}))?")
_DAY = 86400


def read_fixes(text: Text, notes: list[str]) -> Iterator[tuple[float, float, float]]:
    """Time, lon and lat. RMC has the date, so GGA serves only in a log without it.

    A serial line garbles a sentence now and then, so a bad one is counted and not refused.
    """
    dated = any("RMC," in paragraph for paragraph in text.paragraphs())
    void, damaged, days, last = 0, [], 0, 0.0
    for number, line in enumerate(text.lines(), 1):
        match = SENTENCE.search(line)
        if not match or (match[2] == "RMC") != dated:
            continue
        fields = match[1].split(",")
        try:
            if match[3] and int(match[3], 16) != reduce(xor, match[1].encode()):
                raise ValueError
            if (fields[2] != "A") if dated else (fields[6] in ("", "0")):
                void += 1
                continue
            lat, north, lon, east = fields[3:7] if dated else fields[2:6]
            time = int(fields[1][:2]) * 3600 + int(fields[1][2:4]) * 60 + float(fields[1][4:])
            if not 0 <= time <= _DAY:
                raise ValueError
            if dated:
                start = datetime.strptime(fields[9], "%d%m%y").replace(tzinfo=UTC).timestamp()
            else:
                days += time < last - _DAY / 2
                start, last = days * _DAY, time
            fix = start + time, _degrees(lon, east, "EW", 180), _degrees(lat, north, "NS", 90)
        except (ValueError, IndexError):
            damaged.append(number)
        else:
            yield fix
    if void:
        notes.append(f"{text.path}: sentences without a fix are left out: {void:,}")
    if damaged:
        notes.append(
            f"{text.path}: damaged sentences are left out: {len(damaged):,}, "
            f"the first at line {damaged[0]}"
        )
    if not dated:
        notes.append(f"{text.path}: has no RMC sentence and so no date; times count from midnight")


def _degrees(text: str, side: str, sides: str, most: int) -> float:
    """From degrees and minutes, written together."""
    whole, minutes = divmod(float(text), 100)
    if not (0 <= whole + minutes / 60 <= most and minutes <= 60 and len(side) == 1):
        raise ValueError
    return (whole + minutes / 60) * (1, -1)[sides.index(side)]
