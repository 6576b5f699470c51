"""A comparison from its options to its files."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from network_node.catalogue import OwnPolicies
from network_node.schemes import parse_scheme
from protocol.errors import InputError
from tools.compare.job import Comparison, Point
from tools.compare.journal import Journal
from tools.compare.names import ALL, split_schemes, takes, with_parameter
from tools.report.comparison import as_csv
from tools.report.page import comparison_html
from tools.runner.outputs import Outputs, input_paths, shown_settings
from tools.runner.workers import open_workers
from tools.scenarios.loading import load_scenario
from tools.scenarios.scenario import KEYS, Scenario

MOST_REPEATS = 1000
_FILES = ("summary.json", "results.csv", "report.html")


def compare_with_outputs(
    scenario_path: Path | None,
    options: Mapping[str, Any],
    sets: list[str],
    *,
    schemes: str = "all",
    policies: OwnPolicies | None = None,
    repeats: int = 1,
    tune: bool = False,
    sweep: str | None = None,
    out: Path | None = None,
    note: Callable[[str], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Runs come by seed, then by the sweep's value, then in the order of `schemes`."""
    if not isinstance(repeats, int) or not 1 <= repeats <= MOST_REPEATS:
        raise InputError(f"--repeats must be a whole number from 1 to {MOST_REPEATS}")
    named = split_schemes(schemes)
    labels = list(dict.fromkeys(s for name in named for s in (ALL if name == "all" else [name])))
    for label in labels:
        parse_scheme(label, policies)

    def load(*more: str) -> Scenario:
        scenario = load_scenario(scenario_path, options, [*sets, *more], policies)
        return scenario if "transport" in scenario.given else replace(scenario, transport="memory")

    base = load()
    points = _sweep_points(sweep, labels, policies)
    worlds = [(base, points)]
    if any(key in KEYS for key in points[0]):
        worlds = [(load(f"{k}={v}"), [point]) for point in points for k, v in point.items()]
    inputs = [path for scenario, _ in worlds for path in input_paths(scenario_path, scenario)]
    worlds = [(replace(s, seed=s.seed + n), points) for n in range(repeats) for s, points in worlds]
    journal = Journal(out, tune)
    with Outputs(inputs) as outputs:
        files = [outputs.open(out / name) for name in _FILES] if out else []
        job = Comparison(labels, named, tune, out, note, progress)
        with open_workers(base.jobs, base.cluster) as workers:
            job.run(worlds, workers, journal)
        result = {"format": 1, "runs": job.runs, "notes": job.notes}
        if files:
            settings = {"schemes": schemes, "repeats": repeats, "tune": tune, "--sweep": sweep}
            settings |= shown_settings(base)
            del settings["scheme"]
            if "warmup" not in base.given:
                settings["warmup"] = "half the span"
            page = comparison_html(job.runs, job.details, settings, job.notes)
            texts = (json.dumps(result, indent=2) + "\n", as_csv(job.runs), page)
            for file, text in zip(files, texts, strict=True):
                file.write(text.encode(errors="replace"))
    journal.clear()
    return result


def _sweep_points(sweep: str | None, labels: Sequence[str], own: OwnPolicies | None) -> list[Point]:
    if sweep is None:
        return [{}]
    key, _, text = sweep.partition("=")
    key, values = key.strip().replace("-", "_"), [value.strip() for value in text.split(",")]
    if not all(values):
        raise InputError(f"--sweep {sweep!r}: expected KEY=A,B,C")
    if key in ("scheme", "transport", "jobs", "cluster"):
        raise InputError(f"--sweep cannot vary {key}; use --{key.replace('scheme', 'schemes')}")
    if key not in KEYS:
        if not any(takes(label, key, own) for label in labels):
            raise InputError(f"--sweep: {key!r} is no scenario key, and no scheme has it")
        for label in labels:
            for value in values:
                parse_scheme(with_parameter(label, key, value, own), own)
    return [{key: value} for value in dict.fromkeys(values)]
