"""An operator's week: 200,000 UEs on 1,300 cells under static+markov, against its first day.

Run: python -m benchmarks week [OPTION...]. The options go to `idlemode run`.
"""

import sys

from benchmarks.figures import Figure, show
from benchmarks.speed import Run, over_all_processes

UES = 200_000
OPTIONS = ("--scheme", "static+markov", "--set", "layout_cells=1300")


def lasting(days: int) -> Run:
    return over_all_processes(UES, *OPTIONS, "--days", str(days), *sys.argv[1:])


def main() -> None:
    week = lasting(days=7)
    messages, moves = week.rate * week.seconds, week.result["moves"]
    print(f"{week.seconds:,.0f} s, {week.peak_bytes / 1e6:,.0f} MB at the peak (target: < 4,000)")
    print(f"{messages:,.0f} messages, {moves:,} moves,", week.result["paging"], flush=True)
    day = lasting(days=1)
    show(
        [
            Figure(
                "a week against a day, memory", week.peak_bytes / 1e6, day.peak_bytes / 1e6, "MB"
            ),
            Figure("a week against a day, speed", week.rate, day.rate, "messages/s"),
        ]
    )


if __name__ == "__main__":
    main()
