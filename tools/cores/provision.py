"""Makes a file of subscribers, and says what a core needs in order to serve them."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from protocol.errors import InputError
from protocol.link.control import MAX_IMSI
from protocol.messages import HOME_PLMN
from protocol.security import subscribers
from protocol.topology import Topology
from tools.cores.databases import DATABASES, script

PLMN = f"{HOME_PLMN[:3]}-{HOME_PLMN[3:]}"
DEFAULT_SUBSCRIBERS, MOST_SUBSCRIBERS = 100, 1_000_000


def provision(out: Path, first: int, count: int | None) -> list[str]:
    """Keys that `out` already has are kept: a core may hold them. Returns what to tell."""
    sims = subscribers.read_subscribers(out) if out.is_file() and out.stat().st_size else {}
    count = count or (0 if sims else DEFAULT_SUBSCRIBERS)
    if count > MOST_SUBSCRIBERS:
        raise InputError(f"--ues must be at most {MOST_SUBSCRIBERS:,}, not {count:,}")
    if first + count - 1 > MAX_IMSI:
        raise InputError(f"{count} IMSIs from {first:015d} do not fit in 15 digits")
    kept = len(sims)
    for imsi in range(first, first + count):
        if imsi not in sims:
            sims[imsi] = subscribers.new_sim(imsi)
    if len(sims) > kept:
        subscribers.write_subscribers(out, sims.values())
    lines = [
        f"{out}: {len(sims):,} subscribers" + f", {kept:,} of them there before" * bool(kept),
        "Load them into the core's database with one of:",
    ]
    for database in DATABASES:
        path = out.with_name(f"{out.stem}.{database}.js")
        subscribers.write_private(path, script(database, sims.values()))
        lines.append(f"  mongosh {database} {path}")
    return lines


def requirements(topology: Topology) -> list[str]:
    return [
        "The core must serve:",
        f"  PLMN           {PLMN}",
        f"  TACs           {as_ranges(sorted(topology.areas))}",
        f"  base stations  {len(set(topology.sites)):,}",
        "  APN or DNN     internet, and in 5G the slice of SST 1",
    ]


def as_ranges(numbers: Sequence[int]) -> str:
    """1-3, 7 for the sorted numbers 1, 2, 3 and 7."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda x: x[1] - x[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
