"""Measure the memory, threads and descriptors of a UE host and its node over time. Linux only.

python -m benchmarks testbed_memory [--ues 10000] [--speed 1] [--seconds 60] [--scheme S] [--full]

Exits with 1 if the host reaches 100 MB or imports scikit-learn or pymoo.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from subprocess import PIPE

from benchmarks.umr_memory import RECORDS, RULE, full_phone
from protocol.errors import IdlemodeError
from protocol.link.control import Question
from protocol.link.session import Address
from protocol.messages import FIRST_IMSI
from protocol.schemes import umb
from protocol.tally import Tally
from tools.runner.broker import embedded_broker
from tools.testbed.client import ask
from ue_agent.live.store import HostStore, StoredHost, StoredPhone
from ue_agent.phone import Surroundings

IMPORTS = """
import tools.cli.main, tools.scenarios.world, tools.testbed.host_setup
tools.cli.main.app(["ue", "--speed", "0"], standalone_mode=False)  # Typer imports more to parse.
print(flush=True)
input()
"""


def measure(pid: int) -> tuple[float, float, int, int]:
    """Resident and peak megabytes, threads and descriptors."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    fields = {line.split(":")[0]: line.split()[1:] for line in lines}
    now, peak = (int(fields[key][0]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM"))
    return now, peak, int(fields["Threads"][0]), len(list(Path(f"/proc/{pid}/fd").iterdir()))


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def baseline() -> float:
    """The peak megabytes of an interpreter that has made the host's imports and nothing else."""
    command = sys.executable, "-c", IMPORTS
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE) as bare:
        assert bare.stdout is not None
        bare.stdout.readline()
        peak = measure(bare.pid)[1]
        bare.communicate(b"\n")
    return peak


def fill_umrs(directory: Path, ues: int) -> None:
    """Write a host's state in which every UMR and every stored UMB is full."""
    phone = full_phone(FIRST_IMSI, Surroundings("4g", [1] * (umb.STORED_UMBS * RECORDS), Tally()))
    row = StoredPhone.of(phone, on=True, driven=False)
    row.cell, row.identity, row.last_tac = -1, None, None
    with closing(HostStore(directory)) as store:
        store.save(StoredHost(), ((FIRST_IMSI + ue, row) for ue in range(ues)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ues", type=int, default=10_000)
    parser.add_argument("--speed", default="1")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--scheme", default="static+last-cell")
    parser.add_argument("--full", action="store_true", help="run pbs, starting with full UMRs")
    given = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(embedded_broker())

        def start(name: str, *options: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-X", "importtime", "-m", "tools.cli.main", name, *options]
            command += ["--broker", url, "--state", str(folder / name)]
            log = stack.enter_context((folder / f"{name}.log").open("wb"))
            process = stack.enter_context(subprocess.Popen(command, stderr=log))
            stack.callback(process.kill)
            return process

        if given.full:
            given.scheme = f"pbs:visits={RULE.visits}+pbs"
            fill_umrs(folder / "ue", given.ues)
        node = start("node", "--scheme", given.scheme)
        host = start("ue", "--ues", str(given.ues), "--speed", given.speed)
        status = {"registered": 0}
        while status["registered"] < given.ues:
            if node.poll() is not None or host.poll() is not None:
                sys.exit("the node or the host stopped")
            time.sleep(1)
            with suppress(IdlemodeError):
                status = ask(Address(url), Question("status"))
        cpu = cpu_seconds(host.pid) + cpu_seconds(node.pid)
        columns = "MB", "peak MB", "threads", "descriptors"
        print(f"{'':7}{'host':>12}{'node':>48}")
        print("seconds", *(f"{name:>12}" for name in (*columns, *columns, "moves")), sep="")
        for step in range(7):
            time.sleep(given.seconds / 6 if step else 0)
            moves = ask(Address(url), Question("status"))["moves"]
            row = (*measure(host.pid), *measure(node.pid), moves)
            cells = (f"{round(figure, 1):12}" for figure in row)
            print(f"{step * given.seconds / 6:7.0f}", *cells, sep="", flush=True)
        cpu = cpu_seconds(host.pid) + cpu_seconds(node.pid) - cpu
        print(f"host and node used {cpu / given.seconds:.0%} of a core")
        peak, bare = measure(host.pid)[1], baseline()
        print(f"host's peak: {peak:.1f} MB, {peak / bare:.2f} times its imports' {bare:.1f} MB")
        imports = (folder / "ue.log").read_text()
        heavy = [name for name in ("sklearn", "pymoo") if name in imports]
        print("heavy imports:", ", ".join(heavy) or "none")
    return 1 if heavy or peak >= 100 else 0


if __name__ == "__main__":
    sys.exit(main())
