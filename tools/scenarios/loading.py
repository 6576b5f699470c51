"""Merge a scenario file and the command line into one scenario."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from network_node.catalogue import OwnPolicies
from protocol.errors import InputError
from tools.scenarios.scenario import KEYS, Scenario
from tools.scenarios.values import check_key, convert

_PATHS = ("trace", "cells", "calls", "tables", "subscribers")
_LAYOUT_KEYS = ("layout", "layout_cells", "cell_radius")
_MOVE_KEYS = ("mobility", "speed", "cells_per_hour", "pause", "jitter")


def load_scenario(
    path: Path | None,
    options: Mapping[str, object],
    sets: list[str],
    policies: OwnPolicies | None = None,
) -> Scenario:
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

    values: dict[str, Any] = {}
    for key, (value, origin) in entries.items():
        try:
            check_key(key, KEYS)
            values["from_" if key == "from" else key] = convert(key, value)
        except ValueError as error:
            raise InputError(f"{origin}: {error}") from None
    given = tuple(key for key in KEYS if key in entries)
    scenario = Scenario(**values, given=given, policies=policies)
    for key in ("ues", "days"):
        if scenario.trace is not None and key in entries:
            raise InputError(
                f"{entries[key][1]}: {key} sizes the built-in city and cannot go with a trace"
            )
    cuts = {"from": scenario.from_, "until": scenario.until, "gap_off": scenario.gap_off}
    for key, cut in cuts.items():
        if cut and scenario.trace is None:
            raise InputError(f"{entries[key][1]}: {key} applies to a trace; give --trace")
    for key in ("operator", "radio"):
        if key in entries and scenario.cells is None and scenario.trace is None:
            raise InputError(f"{entries[key][1]}: {key} chooses from a cell list; give --cells")
    if scenario.near_trace and None in (scenario.cells, scenario.trace):
        raise InputError(f"{entries['near_trace'][1]}: near_trace needs --cells and --trace")
    origins = {key: origin for key, (_, origin) in entries.items()}
    _check_generated(scenario, origins)
    return _settle_wire(_settle_capture(scenario, origins), origins)


def _settle_capture(scenario: Scenario, origins: dict[str, str]) -> Scenario:
    """A capture is emulated on its own core, unless another is asked for."""
    if scenario.trace is not None:
        from tools.probe.files import (
            is_capture,
        )  # Late: generated moves need no reader of captures.

        if is_capture(path := Path(scenario.trace)):
            from tools.probe.pdus import first_core

            core = None if "core" in origins else first_core(path)
            return replace(scenario, core=core or scenario.core)
        if not path.exists():
            return scenario  # Its reader says so.
    # In a file, the key `subscribers` serves a real core too.
    if scenario.imsis or origins.get("subscribers", "").startswith("--subscribers"):
        key = "imsis" if scenario.imsis else "subscribers"
        raise InputError(f"{origins[key]}: {key} applies to a capture; give one as --trace")
    return scenario


def _settle_wire(scenario: Scenario, origins: dict[str, str]) -> Scenario:
    """Give the keys whose defaults follow from `cost`, `wire` and `handset` their values."""
    if scenario.cost != "cells":
        if scenario.wire == "plain" and "wire" in origins:
            raise InputError(f"{origins['cost']}: a cost in {scenario.cost} needs the full wire")
    elif scenario.wire == "plain":
        return scenario
    if scenario.core == "2g":
        raise InputError(
            f"{origins.get('wire') or origins['cost']}: the full wire is S1AP or NGAP, "
            "and a 2G core speaks neither; use --core 4g or 5g"
        )
    follow = {"wire": "full", "paging_unit": "site", "reallocate": scenario.handset == "phone"}
    return replace(scenario, **{key: value for key, value in follow.items() if key not in origins})


def _check_generated(scenario: Scenario, origins: dict[str, str]) -> None:
    """Refuse keys that describe something that is not generated."""
    clashes = (
        (
            scenario.trace,
            (*_MOVE_KEYS, "layout", "layout_cells"),
            "shapes generated moves",
            "a trace",
        ),
        (scenario.cells, _LAYOUT_KEYS, "shapes generated cells", "a cells file"),
        (scenario.speed, ("cells_per_hour",), "sets the speed", "speed; set one to off"),
    )
    for other, keys, does, name in clashes:
        for key in keys:
            if other is not None and key in origins and getattr(scenario, key) is not None:
                raise InputError(f"{origins[key]}: {key} {does} and cannot go with {name}")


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
