"""A workload that ends early, leaves UEs out, or pauses at given times."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

from tools.mobility.workload import Batch, Workload
from tools.runner.epochs import before
from tools.scenarios.plan import World
from ue_agent.happenings import Event, Happening

_TIME = itemgetter(0)


@dataclass
class Excerpt:
    """A `Workload`. A span ends at each of `pauses`. UEs outside `only` never power on.

    Until `hurry`, UEs have no calls and make only the last move of each span. That brings them to
    where they should be at little cost.
    """

    whole: Workload
    end: float
    pauses: Sequence[float] = ()
    only: range | None = None
    hurry: float = -math.inf

    def __post_init__(self) -> None:
        self.names, self.start = self.whole.names, self.whole.start

    def batches(self, ues: range) -> Iterator[Batch]:
        batches, done = self.whole.batches(ues), -math.inf
        if self.end < self.whole.end:
            batches = before(batches, self.end)
        for until, events in batches:
            if self.only is not None:
                events = {ue: own for ue, own in events.items() if ue in self.only}
            if done < self.hurry:
                events = {ue: _hurried(own, self.hurry) for ue, own in events.items()}
            ends = [*(pause for pause in self.pauses if done < pause < until), until]
            for end in ends:
                yield end, events if len(ends) == 1 else _between(events, done, end)
                done = end

    def names_of(self, ues: range) -> list[str]:
        return self.whole.names_of(ues)

    def portable(self, ues: range) -> Workload:
        return replace(self, whole=self.whole.portable(ues))


def excerpt(
    world: World,
    end: float | None = None,
    pauses: Sequence[float] = (),
    only: range | None = None,
    hurry: float = -math.inf,
) -> World:
    whole = world.workload
    end = whole.end if end is None else min(end, whole.end)
    return replace(world, workload=Excerpt(whole, end, pauses, only, hurry))


def _hurried(events: list[Event], until: float) -> list[Event]:
    cut = bisect_left(events, until, key=_TIME)
    kept: list[Event] = []
    for event in events[:cut]:
        if kept and kept[-1][1] == event[1] == Happening.MOVE:
            kept[-1] = event
        elif event[1] not in (Happening.CALL_IN, Happening.CALL_OUT):
            kept.append(event)
    return kept + events[cut:]


def _between(
    events: Mapping[int, list[Event]], after: float, until: float
) -> dict[int, list[Event]]:
    cut = (
        (ue, own[bisect_right(own, after, key=_TIME) : bisect_right(own, until, key=_TIME)])
        for ue, own in events.items()
    )
    return {ue: own for ue, own in cut if own}
