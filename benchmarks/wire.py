"""The time of a run on the full wire, against the same run on the plain wire.

Run: python -m benchmarks wire [UES]
"""

import os
import subprocess
import sys

from benchmarks.figures import show
from benchmarks.speed import COMMAND, middle

REPEATS = 3


def seconds(*options: str) -> float:
    """The CPU time of a whole command."""
    before = os.times()
    subprocess.run([*COMMAND, "run", "--json", *options], check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    ues = sys.argv[1] if sys.argv[1:] else "5000"
    cases = {
        "as `idlemode run` comes": (),
        f"{ues} UEs in memory": ("--ues", ues, "--transport", "memory"),
    }
    for name, options in cases.items():
        for core in ("4g", "5g"):
            own = (*options, "--core", core)
            pairs = [(seconds(*own, "--wire", "full"), seconds(*own)) for _ in range(REPEATS)]
            show([middle(f"{core}, {name}: full against plain", "s", "<= 4", pairs)])


if __name__ == "__main__":
    main()
