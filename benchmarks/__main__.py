"""`python -m benchmarks` runs the usual ones; `python -m benchmarks NAME [ARGUMENT...]`, one."""

import subprocess
import sys

USUAL = (
    *("speed", "wire", "comparison", "million"),
    *("trace_memory", "paging_memory", "umr_memory", "testbed_memory", "learned_tal"),
)
LONG = ("soak", "live_drift", "week", "auto", "auto_areas", "measure", "sctp")


def main() -> int:
    if sys.argv[1:] and sys.argv[1] not in USUAL + LONG:
        print(f"{__doc__}\nNames: {', '.join(USUAL + LONG)}", file=sys.stderr)
        return 2
    failed = False
    for name in sys.argv[1:2] or USUAL:
        print(f"\n{name}", flush=True)
        failed |= bool(subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *sys.argv[2:]]))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
