"""A comparison from its options to its files."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from network_node.catalogue import OwnPolicies
from network_node.schemes import parse_scheme
from protocol.errors import InputError
from tools.compare.job import Comparison, Point
from tools.compare.journal import Journal
from tools.compare.names import ALL, split_schemes, takes, with_parameter
from tools.compare.ranking import rank
from tools.report import export
from tools.report.page import comparison_html
from tools.report.provenance import applied_settings, policy_files, provenance
from tools.runner.outputs import Outputs, input_paths
from tools.scenarios.loading import load_scenario
from tools.scenarios.scenario import KEYS, Scenario

MOST_REPEATS = 1000
_FILES = ("summary.json", "results.csv", "ranking.csv", "per_ue.csv", "tables.tex", "report.html")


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
    words = ["compare", "--schemes", schemes, *["--tune"] * bool(tune)]
    words += ["--repeats", str(repeats)] if repeats > 1 else []
    words += ["--sweep", sweep] if sweep else []
    read = dict.fromkeys([*inputs, *policy_files(labels, base)])
    journal = Journal(out, tune)
    with Outputs(inputs) as outputs:
        files = [outputs.open(out / name) for name in _FILES] if out else []
        job = Comparison(labels, named, policies, tune, out, note, progress)
        job.run(worlds, journal)
        result = {
            "format": 1,
            "runs": [entry.result for entry in job.entries],
            "rankings": rank(job.entries),
            "notes": job.notes,
            **provenance(words, scenario_path, options, sets, read, bool(policies))._asdict(),
        }
        if files:
            settings = {"schemes": schemes, "repeats": repeats, "tune": tune, "--sweep": sweep}
            settings |= applied_settings(base)
            if "warmup" not in base.given:
                settings["warmup"] = "half the span"
            for key in ("scheme", *points[0]):
                settings.pop(key, None)
            for file, pieces in zip(files, _contents(result, job, settings), strict=True):
                file.writelines(piece.encode(errors="replace") for piece in pieces)
    journal.clear()
    return result


def _contents(
    result: Mapping[str, Any], job: Comparison, settings: Mapping[str, Any]
) -> list[Iterable[str]]:
    """Of `_FILES`, each in pieces."""
    return [
        [json.dumps(result, indent=2), "\n"],
        [export.runs_csv(result["runs"])],
        [export.ranking_csv(result)],
        export.per_ue_csv(job.entries),
        [export.comparison_latex(result)],
        [comparison_html(result, job.details, settings)],
    ]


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
