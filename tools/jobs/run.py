"""A run from its options to its files."""

import io
import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from network_node.catalogue import OwnPolicies
from protocol.errors import IdlemodeError
from protocol.schemes.scheme_messages import NAMES as SCHEME_MESSAGES
from tools.capture.pcap import PcapWriter
from tools.report.page import as_html
from tools.runner.details import Details
from tools.runner.events import EventWriter
from tools.runner.outputs import Outputs, input_paths, shown_settings
from tools.runner.planning import resolve
from tools.runner.run import emulate
from tools.runner.workers import open_workers
from tools.scenarios.loading import load_scenario
from ue_agent.radio import Row


def run_with_outputs(
    scenario_path: Path | None,
    options: Mapping[str, Any],
    sets: list[str],
    *,
    policies: OwnPolicies | None = None,
    out: Path | None = None,
    events: Path | None = None,
    pcap: Path | None = None,
    note: Callable[[str], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Emulate a scenario. Every output is opened first, so that a bad path costs no run."""
    scenario = load_scenario(scenario_path, options, sets, policies)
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

        began, plan = time.perf_counter(), resolve(scenario, world)
        table = capture = None
        details = Details(plan) if report_file else None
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

        result = emulate(plan, log if table or capture or draw else None, advance)
        result["timing"]["wall_s"] = round(time.perf_counter() - began, 3)
        advance(1.0)
        if summary_file and report_file:
            summary_file.write(json.dumps(result, indent=2).encode() + b"\n")
            page = as_html(result, shown_settings(plan.scenario), world.notes, details)
            report_file.write(page.encode(errors="replace"))
    return result


def _capture(capture: PcapWriter, rows: list[Row]) -> None:
    """Scheme messages are not standard, so Wireshark would call them malformed."""
    for moment, _, direction, message, _, payloads in rows:
        if message not in SCHEME_MESSAGES:
            for payload in payloads:
                capture.write(moment, direction, payload)
