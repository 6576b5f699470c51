"""The settings of a run, merged from a scenario file and the command line."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from protocol.errors import InputError

FORMAT = 1
DEFAULT_UES = 1000
DEFAULT_DAYS = 1.0
MAX_AREAS = 65533  # A TAC has 16 bits, and 0000 and FFFE are reserved.


class Outage(msgspec.Struct, frozen=True):
    """`at` and `until` are seconds after the start of the run."""

    ue: str
    kind: Literal["off", "death", "coverage"]
    at: float
    until: float | None = None


class Scenario(msgspec.Struct, kw_only=True):
    """Durations are seconds. `ues` and `days` are None unless the user set them.

    `given` is not a key: it names the keys that the user set, so that a command can tell
    `warmup = 0` from no warm-up given.
    """

    format: int = FORMAT
    scheme: str = "static+last-cell"
    core: str = "4g"
    trace: str | None = None
    cells: str | None = None
    calls: str | None = None
    tables: str | None = None
    timezone: str = "UTC"
    ues: int | None = None
    days: float | None = None
    calls_per_day: float = 9.0
    service: str = "data"
    seed: int = 1
    tas: int | None = None
    warmup: float = 0.0
    periodic: float = 0.0
    rounds: int = 3
    loss: float = 0.0
    transport: str = "mqtt"
    jobs: int = 1
    update_cost: float = 10
    sweep: bool = True
    reallocate: bool = False
    security_header: bool = False
    report_cells: bool = False
    outage: tuple[Outage, ...] = ()
    given: tuple[str, ...] = ()


KEYS = tuple(key for key in Scenario.__struct_fields__ if key != "given")

_PATHS = ("trace", "cells", "calls", "tables")
_SWITCHES = ("sweep", "reallocate", "security_header", "report_cells")
_WHOLE_RANGES = {
    "ues": (1, 10_000_000),
    "seed": (0, 2**63 - 1),
    "tas": (1, MAX_AREAS),
    "rounds": (1, 100),
    "jobs": (1, 1024),
}
_NUMBER_LIMITS = {"days": 3660, "calls_per_day": 86400, "update_cost": 10**9}
_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_TRUTHS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def load_scenario(path: Path | None, options: dict[str, object], sets: list[str]) -> Scenario:
    """Merge the file, the options that are not None and the `KEY=VALUE` sets; the last wins."""
    entries = {} if path is None else _read_file(path)
    for key, value in options.items():
        if value is not None:
            entries[key] = (value, "--" + key.replace("_", "-"))
    for item in sets:
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--set {item!r}: expected KEY=VALUE")
        entries[key.strip().replace("-", "_")] = (text.strip(), f"--set {item!r}")

    scenario = Scenario(given=tuple(key for key in KEYS if key in entries))
    for key, (value, origin) in entries.items():
        try:
            _check_key(key, KEYS)
            setattr(scenario, key, _convert(key, value))
        except ValueError as error:
            raise InputError(f"{origin}: {error}") from None
    for key in ("ues", "days"):
        if scenario.trace is not None and key in entries:
            raise InputError(
                f"{entries[key][1]}: {key} sizes the built-in city and cannot go with a trace"
            )
    return scenario


def parse_duration(value: object, name: str = "a duration") -> float:
    """Seconds from `6d`, `54m`, `1.5h`, `30s` or a plain number. Raises ValueError."""
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([a-z]*)", str(value).strip())
    if match and match[2] in _UNITS:
        seconds = float(match[1]) * _UNITS[match[2]]
        if math.isfinite(seconds):
            return seconds
    raise ValueError(f"{name} must be like 6d, 1.5h, 54m, 30s or plain seconds, not {value!r}")


def _read_file(path: Path) -> dict[str, tuple[object, str]]:
    """Each key's value, and where it stands."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        document = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: cannot read the scenario: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: a scenario must be TOML text in UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None

    entries: dict[str, tuple[object, str]] = {}
    # The format goes first: it is the better explanation for a key that we do not know.
    for key in sorted(document, key=lambda key: key != "format"):
        value = document[key]
        if key in _PATHS and isinstance(value, str) and value:
            value = str(path.parent / value)
        found = re.search(rf"""^[ \t\["']*{re.escape(key)}["']?[ \t]*[=\].]""", text, re.MULTILINE)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        entries[key] = (value, f"{path}, line {line}" if line else str(path))
    return entries


def _check_key(key: str, known: Iterable[str]) -> None:
    if key not in known:
        close = difflib.get_close_matches(key.lower(), list(known), n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
        raise ValueError(f"unknown key {key!r}; {hint}")


def _convert(key: str, value: object) -> object:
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
    elif key == "service" and text not in ("data", "voice", "sms"):
        raise ValueError(f"service must be data, voice or sms, not {value!r}")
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
        _check_key(key, Outage.__struct_fields__)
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
