"""Runs, comparisons and the optimizer on a local Dask cluster, whose workers get killed."""

import os
import signal
import socket

import pytest
from distributed import Client, LocalCluster

import idlemode
from protocol.errors import IdlemodeError, InputError
from tests.tools.runner.test_jobs import SMALL, untimed
from tools.jobs.compare import compare_with_outputs
from tools.jobs.run import run_with_outputs
from tools.optimize.job import optimize
from tools.runner.cluster import Cluster
from tools.scenarios.loading import load_scenario


@pytest.fixture(scope="module")
def dask():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


class Killer:
    """As a progress callback, kills one worker once the work is half done. Dask replaces it."""

    def __init__(self, client):
        self.pids, self.killed = [], False
        while len(self.pids) < 2:  # One that was killed before may still be listed.
            client.wait_for_workers(2)
            self.pids = list(client.run(os.getpid, on_error="ignore").values())

    def __call__(self, share):
        if 0.5 <= share < 1 and not self.killed:
            os.kill(self.pids[0], getattr(signal, "SIGKILL", signal.SIGTERM))
            self.killed = True


def test_a_learning_run_outlives_a_worker(dask, tmp_path):
    options = SMALL | {"scheme": "neighbours+optimal", "calls_per_day": 60, "days": 0.4}
    options |= {"loss": 0.05}
    one = idlemode.run(**options, events=tmp_path / "one.csv")
    kill = Killer(dask)
    options |= {"cluster": dask.scheduler.address, "transport": "mqtt"}
    spread = run_with_outputs(None, options, [], events=tmp_path / "spread.csv", progress=kill)
    assert kill.killed
    assert untimed(spread) == untimed(one)
    assert (tmp_path / "spread.csv").read_bytes() == (tmp_path / "one.csv").read_bytes()


def test_a_sweep_outlives_a_worker_and_needs_no_shared_files(dask, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers are elsewhere.
    rows = (f"u{n % 3},{600 * n},c{n % 7}" for n in range(100))
    (tmp_path / "trace.csv").write_text("\n".join(["ue,time,cell", *rows]))
    options = {"trace": "trace.csv", "tas": 1}
    sweep = {"schemes": "static+blanket,static+optimal", "sweep": "rounds=1,2,3", "repeats": 2}
    kill = Killer(dask)
    spread = options | {"cluster": dask.scheduler.address}
    found = compare_with_outputs(None, spread, [], progress=kill, **sweep)
    assert kill.killed
    assert untimed(found) == untimed(idlemode.compare(**options, **sweep))


def test_the_optimizer_makes_the_same_tables(dask, tmp_path, monkeypatch):
    def tables(name, **more):
        options = SMALL | {"scheme": "learned:generations=3,population=6,periods=2+blanket"}
        return optimize(load_scenario(None, options | more, []), tmp_path / name)[0]

    sent = set()

    def watch(name):
        real = getattr(Cluster, name)

        def watched(cluster, works):
            works = list(works)
            sent.update(work.func.__name__ for work in works)
            return real(cluster, works)

        monkeypatch.setattr(Cluster, name, watched)

    watch("each")
    watch("in_step")
    assert tables("spread", cluster=dask.scheduler.address) == tables("one")
    assert sent == {"_observe", "pareto_front", "run_shard"}


def test_workers_with_other_code_are_refused(dask, monkeypatch):
    monkeypatch.setattr("tools.runner.cluster.code_digest", os.getpid)
    with pytest.raises(IdlemodeError, match="lacks this very version"):
        idlemode.run(**SMALL, cluster=dask.scheduler.address)


def test_no_scheduler_is_one_clear_error(monkeypatch):
    monkeypatch.setattr("tools.runner.cluster.CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(IdlemodeError, match="cannot reach a Dask scheduler"):
            idlemode.run(**SMALL, cluster=f"127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(InputError, match="like tcp://host:8786"):
        idlemode.run(**SMALL, cluster="laptop")
