"""Where the runner must pause: at the end of an epoch, and where a pilot stops."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from operator import itemgetter

from tools.mobility.workload import Batch
from ue_agent.happenings import Event

EPOCH = 1200.0

_TIME = itemgetter(0)


def epoch_ends(start: float) -> Iterator[float]:
    return (start + number * EPOCH for number in count(1))


def before(batches: Iterable[Batch], stop: float) -> Iterator[Batch]:
    """Only what happens before `stop`."""
    last = math.nextafter(stop, -math.inf)
    for until, events in batches:
        if until >= last:
            yield last, _up_to(events, last)
            return
        yield until, events


def _up_to(events: Mapping[int, list[Event]], time: float) -> dict[int, list[Event]]:
    cut = ((ue, own[: bisect_right(own, time, key=_TIME)]) for ue, own in events.items())
    return {ue: own for ue, own in cut if own}
