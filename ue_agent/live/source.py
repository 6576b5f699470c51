"""Where a host's moves and calls come from, handed out as its clock goes on."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ue_agent.happenings import Event, Happening

Events = defaultdict[int, list[Event]]


class Source:
    """This one only powers the UEs on, in one cell after another."""

    end = math.inf  # No event is later.

    def __init__(self, start: float, cells: Sequence[int]) -> None:
        """`cells` has each UE's cell at the start, or -1 for one that is not to be placed."""
        self.start = start
        self._cells = cells

    def take(self, until: float) -> Events:
        """The events not yet taken, up to and including `until`."""
        events: Events = defaultdict(list)
        for ue, cell in enumerate(self._cells):
            if cell >= 0:
                events[ue].append((self.start, int(Happening.MOVE), cell))
        self._cells = ()
        self._add(events, until)
        for own in events.values():
            own.sort(key=lambda event: event[:2])
        return events

    def _add(self, events: Events, until: float) -> None:
        pass
