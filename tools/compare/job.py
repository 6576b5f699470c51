"""A comparison from its options to its files."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from network_node.policies import RulePolicy
from network_node.schemes import check_scheme, parse_scheme
from protocol.errors import InputError
from tools.compare.bench import Bench, Tuner
from tools.compare.names import ALL, split_schemes, takes, with_parameter
from tools.compare.ranking import as_csv
from tools.report.details import Details
from tools.report.page import comparison_html
from tools.runner.bound import lower_bound
from tools.runner.outputs import Outputs, input_paths, shown_settings
from tools.runner.run import emulate
from tools.scenarios.scenario import KEYS, Scenario, load_scenario
from tools.scenarios.world import build_world

MOST_REPEATS = 1000
_FILES = ("summary.json", "results.csv", "report.html")


@dataclass
class _Comparison:
    labels: list[str]
    named: list[str]  # These must run; the others came with `all`, and may be left out.
    tune: bool
    detailed: bool
    note: Callable[[str], None] | None
    progress: Callable[[float], None] | None
    points: int
    done: int = 0
    runs: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Details] = field(default_factory=dict)  # Of the first seed and value.

    def add(self, scenario: Scenario, sweeps: Sequence[dict[str, str]]) -> None:
        """Run every scheme on one world, at each of these points of the sweep."""
        world = build_world(scenario)
        if "warmup" not in scenario.given:
            scenario = replace(scenario, warmup=(world.workload.end - world.workload.start) / 2)
        untold, labels = list(world.notes), []
        for label in self.labels:
            try:
                check_scheme(label, scenario.core, world.topology.positions is not None)
                trains = any(choice.policy.table for choice in parse_scheme(label))
                if trains and not scenario.warmup and not scenario.tables:
                    raise InputError(f"{label} trains on the warm-up; give one, or --tables")
                labels.append(label)
            except InputError as error:
                untold.append(self._left_out(label, error))
        bench, tuner = Bench(scenario, world), Tuner(scenario, world) if self.tune else None
        for sweep in sweeps:
            for index, label in enumerate(labels, 1):
                try:
                    self._run(label, sweep, bench, tuner)
                except InputError as error:
                    if not self.runs:  # The plainest scheme goes first: the scenario is at fault.
                        raise
                    untold.append(self._left_out(label, error))
                # Notes wait until a run is done, so that a refusal stands alone.
                self._tell(untold)
                if self.progress:
                    self.progress((self.done + index / len(labels)) / self.points)
            self.done += 1

    def _run(self, label: str, sweep: dict[str, str], bench: Bench, tuner: Tuner | None) -> None:
        scheme = label
        for key, value in sweep.items():
            scheme = scheme if key in KEYS else with_parameter(scheme, key, value)
        scenario = replace(bench.scenario, scheme=scheme)
        extras: dict[str, Any] = {"label": label, **({"sweep": sweep} if sweep else {})}
        if tuner:
            scenario, extras["tuned"] = tuner.tuned(scenario)
        scenario, world = bench.prepared(scenario)
        details = Details(scenario, world) if self.detailed and not self.done else None
        result = emulate(scenario, world, details.log if details else None)
        if details:
            self.details[label] = details
        if not issubclass(parse_scheme(scheme)[0].policy, RulePolicy):
            bound = lower_bound(scenario, world)
            extras |= {"lower_bound": bound} if bound else {}
        self.runs.append(result | extras)

    def _left_out(self, label: str, error: InputError) -> str:
        if label in self.named:
            raise error
        return f"Left out {label}: {error}."

    def _tell(self, untold: list[str]) -> None:
        for text in untold:
            if text not in self.notes:
                self.notes.append(text)
                if self.note:
                    self.note(text)


def compare_with_outputs(
    scenario_path: Path | None,
    options: Mapping[str, Any],
    sets: list[str],
    *,
    schemes: str = "all",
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
        parse_scheme(label)

    def load(*more: str) -> Scenario:
        scenario = load_scenario(scenario_path, dict(options), [*sets, *more])
        return scenario if "transport" in scenario.given else replace(scenario, transport="memory")

    base = load()
    points = _sweep_points(sweep, labels)
    worlds = [(base, points)]
    if any(key in KEYS for key in points[0]):
        worlds = [(load(f"{k}={v}"), [point]) for point in points for k, v in point.items()]
    inputs = [path for scenario, _ in worlds for path in input_paths(scenario_path, scenario)]
    with Outputs(inputs) as outputs:
        files = [outputs.open(out / name) for name in _FILES] if out else []
        job = _Comparison(labels, named, tune, bool(out), note, progress, repeats * len(points))
        for repeat in range(repeats):
            for scenario, sweeps in worlds:
                job.add(replace(scenario, seed=scenario.seed + repeat), sweeps)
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
    return result


def _sweep_points(sweep: str | None, labels: Sequence[str]) -> list[dict[str, str]]:
    if sweep is None:
        return [{}]
    key, _, text = sweep.partition("=")
    key, values = key.strip().replace("-", "_"), [value.strip() for value in text.split(",")]
    if not all(values):
        raise InputError(f"--sweep {sweep!r}: expected KEY=A,B,C")
    if key in ("scheme", "transport"):
        raise InputError(f"--sweep cannot vary {key}; use --schemes and --transport")
    if key not in KEYS:
        if not any(takes(label, key) for label in labels):
            raise InputError(f"--sweep: {key!r} is no scenario key, and no scheme has it")
        for label in labels:
            for value in values:
                parse_scheme(with_parameter(label, key, value))
    return [{key: value} for value in dict.fromkeys(values)]
