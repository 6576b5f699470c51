"""The speed and memory of whole runs, each against a baseline measured just before it.

Run: python -m benchmarks speed [PART...]
It needs the `test` extra, Mosquitto, and an idle Linux machine. The parts are start_up, in_memory,
over_mosquitto, auto and scale. `ceiling` runs only if it is named.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil

from benchmarks.figures import Figure, show

COMMAND = [sys.executable, "-m", "tools.cli.main"]
UES, FEW, MANY = 10_000, 2_000, 50_000
REPEATS = 3


class Run(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int

    @property
    def result(self) -> Any:
        return json.loads(self.output)

    @property
    def rate(self) -> float:
        """NAS messages a second. Paging messages would more than double it, and are left out."""
        return float(sum(m["count"] for m in self.result["messages"].values()) / self.seconds)


def timed(*command: str) -> Run:
    """From the start of the process to its end."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"this failed: {' '.join(command)}")
    return Run(output, time.perf_counter() - began, 1024 * usage.ru_maxrss)


@contextmanager
def compiled() -> Iterator[None]:
    """Within it, runs start from bytecode as an installed package does, whatever the shell says."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ):
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = folder
        run(10)
        yield


def run(ues: int, *options: str, transport: str = "memory") -> Run:
    return timed(*COMMAND, "run", "--json", "--ues", str(ues), "--transport", transport, *options)


def pycrate_rate(count: int = 2000) -> float:
    from pycrate_mobile.TS24301_EMM import EMMTrackingAreaUpdateRequest

    from protocol import messages as m
    from protocol.nas import codec

    data = codec("4g").encode(m.RegisterRequest("mobility", m.TempId(1 << 24), m.Tai(7)))[1]
    began = time.perf_counter()
    for _ in range(count):
        EMMTrackingAreaUpdateRequest().from_bytes(data)
    return count / (time.perf_counter() - began)


def over_all_processes(ues: int, *options: str) -> Run:
    """A run whose peak is that of all its processes together, sampled twice a second."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, ues, *options)
        while wait([running], timeout=0.5).not_done:
            with suppress(psutil.NoSuchProcess):
                processes = psutil.Process().children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in processes))
    done = running.result()
    return done._replace(peak_bytes=max(peak, done.peak_bytes))


def middle(name: str, unit: str, target: str, pairs: list[tuple[float, float]]) -> Figure:
    """The pair with the median ratio."""
    ours, baseline = sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]
    return Figure(name, ours, baseline, unit, target)


def in_memory() -> list[Figure]:
    rounds = [(pycrate_rate(), run(UES), run(UES, "--jobs", "2")) for _ in range(REPEATS)]
    against_pycrate = [(one.rate, parsed) for parsed, one, _ in rounds]
    against_one = [(two.rate, one.rate) for _, one, two in rounds]
    return [
        middle("in memory, against pycrate's parsing", "messages/s", ">= 40", against_pycrate),
        middle("two jobs against one", "messages/s", ">= 1.7", against_one),
    ]


def over_mosquitto() -> list[Figure]:
    from tests.support.brokers import mosquitto

    with mosquitto() as url:
        run(10, transport=url)
        pairs = [(run(UES, transport=url).rate, run(UES).rate) for _ in range(REPEATS)]
    return [middle("over Mosquitto, against in memory", "messages/s", ">= 0.8", pairs)]


def auto() -> list[Figure]:
    """One run of `auto` is long enough to even out the noise."""
    run(10, "--scheme", "auto")
    before, ours, after = run(UES), run(UES, "--scheme", "auto"), run(UES)
    plain = (before.seconds + after.seconds) / 2
    return [Figure("auto, against static+last-cell", ours.seconds, plain, "s", "<= 3")]


def start_up() -> list[Figure]:
    bare = [sys.executable, "-c", "import typer, rich"]
    pairs = [(timed(*COMMAND, "--help").seconds, timed(*bare).seconds) for _ in range(9)]
    return [middle("--help, against importing typer and rich", "s", "<= 2", pairs)]


def scale() -> list[Figure]:
    def alone(ues: int) -> Run:
        return timed(sys.executable, "-m", "benchmarks.speed", "--per-event", str(ues))

    before = [alone(FEW) for _ in range(REPEATS)]
    many = alone(MANY)
    few = [*before, *(alone(FEW) for _ in range(REPEATS))]
    each = (many.peak_bytes - few[0].peak_bytes) / (MANY - FEW)
    name = f"time per event, {MANY:,} UEs against {FEW:,}"
    return [
        Figure(name, many.result, median(one.result for one in few), "µs", "<= 1.3"),
        Figure("peak memory per added UE, against 4 kB", each, 4000, "bytes", "<= 1"),
    ]


def microseconds_per_event(ues: int) -> float:
    """For each move and call. Start-up is left out, since it would flatter the larger run."""
    import idlemode

    idlemode.run(ues=10, transport="memory")
    return per_event(idlemode.run(ues=ues, transport="memory"))


def per_event(result: Any) -> float:
    """Microseconds for each move and call."""
    return float(1e6 * result["timing"]["wall_s"] / (result["moves"] + result["paging"]["calls"]))


def ceiling() -> list[Figure]:
    """What two jobs could gain on this machine: two whole runs at once, against one."""
    with ThreadPoolExecutor(2) as pool:
        rounds = [(run(UES), list(pool.map(run, (UES, UES)))) for _ in range(REPEATS)]
    pairs = [(sum(each.rate for each in both), one.rate) for one, both in rounds]
    return [middle("two separate runs at once against one", "messages/s", "", pairs)]


def main() -> None:
    if sys.argv[1:2] == ["--per-event"]:
        print(microseconds_per_event(int(sys.argv[2])))
        return
    usual = {part.__name__: part for part in (start_up, in_memory, over_mosquitto, auto, scale)}
    parts = {**usual, "ceiling": ceiling}
    if not parts.keys() >= set(sys.argv[1:]):
        raise SystemExit(f"the parts are {', '.join(parts)}")
    with compiled():
        for name in sys.argv[1:] or usual:
            show(parts[name]())


if __name__ == "__main__":
    main()
