"""A run from its options to its files, which appear whole or not at all."""

import io
import json
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

import msgspec

from network_node.schemes import check_scheme
from protocol.errors import IdlemodeError, InputError
from protocol.schemes.scheme_messages import NAMES as SCHEME_MESSAGES
from tools.capture.pcap import PcapWriter
from tools.report.page import as_html
from tools.runner.details import Details
from tools.runner.events import EventWriter
from tools.runner.run import emulate
from tools.runner.training import prepare
from tools.runner.workers import open_workers
from tools.scenarios.loading import load_scenario
from tools.scenarios.scenario import Scenario
from ue_agent.radio import Row


class Outputs:
    """Files that are written under temporary names, and renamed if the block ends well."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._files: list[BinaryIO] = []
        self._temporaries: dict[Path, Path] = {}  # by final name
        self._new_folders: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._publish()
        finally:
            self._discard()

    def open(self, path: Path) -> BinaryIO:
        """Start a file, and any folder that it needs; raise InputError if it cannot be done."""
        try:
            file = self._open(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        self._files.append(file)
        return file

    def _open(self, path: Path) -> BinaryIO:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a directory")
        if path.exists():
            if not path.is_file():
                return path.open("wb")  # A pipe or a device must not be replaced.
            if any(source.exists() and path.samefile(source) for source in self._inputs):
                raise InputError(f"cannot write {path}: it is an input of this run")
            if not os.access(path, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
        target = Path(os.path.realpath(path))
        if any(taken == target or taken in target.parents for taken in self._temporaries):
            raise InputError(f"cannot write {path}: another output has that name")
        for folder in reversed(target.parents):
            if not folder.exists():
                folder.mkdir()
                self._new_folders.append(folder)
        temporary = target.with_name(f".idlemode-{secrets.token_hex(6)}.tmp")
        self._temporaries[target] = temporary
        return temporary.open("xb")

    def _publish(self) -> None:
        try:
            for file in self._files:
                file.close()
            for target, temporary in self._temporaries.items():
                temporary.replace(target)
        except OSError as error:
            raise IdlemodeError(f"cannot finish the output files: {error}") from None
        self._new_folders.clear()

    def _discard(self) -> None:
        for file in self._files:
            with suppress(OSError):
                file.close()
        for temporary in self._temporaries.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


def input_paths(scenario_path: Path | None, scenario: Scenario) -> list[Path]:
    inputs = (scenario_path, scenario.trace, scenario.cells, scenario.calls, scenario.tables)
    return [Path(path) for path in inputs if path]


def shown_settings(scenario: Scenario) -> dict[str, Any]:
    settings: dict[str, Any] = msgspec.to_builtins(scenario, enc_hook=str)
    del settings["given"]  # Not a key.
    # Reports get passed around, and a broker's URL may hold a password.
    settings["transport"] = re.sub("//.*@", "//", scenario.transport)
    return settings


def run_with_outputs(
    scenario_path: Path | None,
    options: Mapping[str, Any],
    sets: list[str],
    *,
    out: Path | None = None,
    events: Path | None = None,
    pcap: Path | None = None,
    note: Callable[[str], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Emulate a scenario. Every output is opened first, so that a bad path costs no run."""
    scenario = load_scenario(scenario_path, dict(options), sets)
    with (
        Outputs(input_paths(scenario_path, scenario)) as outputs,
        open_workers(scenario.jobs, scenario.cluster),
    ):
        summary_file = outputs.open(out / "summary.json") if out else None
        report_file = outputs.open(out / "report.html") if out else None
        events_file = outputs.open(events) if events else None
        pcap_file = outputs.open(pcap) if pcap else None

        # Late, so that the workers import numpy at the same time.
        from tools.scenarios.world import build_world

        world = build_world(scenario)
        untold = list(world.notes)

        def advance(share: float) -> None:
            # Notes wait until the run is under way, so that a refusal stands alone.
            while note and untold:
                note(untold.pop(0))
            if progress:
                progress(share)

        began, settings = time.perf_counter(), shown_settings(scenario)
        table = capture = details = None
        if report_file:  # The figures need the areas and the warm-up as the run will have them.
            check_scheme(scenario.scheme, scenario.core, world.topology.positions is not None)
            scenario, world = prepare(scenario, world)
            details, settings["warmup"] = Details(scenario, world), scenario.warmup
        draw = details.log if details else None
        if events_file:
            text_file = io.TextIOWrapper(events_file, "utf-8", newline="", write_through=True)
            table = EventWriter(text_file, world.workload.names, world.topology.names)
        if pcap_file:
            capture = PcapWriter(pcap_file, scenario.core)

        def log(rows: list[Row]) -> None:
            if draw:
                draw(rows)
            try:
                if table:
                    table.write(rows)
                if capture:
                    _capture(capture, rows)
            except OSError as error:
                raise IdlemodeError(f"cannot write the messages: {error}") from None

        result = emulate(scenario, world, log if table or capture or draw else None, advance)
        result["timing"]["wall_s"] = round(time.perf_counter() - began, 3)
        advance(1.0)
        if summary_file and report_file:
            summary_file.write(json.dumps(result, indent=2).encode() + b"\n")
            page = as_html(result, settings, world.notes, details)
            report_file.write(page.encode(errors="replace"))
    return result


def _capture(capture: PcapWriter, rows: list[Row]) -> None:
    """Scheme messages are not standard, so Wireshark would call them malformed."""
    for moment, _, direction, message, _, payloads in rows:
        if message not in SCHEME_MESSAGES:
            for payload in payloads:
                capture.write(moment, direction, payload)
