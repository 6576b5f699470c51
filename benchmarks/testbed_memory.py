"""Measure a UE host's memory, threads and descriptors over a soak. Linux only.

python benchmarks/testbed_memory.py [--ues 10000] [--speed 1] [--seconds 60] [--scheme S]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from protocol.errors import IdlemodeError
from tools.runner.broker import embedded_broker
from tools.testbed.client import ask
from tools.testbed.session import Address
from tools.testbed.wire import Question


def measure(pid: int) -> tuple[float, float, int, int]:
    """Resident and peak megabytes, threads and descriptors."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    fields = {line.split(":")[0]: line.split()[1:] for line in lines}
    now, peak = (int(fields[key][0]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM"))
    return now, peak, int(fields["Threads"][0]), len(list(Path(f"/proc/{pid}/fd").iterdir()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ues", type=int, default=10_000)
    parser.add_argument("--speed", default="1")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--scheme", default="static+last-cell")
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

        node = start("node", "--scheme", given.scheme)
        host = start("ue", "--ues", str(given.ues), "--speed", given.speed)
        status = {"registered": 0}
        while status["registered"] < given.ues:
            if node.poll() is not None or host.poll() is not None:
                sys.exit("the node or the host stopped")
            time.sleep(1)
            try:
                status = ask(Address(url), Question("status"))
            except IdlemodeError:
                continue
        print("seconds  host MB  peak MB  threads  descriptors  node MB     moves")
        for step in range(7):
            time.sleep(given.seconds / 6 if step else 0)
            now, peak, threads, descriptors = measure(host.pid)
            moves = ask(Address(url), Question("status"))["moves"]
            print(
                f"{step * given.seconds / 6:7.0f}{now:9.1f}{peak:9.1f}{threads:9}{descriptors:13}"
                f"{measure(node.pid)[0]:9.1f}{moves:10}",
                flush=True,
            )
        imports = (folder / "ue.log").read_text()
        heavy = [name for name in ("sklearn", "pymoo") if name in imports]
        print("heavy imports:", ", ".join(heavy) or "none")
    return 1 if heavy or peak >= 100 else 0


if __name__ == "__main__":
    sys.exit(main())
