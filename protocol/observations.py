"""What the node learns of a UE. Policies learn from these, and the optimizer reads them."""

from typing import Literal, NamedTuple

# The first three are registrations. "response" answers a page, "service" starts the UE's own call,
# "visit" comes from a visited-cell report, and "call" is an incoming call at the last known cell.
ObservationKind = Literal[
    "initial", "mobility", "periodic", "response", "service", "handover", "visit", "call"
]


class Observation(NamedTuple):
    imsi: int
    time: float
    kind: ObservationKind
    cell: int
