"""What a reader needs to repeat a run: the command, the input files' hashes and the settings."""

import json
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from network_node.schemes import parse_scheme
from tools.runner.digests import input_digest
from tools.runner.outputs import shown_settings
from tools.scenarios.scenario import NO_EFFECT, Scenario

_OPTIONS = (
    *("scheme", "core", "trace", "cells", "calls", "ues", "days", "calls_per_day", "seed", "tas"),
    *("tables", "warmup", "periodic", "rounds", "loss", "wire", "handset", "cost", "transport"),
)
_ALWAYS = ("scheme", "core", "seed", "warmup", "rounds", "wire", "cost", "paging_unit")


class Provenance(NamedTuple):
    command: str | None  # None if a policy is a Python class, which no command can name.
    inputs: dict[str, str | None]  # The SHA-256 of each path. A pipe has none.


def provenance(
    words: Sequence[str],
    scenario_path: Path | None,
    options: Mapping[str, Any],
    sets: Iterable[str],
    inputs: Iterable[Path],
    own_classes: bool = False,
) -> Provenance:
    """`words` are the command's name and its own options. The rest is as the user gave it."""
    line = ["idlemode", words[0], *([str(scenario_path)] if scenario_path else []), *words[1:]]
    for key, value in options.items():
        if value is not None and key not in NO_EFFECT:
            flag = "--" + key.replace("_", "-")
            text = _text(key, value)
            line += [flag, text] if key in _OPTIONS else ["--set", f"{key}={text}"]
    for item in sets:
        line += ["--set", item] if item.partition("=")[0].strip() not in NO_EFFECT else []
    # Reports get passed around, and a broker's URL may hold a password.
    command = shlex.join(re.sub("://.*@", "://", word) for word in line)
    digests = {str(p): input_digest(p) if p.is_file() or p.is_dir() else None for p in inputs}
    return Provenance(None if own_classes else command, digests)


def policy_files(schemes: Iterable[str], scenario: Scenario) -> list[Path]:
    halves = (half for text in schemes for half in parse_scheme(text, scenario.policies).halves)
    return [Path(half.name) for half in halves if half.name.endswith(".py")]


def _text(key: str, value: Any) -> str:
    if key == "columns" and isinstance(value, Mapping):
        return ",".join(f"{name}={heading}" for name, heading in value.items())
    return _toml(value) if isinstance(value, bool | Mapping | list | tuple) else str(value)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_toml(key)} = {_toml(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def applied_settings(scenario: Scenario) -> dict[str, Any]:
    """The keys that the user set, and the defaults that had a bearing on the result."""
    keys = {*_ALWAYS, *scenario.given}
    keys |= {"update_cost"} if scenario.cost == "cells" else set()
    keys |= {"handset", "reallocate"} if scenario.wire == "full" else set()
    keys |= {"calls_per_day"} if scenario.calls is None else set()
    if scenario.trace:
        keys.add("timezone")
    else:
        keys |= {"mobility", *(() if scenario.cells else ("layout", "layout_cells"))}
        keys |= {
            "city": {"people"},
            "commuter": {"people", "jitter"},
            "waypoint": {"pause"},
        }.get(scenario.mobility, set())
    keys -= set(NO_EFFECT)
    return {key: value for key, value in shown_settings(scenario).items() if key in keys}
