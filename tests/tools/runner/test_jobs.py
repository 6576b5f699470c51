"""Several processes give the counts, files and tables of one; an interrupted sweep resumes."""

import json
import os
from functools import partial

import pytest

import idlemode
from protocol.errors import IdlemodeError, InputError
from tools.compare.trials import Stand
from tools.jobs.compare import compare_with_outputs
from tools.runner.workers import open_workers

SMALL = {"ues": 13, "days": 1, "layout_cells": 61, "tas": 8, "transport": "memory"}


def untimed(result):
    runs = result.get("runs", [result])
    return [{key: value for key, value in run.items() if key != "timing"} for run in runs]


@pytest.fixture(scope="module")
def three():
    """Runs with jobs=3 inside this block share its processes."""
    with open_workers(3) as workers:
        yield workers


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "static+markov", "calls_per_day": 40},
        {"scheme": "neighbours+optimal", "calls_per_day": 40, "loss": 0.1, "periodic": "2h"},
        {"scheme": "neighbours+lam", "calls_per_day": 40, "transport": "mqtt", "days": 0.5},
        {"scheme": "auto", "core": "5g", "call_duration": 600},
        {"scheme": "pbs", "ues": 2},
        {"scheme": "etam+knn:compare=false"},
    ],
    ids=lambda options: options["scheme"],
)
def test_three_jobs_send_the_messages_of_one(three, tmp_path, options):
    def run(name, **more):
        files = {"events": tmp_path / f"{name}.csv", "pcap": tmp_path / f"{name}.pcap"}
        result = idlemode.run(**SMALL | options | more | files)
        return untimed(result), [path.read_bytes() for path in files.values()]

    assert run("three", jobs=3) == run("one", transport="memory")


def test_shards_learn_from_each_other(three, tmp_path):
    """The second UE's first round comes from what only the first UE's shard saw."""
    files = {
        "cells": ["cell,x,y,ta", *(f"{n},{500 * n},0,1" for n in range(9))],
        "trace": ["ue,time,cell", *(f"a,{100 * n},{8 * (n % 2)}" for n in range(40))],
        "calls": ["ue,time", *(f"a,{100 * n + 50}" for n in range(40)), "b,9000"],
    }
    files["trace"] += ["b,8000,0", "b,8500,8"]
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines))
    paths = {name: tmp_path / name for name in files}
    result = idlemode.run(**paths, scheme="static+optimal", warmup=7000, jobs=3, transport="memory")
    assert (result["paging"]["rounds"], result["paging"]["cells_paged"]) == (1, 1)


def test_a_comparison_and_its_report_do_not_depend_on_jobs(three, tmp_path):
    def compare(jobs):
        out = tmp_path / str(jobs)
        schemes = "static+optimal,pbs"
        options = SMALL | {"sweep": "rounds=2,3", "repeats": 2, "ues": 4}
        runs = untimed(idlemode.compare(schemes=schemes, jobs=jobs, out=out, **options))
        return runs, (out / "report.html").read_text().count("<svg")

    assert compare(3) == compare(1)


def test_a_workers_error_is_the_callers(three):
    with pytest.raises(InputError, match="no such policy file"):
        list(three.each([partial(idlemode.run, scheme="static+none.py", **SMALL)]))
    assert dict(three.each([partial(pow, 2, n) for n in range(7)])) == {n: 2**n for n in range(7)}


def test_a_dead_worker_is_one_clear_error(three):
    with pytest.raises(IdlemodeError, match="worker process died"):
        list(three.each([partial(os._exit, 1)]))
    assert list(three.each([partial(pow, 2, 3)])) == [(0, 8)]


def test_what_a_worker_prints_does_no_harm(three):
    assert list(three.each([partial(print, "hello")])) == [(0, None)]


class Sweep:
    def __init__(self, tmp_path, monkeypatch):
        self.out, self.trace, self.ran = tmp_path / "out", tmp_path / "trace.csv", 0
        rows = (f"u{n % 3},{600 * n},c{n % 7}" for n in range(100))
        self.trace.write_text("\n".join(["ue,time,cell", *rows]))
        real = Stand.run

        def counted(stand, trial):
            self.ran += 1
            return real(stand, trial)

        monkeypatch.setattr(Stand, "run", counted)

    def run(self, stop_at=2.0, **options):
        def progress(share):
            if share >= stop_at:
                raise KeyboardInterrupt

        self.ran = 0
        result = compare_with_outputs(
            None,
            {"trace": self.trace, "tas": 1, **options},
            [],
            schemes="static+blanket,static+optimal",
            sweep="calls_per_day=5,50,90",
            out=self.out,
            progress=progress,
        )
        assert result == json.loads((self.out / "summary.json").read_text())
        return untimed(result), (self.out / "report.html").read_text()

    def interrupt(self):
        with pytest.raises(KeyboardInterrupt):
            self.run(stop_at=0.5)


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    return Sweep(tmp_path, monkeypatch)


def test_an_interrupted_sweep_resumes_to_the_same_files(sweep):
    whole = sweep.run()
    assert sweep.ran == 6
    sweep.interrupt()
    assert sweep.run() == whole
    assert sweep.ran == 3
    assert not (sweep.out / "unfinished").exists()


def test_a_damaged_run_is_done_again(sweep):
    sweep.interrupt()
    damaged = next((sweep.out / "unfinished").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9])
    sweep.run()
    assert sweep.ran == 4


@pytest.mark.parametrize("change", ["option", "trace", "code"])
def test_nothing_resumes_after_a_change(sweep, monkeypatch, change):
    sweep.interrupt()
    if change == "trace":
        sweep.trace.write_text(sweep.trace.read_text().replace("c6", "c5"))
    elif change == "code":
        monkeypatch.setattr("tools.compare.journal.code_digest", lambda: "other")
    sweep.run(**({"rounds": 2} if change == "option" else {}))
    assert sweep.ran == 6
