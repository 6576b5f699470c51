"""Check and convert the value of one scenario key. A bad one raises ValueError."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from tools.mobility.people import PERSON_TYPES
from tools.readers.options import DURATION_UNITS, check_encoding, check_time_format, parse_columns
from tools.scenarios.scenario import FORMAT, MAX_AREAS, Outage

# The curve named "daily", hour by hour from midnight. It is not fitted to data.
DAILY_CURVE = (2, 1, 1, 1, 1, 2, 4, 8, 13, 17, 19, 19, 18, 17, 17, 18, 19, 20, 19, 17, 14, 11, 7, 4)

_SWITCHES = (
    *("skip_bad_rows", "sweep", "reallocate", "security_header", "report_cells"),
    *("near_trace", "keep_areas", "imsis"),
)
_WHOLE_RANGES = {
    "ues": (1, 10_000_000),
    "layout_cells": (1, 1_000_000),
    "seed": (0, 2**63 - 1),
    "tas": (1, MAX_AREAS),
    "rounds": (1, 100),
    "jobs": (1, 1024),
}
_NUMBER_LIMITS = {"days": 3660, "calls_per_day": 86400, "update_cost": 10**9}
_NUMBER_RANGES = {
    "cell_radius": (10, 100_000),
    "attach_rate": (0.001, 1_000_000),
    "speed": (0.01, 150),
    "cells_per_hour": (0.01, 1000),
}
_LONGEST = {"pause": "52w", "jitter": "3h", "call_duration": "1d"}
_CHOICES = {
    "mobility": ("city", "commuter", "waypoint", "walk"),
    "wire": ("plain", "full"),
    "handset": ("minimal", "phone"),
    "ciphering": ("null", "aes"),
    "cost": ("cells", "messages", "bytes"),
    "paging_unit": ("cell", "site"),
    "layout": ("hexagonal", "grid"),
}
_MOST_CURVE_PARTS = 96
_TRUTHS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def parse_duration(value: object, name: str = "a duration") -> float:
    """Seconds from `6d`, `54m`, `1.5h`, `30s` or a plain number. Raises ValueError."""
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([a-z]*)", str(value).strip())
    if match and match[2] in DURATION_UNITS:
        seconds = float(match[1]) * DURATION_UNITS[match[2]]
        if math.isfinite(seconds):
            return seconds
    raise ValueError(f"{name} must be like 6d, 1.5h, 54m, 30s or plain seconds, not {value!r}")


def check_key(key: str, known: Iterable[str]) -> None:
    if key not in known:
        close = difflib.get_close_matches(key.lower(), list(known), n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
        raise ValueError(f"unknown key {key!r}; {hint}")


def convert(key: str, value: object) -> object:
    if key == "format":
        version = _whole(key, value, 1, 2**31)
        if version > FORMAT:
            raise ValueError(f"format {version} is newer than {FORMAT}; upgrade idlemode")
        return version
    if key in _WHOLE_RANGES:
        return _whole(key, value, *_WHOLE_RANGES[key])
    if key in _SWITCHES:
        if str(value).lower() not in _TRUTHS:
            raise ValueError(f"{key} must be true or false, not {value!r}")
        return _TRUTHS[str(value).lower()]
    if key in ("warmup", "periodic"):
        return 0.0 if value == "off" else parse_duration(value, key)
    if key == "loss" or key in _NUMBER_LIMITS:
        return _number(key, value)
    if key in _NUMBER_RANGES:
        unset = value == "off" and key in ("speed", "cells_per_hour")
        return None if unset else _bounded(key, value, *_NUMBER_RANGES[key])
    if key in _LONGEST:
        seconds = parse_duration(value, key)
        if seconds > parse_duration(_LONGEST[key]):
            raise ValueError(f"{key} must be at most {_LONGEST[key]}, not {value!r}")
        return seconds
    if key in ("inactivity", "point_interval"):
        return _bounded(key, parse_duration(value, key), 0.001, 86400)
    if key in _CHOICES:
        return _choice(key, value, _CHOICES[key])
    if key == "columns":
        return parse_columns(value)
    if key in ("from", "until"):  # TOML has dates and numbers of its own.
        return _text(key, str(value).strip())
    if key == "gap_off":
        return 0.0 if value == "off" else parse_duration(value, key)
    if key == "people":
        shares = _by_type(key, {value: 1} if _is_word(value) else value, 10**9)
        if not any(shares.values()):
            raise ValueError("people must give some person type a share above 0")
        return shares
    if key == "class_calls":
        return _by_type(key, value, _NUMBER_LIMITS["calls_per_day"])
    if key == "call_curve":
        return _curve(value)
    if key == "outage":
        return _outages(value)
    return _text(key, value)


def _whole(key: str, value: object, low: int, high: int) -> int:
    if not re.fullmatch(r"\d{1,20}", str(value)) or not low <= int(str(value)) <= high:
        raise ValueError(f"{key} must be a whole number from {low} to {high}, not {value!r}")
    return int(str(value))


def _number(key: str, value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        raise ValueError(f"{key} must be a number, not {value!r}") from None
    if key == "loss":
        if not 0 <= number < 1:
            raise ValueError(f"loss must be at least 0 and below 1, not {value}")
    elif not 0 <= number <= _NUMBER_LIMITS[key] or (key == "days" and number == 0):
        low = "above 0" if key == "days" else "at least 0"
        raise ValueError(f"{key} must be {low} and at most {_NUMBER_LIMITS[key]}, not {value}")
    # A whole weight keeps the cost a whole number.
    return int(number) if key == "update_cost" and number.is_integer() else number


def _bounded(key: str, value: object, low: float, high: float) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise ValueError(f"{key} must be a number from {low} to {high}, not {value!r}")
    return number


def _choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if str(value) not in choices:
        close = difflib.get_close_matches(str(value).lower(), choices, n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
        raise ValueError(f"{name} must be {listed}, not {value!r}{hint}")
    return str(value)


def _is_word(value: object) -> bool:
    return isinstance(value, str) and not re.search("[:=]", value)


def _by_type(key: str, value: object, high: float) -> dict[str, float]:
    """From a table, or from text like `student:20,full-time:5`."""
    if isinstance(value, str):
        pairs = [re.split("[:=]", item) for item in value.strip("{ }").split(",") if item.strip()]
        if all(len(pair) == 2 for pair in pairs):
            value = {kind.strip(" \"'"): number for kind, number in pairs}
    if not isinstance(value, dict):
        raise ValueError(f"{key} must be a table, or like student:20,full-time:5, not {value!r}")
    return {
        _choice(f"a type in {key}", kind, PERSON_TYPES): _bounded(f"{key}.{kind}", number, 0, high)
        for kind, number in value.items()
    }


def _curve(value: object) -> tuple[float, ...]:
    if value in ("flat", "daily"):
        return () if value == "flat" else tuple(map(float, DAILY_CURVE))
    parts = value.strip("[ ]").split(",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or not 2 <= len(parts) <= _MOST_CURVE_PARTS:
        raise ValueError(
            f"call_curve must be flat, daily, or 2 to {_MOST_CURVE_PARTS} weights, not {value!r}"
        )
    weights = tuple(_bounded("a weight in call_curve", part, 0, 10**9) for part in parts)
    if not any(weights):
        raise ValueError("call_curve must have a weight above 0")
    return weights


def _text(key: str, value: object) -> str:
    if not isinstance(value, str | Path) or not value:
        raise ValueError(f"{key} must be text and not empty, not {value!r}")
    text = str(value)
    if key == "core":
        text = text.lower()
        if text not in ("2g", "4g", "5g"):
            raise ValueError(f"core must be 2g, 4g or 5g, not {value!r}")
    elif key == "transport" and not re.fullmatch(r"memory|mqtt|mqtts?://.+", text):
        raise ValueError(f"transport must be memory, mqtt or mqtt://host:port, not {value!r}")
    elif key == "cluster" and not re.fullmatch(r"((tcp|tls)://)?[^/\s@]+:\d{1,5}", text):
        raise ValueError(f"cluster must be a Dask scheduler, like tcp://host:8786, not {value!r}")
    elif key == "service" and text not in ("data", "voice", "sms"):
        raise ValueError(f"service must be data, voice or sms, not {value!r}")
    elif key == "encoding":
        check_encoding(text)
    elif key == "time_format":
        check_time_format(text)
    elif key == "timezone":
        try:
            ZoneInfo(text)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"timezone must be a name like Asia/Tokyo, not {value!r}") from None
    return text


def _outages(value: object) -> tuple[Outage, ...]:
    if isinstance(value, str):  # From --set, as inline TOML.
        try:
            value = tomllib.loads(f"outage = {value}")["outage"]
        except tomllib.TOMLDecodeError:
            value = None
    if not isinstance(value, list | tuple) or not all(isinstance(row, dict) for row in value):
        raise ValueError("outage must be a list of tables, each under [[outage]]")
    outages = []
    for number, table in enumerate(value, 1):
        try:
            outages.append(_outage(table))
        except ValueError as error:
            raise ValueError(f"outage {number}: {error}") from None
    return tuple(outages)


def _outage(table: dict[str, object]) -> Outage:
    for key in table:
        check_key(key, Outage.__struct_fields__)
    for key in ("ue", "kind", "at"):
        if key not in table:
            raise ValueError(f"{key} is missing")
    kind = table["kind"]
    if kind not in ("off", "death", "coverage"):
        raise ValueError(f"kind must be off, death or coverage, not {kind!r}")
    at = parse_duration(table["at"], "at")
    until = parse_duration(table["until"], "until") if "until" in table else None
    if until is not None and until <= at:
        raise ValueError("until must be later than at")
    return msgspec.convert({"ue": str(table["ue"]), "kind": kind, "at": at, "until": until}, Outage)
