"""The memory of a UE whose UMR and stored UMBs are full. Exits with 1 at 20 kB or more.

Run: python -m benchmarks umr_memory
"""

import sys
import tracemalloc

from benchmarks.figures import Figure, show
from protocol.messages import FIRST_IMSI
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from protocol.tally import Tally
from ue_agent.phone import Phone, Surroundings
from ue_agent.profile import ProfileTracker

UES, RECORDS, LIMIT = 10, 100, 20_000
RULE = s.ProfileRule(keep=True, strict=False, records=RECORDS, window=120, visits=1)


def full_phone(imsi: int, around: Surroundings) -> Phone:
    """It takes a new route for each stored UMB, each as long as the UMR, and registers it."""
    phone = Phone.new(imsi, around)
    phone.tracker = tracker = ProfileTracker(RULE, around)
    for route in range(umb.STORED_UMBS):
        for step in (*range(RECORDS), 0):
            now, cell = 86400.0 * route + 600 * step, route * RECORDS + step
            phone.visited.enter(now, cell)
            tracker.enter(now, cell)
        message = tracker.request(cell)
        assert isinstance(message, s.NewUmb) and len(message.nodes) == RECORDS
        tracker.accepted(cell, [s.UmbAnswer(s.Outcome.UMB, umb.checksum(message.nodes))])
    assert len(tracker.umr) == RECORDS
    return phone


def main() -> int:
    around = Surroundings("4g", [1] * (umb.STORED_UMBS * RECORDS), Tally())
    full_phone(FIRST_IMSI, around)  # Fills the caches that all UEs share.
    tracemalloc.start()
    phones = [full_phone(FIRST_IMSI + ue, around) for ue in range(UES)]
    full = tracemalloc.get_traced_memory()[0]
    phones += [Phone.new(FIRST_IMSI + ue, around) for ue in range(UES)]
    each, bare = full / UES, (tracemalloc.get_traced_memory()[0] - full) / UES
    name = f"a UE with {RECORDS} records and {umb.STORED_UMBS} stored UMBs, against a new one"
    show([Figure(name, each, bare, "bytes")])
    return int(each >= LIMIT)


if __name__ == "__main__":
    sys.exit(main())
