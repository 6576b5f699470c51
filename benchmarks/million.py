"""A day of 1,000,000 UEs in the built-in city with two jobs, against a tenth as many.

Run: python -m benchmarks million [UES]
"""

import sys

from benchmarks.figures import Figure, show
from benchmarks.speed import Run, compiled, over_all_processes, per_event


def day(ues: int) -> Run:
    done = over_all_processes(ues, "--days", "1", "--jobs", "2")
    messages, megabytes = done.rate * done.seconds, done.peak_bytes / 1e6
    print(
        f"{ues:,} UEs: {messages:,.0f} messages in {done.seconds:,.0f} s, {megabytes:,.0f} MB",
        flush=True,
    )
    return done


def main() -> None:
    ues = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    with compiled():
        few, many = day(ues // 10), day(ues)
    name = f"time per event, {ues:,} UEs against {ues // 10:,}"
    show(
        [
            Figure(name, per_event(many.result), per_event(few.result), "µs", "<= 1.3"),
            Figure("peak of all processes, against 4 GB", many.peak_bytes / 1e6, 4000, "MB", "< 1"),
        ]
    )


if __name__ == "__main__":
    main()
