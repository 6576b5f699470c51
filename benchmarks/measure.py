"""`idlemode measure` beside `tshark -T fields`, on the capture of a run. Not for Windows.

Run: python -m benchmarks measure [PDUS]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.figures import Figure, show

PDUS = 1_000_000
PDUS_OF_A_UE = 130  # In a day of the built-in city, at the least.
IDLEMODE = (sys.executable, "-m", "tools.cli.main")
# Under the null cipher every message is read. Under AES, new identities make each UE many.
CASES = (("4g", "null"), ("5g", "aes"))


def spend(command: list[str], output: Path) -> tuple[float, float]:
    """The CPU seconds and the peak memory in MB of a command that must succeed."""
    with output.open("wb") as file:
        child = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def figures(folder: Path, core: str, ciphering: str, pdus: int) -> list[Figure]:
    capture, output = str(folder / "run.pcap"), folder / "output"
    options = f"--core {core} --wire full --set ciphering={ciphering} --transport memory --json"
    size = str(max(1, pdus // PDUS_OF_A_UE))
    spend([*IDLEMODE, "run", *options.split(), "--ues", size, "--pcap", capture], output)
    expected = json.loads(output.read_text())["signalling"]
    seconds, peak = spend([*IDLEMODE, "measure", capture, "--json"], output)
    if json.loads(output.read_text())["signalling"] != expected:
        raise SystemExit("measure and the run disagree")
    fields = ["-e", "frame.time_epoch", "-e", f"{expected['interface']}.procedureCode"]
    theirs = spend(["tshark", "-n", "-r", capture, "-T", "fields", *fields], output)
    name = f"{expected['messages']:,} PDUs of {core}, {ciphering} cipher"
    return [
        Figure(f"{name}: time against tshark", seconds, theirs[0], "CPU s", "1 or less"),
        Figure(f"{name}: memory against tshark", peak, theirs[1], "MB"),
    ]


def main() -> None:
    if not shutil.which("tshark"):
        raise SystemExit("this benchmark needs tshark")
    pdus = int(sys.argv[1]) if sys.argv[1:] else PDUS
    with tempfile.TemporaryDirectory() as folder:
        for core, ciphering in CASES:
            show(figures(Path(folder), core, ciphering, pdus))


if __name__ == "__main__":
    main()
