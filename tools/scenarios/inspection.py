"""What a file was understood to hold, without a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from protocol.errors import InputError
from tools.probe.files import is_capture
from tools.readers.kinds import kind_of
from tools.readers.moves import count_moves
from tools.readers.options import Options
from tools.readers.remarks import call_counts
from tools.scenarios.loading import load_scenario
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import Inputs, reading_options


def scenario_of(file: Path | None, options: Mapping[str, object], sets: list[str]) -> Scenario:
    """`file` is a scenario, or whichever of trace, cells and calls it looks like."""
    if file is None or file.suffix == ".toml":
        scenario = load_scenario(file, options, sets)
        if not (scenario.trace or scenario.cells or scenario.calls):
            raise InputError("there is no file to inspect; name a trace, cells or calls")
        return scenario
    # Some keys go only with a trace, so it is one until its kind is known.
    kind = _kind(file, reading_options(load_scenario(None, {**options, "trace": file}, sets)))
    if options.get(kind) is not None:
        raise InputError(f"{file}: looks like the {kind}, but --{kind} is given too")
    return load_scenario(None, {**options, kind: file}, sets)


def _kind(file: Path, options: Options) -> str:
    return "trace" if is_capture(file) else kind_of(file, options)


def facts(inputs: Inputs) -> dict[str, Any]:
    """What `inspect --json` prints. Null stands for what the files do not tell."""
    cells, trace, calls = inputs.cells, inputs.trace, inputs.calls
    timed = trace.moves if trace else calls
    events = timed.events if timed and len(timed.events) else None
    return {
        "format": 1,
        "ues": timed and len(timed.names),
        "cells": cells and len(cells.names),
        "areas": len(set(cells.tacs)) if cells and cells.tacs else None,
        "moves": trace and count_moves(trace.moves),
        "calls": calls and dict(zip(("in", "out"), call_counts(calls), strict=True)),
        "start": events and events.time(0),
        "span_s": events and events.time(-1) - events.time(0),
        **({"cell_list": cells.selection} if cells and cells.selection else {}),
        "notes": inputs.notes,
    }
