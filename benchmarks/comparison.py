"""Prints the figures of docs/running/statistics.md, and the speed of a tuned comparison.

    python -m benchmarks comparison coverage ues=20 days=1
    python -m benchmarks comparison tuning all mobility=walk ues=20 days=3 warmup=12h
    python -m benchmarks comparison prediction ues=40 days=10 warmup=5d
    python -m benchmarks comparison pilot ues=500
    python -m benchmarks comparison speed --trace moves.csv

The first four take scenario keys. `speed` takes options of `compare`, and runs version 0.1.0 from
this repository's history. With no arguments it runs on the Hangzhou files in `../shared`.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import idlemode
from benchmarks.figures import Figure, show

ROOT = Path(__file__).resolve().parents[1]
FIRST_COMMIT = "f664e17"  # Version 0.1.0.
POPULATIONS = 200
FIRST_ALL = (  # What `all` stood for in version 0.1.0.
    "static+blanket,static+last-cell,static+selective,static+velocity,time+selective,"
    "movement+selective,movement+velocity,distance+selective,pbs,static+lam,neighbours+blanket,"
    "neighbours+last-cell,neighbours+profile,neighbours+markov,neighbours+knn,etam+blanket,"
    "learned+blanket,static+optimal,auto"
)


def _keys(words: tuple[str, ...]) -> dict[str, Any]:
    return {"jobs": 1, **dict(word.split("=", 1) for word in words)}


def coverage(*words: str) -> None:
    """The mean over all the populations stands for the true one."""
    keys = _keys(("schemes=static+last-cell,distance+selective", *words))
    found = [idlemode.compare(seed=seed, **keys)["runs"] for seed in range(POPULATIONS)]
    samples = {
        runs[0]["label"]: [(run["cost"], *run["cost_interval"]) for run in runs]
        for runs in zip(*found, strict=True)
    }
    samples["their difference"] = []
    for one, other, *_ in found:
        sign, dearer = (1, one) if one["cost"] > other["cost"] else (-1, other)
        ends = sorted(sign * end for end in dearer["difference_interval"])
        samples["their difference"].append((one["cost"] - other["cost"], *ends))
    for label, rows in samples.items():
        mean = fmean(row[0] for row in rows)
        print(f"{label}: covered in {fmean(low <= mean <= high for _, low, high in rows):.1%}")


def tuning(schemes: str, *words: str) -> None:
    keys, ratios = _keys(words), []
    tuned = idlemode.compare(schemes=schemes, tune=True, **keys)["runs"]
    changed = [run for run in tuned if run["tuned"]]
    plain = changed and idlemode.compare(schemes=[run["label"] for run in changed], **keys)["runs"]
    for run, before in zip(changed, plain, strict=True):
        ratios.append(run["cost"] / before["cost"])
        print(f"{run['label']}: {ratios[-1]:.3f} of its untuned cost, with {run['tuned']}")
    print(f"{len(changed)} of {len(tuned)} changed; the worst is {max(ratios, default=1):.3f}")


def prediction(*words: str) -> None:
    for run in idlemode.compare(schemes="etam+blanket,learned+blanket", **_keys(words))["runs"]:
        error = run["predicted_cost"] / run["cost"] - 1
        print(f"{run['label']}: cost {run['cost']:,}, predicted {error:+.1%}")


def pilot(*words: str) -> None:
    """Peak memory of a run that plans its areas, with a warm-up of 2 days and of 16."""

    def peak(days: int) -> float:
        keys = [f"days={days}.1", f"warmup={days}d", "transport=memory", *words]
        command = [sys.executable, "-m", "tools.cli.main", "run", *(f"--set={k}" for k in keys)]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        return usage.ru_maxrss / 1024

    show([Figure("peak memory, 16 days against 2", peak(16), peak(2), "MB")])


def speed(*options: str) -> None:
    if not options:
        folder = ROOT.parent / "shared" / "data" / "hangzhou"
        if not folder.is_dir():
            print(f"skipped: there is no {folder}; give the options of a trace")
            return
        options = tuple(f"--{name}={folder / name}.csv" for name in ("trace", "cells", "calls"))

    def seconds(source: str) -> tuple[float, float]:
        command = [sys.executable, "-P", "-m", "tools.cli.main", "compare", "--tune", "--jobs", "2"]
        before, began = os.times(), time.monotonic()
        subprocess.run(
            [*command, "--schemes", FIRST_ALL, *options],
            check=True,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": source},
        )
        return sum(os.times()[2:4]) - sum(before[2:4]), time.monotonic() - began

    with TemporaryDirectory() as first:
        archive = subprocess.check_output(["git", "archive", FIRST_COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", first], input=archive, check=True)
        pairs = list(zip(seconds(first), seconds(str(ROOT)), strict=True))
    show(
        Figure(f"compare --tune, version 0.1.0 against this one, {clock}", old, new, "s", ">= 4")
        for clock, (old, new) in zip(("CPU", "wall clock"), pairs, strict=True)
    )


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (coverage, tuning, prediction, pilot, speed)}
    tasks[sys.argv[1] if sys.argv[1:] else "speed"](*sys.argv[2:])
