"""Finds the routes that a UE repeats."""

from typing import NamedTuple

import numpy as np

from optimizer.learned.history import DAY, History, Ints, days_seen

_ALIKE = 0.6  # Of the areas on either of two trips, the share that must be on both.
_REPEATS = 2  # Days on which a route must have been taken.
_HABIT = 1 / 3  # The share of a UE's days on which it crosses a habitual border.
_MOST_TRIPS = 1000  # Only the latest are compared, since the work grows as their square.


class Route(NamedTuple):
    """The areas entered after leaving `origin`, and the calls to expect in each."""

    origin: int
    areas: tuple[int, ...]
    calls: tuple[float, ...]
    clock: float = 0.0


def regularity(history: History, on_route: Ints) -> float:
    """The share of a UE's crossings that lie on its routes, or on borders it habitually crosses."""
    left, entered = history.areas[:-1], history.areas[1:]
    pairs = np.minimum(left, entered) * (history.areas.max() + 1) + np.maximum(left, entered)
    needed = max(_REPEATS, _HABIT * len(np.unique(history.day)))
    regular = days_seen(pairs, history.day[1:]) >= needed
    regular[on_route - 1] = True
    return float(regular.sum() / max(len(regular), 1))


def find_routes(history: History, pause: float, window: float) -> tuple[list[Route], Ints]:
    """The routes, most travelled first, and the stays that lie on them.

    A trip runs from one stay of `pause` seconds or more to the next. Trips are alike if they share
    an end and most areas, and begin within `window` seconds of one time of day.
    """
    halts = np.flatnonzero(history.dwell >= pause)
    trips = np.column_stack([halts[:-1], halts[1:]])[np.diff(halts) > 1][-_MOST_TRIPS:]
    if len(trips) < _REPEATS:
        return [], np.zeros(0, dtype=np.int64)
    first, last = trips.T
    known, local = np.unique(history.areas, return_inverse=True)
    visits, calls = np.zeros((2, len(trips), len(known)))
    for trip, (begin, end) in enumerate(trips.tolist()):
        entered = slice(begin + 1, end + 1)
        visits[trip] = np.bincount(local[entered], minlength=len(known))
        calls[trip] = np.bincount(local[entered], history.expected[entered], len(known))

    passes = (visits > 0).astype(float)
    passes[np.arange(len(trips)), local[first]] = 1
    shared = passes @ passes.T
    likeness = shared / (shared.diagonal()[:, None] + shared.diagonal() - shared)
    clock, day = history.clock[first + 1], history.day[first + 1]
    apart = np.abs(clock[:, None] - clock)
    same_end = (local[first, None] == local[first]) | (local[last, None] == local[last])
    alike = (likeness >= _ALIKE) & same_end & (np.minimum(apart, DAY - apart) <= window)

    routes, stays = [], []
    free = np.full(len(trips), True)
    for typical in np.argsort(-(likeness * alike).sum(axis=1), kind="stable").tolist():
        if not free[typical]:
            continue
        members = np.flatnonzero(alike[typical] & free)
        if len(set(day[members].tolist())) < _REPEATS:
            continue
        free[members] = False
        path = local[first[typical] + 1 : last[typical] + 1]
        mean_calls = calls[members].sum(axis=0)[path] / visits[members].sum(axis=0)[path]
        routes.append(
            Route(
                int(history.areas[first[typical]]),
                tuple(known[path].tolist()),
                tuple(mean_calls.tolist()),
                float(clock[typical]),
            )
        )
        stays += [stay for begin, end in trips[members].tolist() for stay in range(begin, end)]
    return routes, np.array(stays, dtype=np.int64) + 1
