"""Run a testbed through an emulated week, killing each part on the way. Linux only.

python -m benchmarks soak [--ues 100] [--days 7] [--scheme pbs] [--wire plain]

The node, the host and the broker are each killed once in the first two days. Exits with 1 if, over
the last three days, a process grows by more than 3% or a state directory by more than 15%, or if
the rotated files pass their bound.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path

from benchmarks.testbed_memory import measure

DAY = 86400
PARTS = ("node", "ue", "broker")
FILES = "--events {0}-files/events.csv --pcap {0}-files/all.pcap --rotate-mb 0.2 --keep-files 3"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def megabytes(folder: Path) -> float:
    sizes = []
    for path in folder.iterdir():
        with suppress(FileNotFoundError):  # It has just been rotated.
            sizes.append(path.stat().st_size)
    return sum(sizes) / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ues", type=int, default=100)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--scheme", default="pbs")
    parser.add_argument("--wire", default="plain")
    given, web, port = parser.parse_args(), free_port(), free_port()
    lines = {
        "broker": "broker",
        "node": f"node --state node --scheme {given.scheme} --wire {given.wire} --periodic 1h "
        f"--web-port {web} --keep-observations 10000 {FILES.format('node')}",
        "ue": f"ue --state ue --ues {given.ues} --speed 4000 --loss 0.01 {FILES.format('ue')}",
    }
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    running: dict[str, subprocess.Popen[bytes]] = {}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(part: str) -> None:
            command = [sys.executable, "-m", "tools.cli.main", *lines[part].split()]
            log = stack.enter_context((folder / f"{part}.log").open("ab"))
            running[part] = stack.enter_context(
                subprocess.Popen(
                    [*command, "--broker", f"mqtt://127.0.0.1:{port}"],
                    cwd=folder,
                    stdout=log,
                    stderr=log,
                )
            )
            stack.callback(running[part].kill)

        def watch_until(moment: float) -> dict:
            """As a browser does."""
            while True:
                for part, process in running.items():
                    if process.poll() is not None:
                        sys.exit(f"{part} stopped:\n{(folder / f'{part}.log').read_text()[-2000:]}")
                with suppress(OSError), opener.open(f"http://127.0.0.1:{web}/api/state") as reply:
                    if (state := json.load(reply))["time"] and state["time"] >= moment:
                        return state
                time.sleep(0.4)

        for part in PARTS:
            start(part)
        began, rows = watch_until(0)["time"], []
        folders = ("node", "ue", "node-files", "ue-files")
        print(f"{'':3}{'memory, MB':>33}{'folders, MB':>44}")
        print("day", *(f"{name:>11}" for name in (*PARTS, *folders, "calls", "missed")), sep="")
        for quarter in range(1, 4 * given.days + 1):
            state = watch_until(began + quarter * DAY / 4)
            if victim := {1: "node", 3: "ue", 5: "broker"}.get(quarter):
                running[victim].kill()
                running[victim].wait()
                start(victim)
            if quarter % 4 == 0:
                paging = state["status"]["paging"]
                rows.append([measure(running[part].pid)[0] for part in PARTS])
                rows[-1] += [megabytes(folder / name) for name in folders]
                row = (*rows[-1], paging["calls"], paging["missed"])
                print(f"{quarter // 4:3}", *(f"{round(x, 1):11}" for x in row), sep="", flush=True)
    growth = [last / first for first, last in zip(rows[-4:][0], rows[-1], strict=True)]
    print("x  ", *(f"{ratio:11.3f}" for ratio in growth), sep="")
    registered = state["status"]["registered"]
    print(f"{registered} of {given.ues} UEs are registered")
    bounded = all(size <= 2 * 4 * 0.21 for row in rows for size in row[5:])
    return int(max(growth[:3]) > 1.03 or max(growth[3:5]) > 1.15 or not bounded or not registered)


if __name__ == "__main__":
    sys.exit(main())
