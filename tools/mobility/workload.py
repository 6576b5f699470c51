"""The moves and calls of a run, the same for every scheme."""

from collections.abc import Iterator, Mapping
from typing import Protocol

from ue_agent.happenings import Event

Batch = tuple[float, Mapping[int, list[Event]]]


class Workload(Protocol):
    """UEs are known by their index in `names`."""

    names: list[str]
    start: float  # The earliest row of the trace.
    end: float  # The last row or call.

    def batches(self, ues: range) -> Iterator[Batch]:
        """Yield (until, events by UE) for consecutive spans of time.

        A span holds every event up to and including `until`, each UE's in order. The last span
        ends at `end`. Neither the spans nor a UE's events depend on which other UEs are asked for.
        `ues` has step 1. The events leave out UEs that have none, and iterate in order of UE.
        """

    def names_of(self, ues: range) -> list[str]:
        """Good for a portable part too, whose `names` lack the other UEs."""

    def portable(self, ues: range) -> "Workload":
        """These UEs' part of the workload, whose pickle needs no file of this machine."""
