"""Procedures a second over SCTP: our UEs against our node, each a process, on loopback.

Run: python -m benchmarks sctp [UES]
It uses the kernel's SCTP if there is one, else libusrsctp. All UEs attach. Then each makes its
updates back to back, and those are timed. It needs the `test` extra and two idle cores.
"""

import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.figures import Figure, show
from protocol.errors import InputError
from protocol.messages import FIRST_IMSI
from protocol.sctp import kernel
from tools.cores.provision import provision

COMMAND = [sys.executable, "-m", "tools.cli.main"]
SITES, AREAS, UPDATES = 50, 10, 5
ATTACH_RATE, INACTIVITY_S = 400, 4
OPEN5GS = 210  # Updates a second of the MME of version 2.7.7, on a machine like ours.


def write_inputs(folder: Path, ues: int, moves_at: float) -> list[str]:
    """Each move leads into the next area."""
    cells = [f"c{n},{n % AREAS + 1}" for n in range(SITES)]
    times = [0, *(moves_at + n / 1000 for n in range(UPDATES))]
    rows = [f"u{ue},{at},c{(ue + n) % SITES}" for n, at in enumerate(times) for ue in range(ues)]
    (folder / "cells.csv").write_text("\n".join(["cell,ta", *cells]))
    (folder / "trace.csv").write_text("\n".join(["ue,time,cell", *rows]))
    provision(folder / "sims.csv", FIRST_IMSI, ues)
    return ["--cells", str(folder / "cells.csv"), "--subscribers", str(folder / "sims.csv")]


def start(stack: ExitStack, event: str, *arguments: str) -> "subprocess.Popen[str]":
    pipe = subprocess.PIPE
    process = subprocess.Popen([*COMMAND, *arguments], stdout=pipe, stderr=pipe, text=True)
    stack.enter_context(process)
    stack.callback(process.kill)
    assert process.stderr
    line = ""
    for line in process.stderr:
        if f'"{event}"' in line:
            return process
    raise SystemExit(f"idlemode {arguments[0]} failed: {line}")


def cpu_s(process: "subprocess.Popen[str]") -> float:
    return float(sum(psutil.Process(process.pid).cpu_times()[:2]))


def measure(core: str, scheme: str, ues: int) -> list[Figure]:
    moves_at = ues / ATTACH_RATE + INACTIVITY_S + 2
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shared = [*write_inputs(folder, ues, moves_at), "--core", core]
        unused = stack.enter_context(socket.socket())  # So that the node joins no real broker.
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        url = f"{scheme}://{address}"
        listen = ["--listen", url, "--broker", f"mqtt://{address}"]
        node = start(stack, "listening", "node", *listen, *shared)
        keys = (f"attach_rate={ATTACH_RATE}", f"inactivity={INACTIVITY_S}", "calls_per_day=0")
        replay = ["--trace", str(folder / "trace.csv"), *(f"--set={key}" for key in keys)]
        host = start(
            stack, "started", "ue", "--connect", url, *shared, *replay, "--until-done", "--json"
        )
        time.sleep(moves_at - 1)
        before = cpu_s(host), cpu_s(node)
        assert host.stdout
        result = json.load(host.stdout)
        spent = cpu_s(host) - before[0], cpu_s(node) - before[1]
    done = result["messages"]["TrackingAreaUpdateAccept" if core == "4g" else "RegistrationAccept"]
    made, accepted = ues * UPDATES, done["count"] - ues * (core == "5g")
    if (result["updates"]["mobility"], accepted, result["retransmissions"]) != (made, made, 0):
        raise SystemExit(
            f"{core}: of {made} updates, {accepted} were accepted; is the machine idle?"
        )
    name, unit = f"{core}, {ues:,} UEs over {scheme}", "updates/s"
    return [
        Figure(
            f"{name}, against Open5GS",
            made / (result["timing"]["wall_s"] - moves_at),
            OPEN5GS,
            unit,
            "5x",
        ),
        Figure(f"{name}, by the UEs' CPU time", made / spent[0], OPEN5GS, unit),
        Figure(f"{name}, by the node's CPU time", made / spent[1], OPEN5GS, unit),
    ]


def main() -> None:
    try:
        kernel.require()
        scheme = "sctp"
    except InputError:
        scheme = "sctp+udp"
    for core in ("4g", "5g"):
        show(measure(core, scheme, int(sys.argv[1]) if sys.argv[1:] else 10_000))


if __name__ == "__main__":
    main()
