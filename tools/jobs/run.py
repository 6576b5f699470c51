"""A run from its options to its files."""

import io
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from network_node.catalogue import OwnPolicies
from protocol.errors import IdlemodeError
from protocol.schemes.scheme_messages import NAMES as SCHEME_MESSAGES
from tools.capture.pcap import PcapWriter, SctpPcapWriter
from tools.report.provenance import applied_settings, policy_files, provenance
from tools.runner.details import Details
from tools.runner.events import EventWriter
from tools.runner.outputs import Outputs, input_paths
from tools.runner.planning import resolve
from tools.runner.run import Capture, Log, emulate
from tools.runner.wire import Captured
from tools.runner.workers import open_workers
from tools.scenarios.loading import load_scenario
from ue_agent.radio import Row

T = TypeVar("T")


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
        files = None
        if out:
            from tools.report.files import ResultFiles  # Slow to import.

            files = ResultFiles(outputs, out)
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
        logs: list[Log] = []
        capture: Capture | None = None
        details = Details(plan) if files else None
        if details:
            logs.append(details.log)
        if events_file:
            text_file = io.TextIOWrapper(events_file, "utf-8", newline="", write_through=True)
            table = EventWriter(text_file, world.workload.names, world.topology.names)
            logs.append(_writing(table.write))
        if pcap_file and scenario.wire == "full":
            capture = _writing(partial(_capture_pdus, SctpPcapWriter(pcap_file, scenario.core)))
        elif pcap_file:
            logs.append(_writing(partial(_capture, PcapWriter(pcap_file, scenario.core))))

        def log(rows: list[Row]) -> None:
            for each in logs:
                each(rows)

        result = emulate(plan, log if logs else None, advance, capture=capture)
        result["timing"]["wall_s"] = round(time.perf_counter() - began, 3)
        advance(1.0)
        if files:
            inputs = input_paths(scenario_path, scenario)
            inputs += policy_files([scenario.scheme], scenario)
            source = provenance(["run"], scenario_path, options, sets, inputs, bool(policies))
            files.write(result, applied_settings(plan.scenario), world.notes, details, source)
    return result


def _writing(write: Callable[[T], None]) -> Callable[[T], None]:
    def checked(rows: T) -> None:
        try:
            write(rows)
        except OSError as error:
            raise IdlemodeError(f"cannot write the messages: {error}") from None

    return checked


def _capture_pdus(capture: SctpPcapWriter, pdus: list[Captured]) -> None:
    for moment, _, site, uplink, data in pdus:
        capture.write(moment, site, uplink, data)


def _capture(capture: PcapWriter, rows: list[Row]) -> None:
    """Scheme messages are not standard, so Wireshark would call them malformed."""
    for moment, _, direction, message, _, payloads in rows:
        if message not in SCHEME_MESSAGES:
            for payload in payloads:
                capture.write(moment, direction, payload)
