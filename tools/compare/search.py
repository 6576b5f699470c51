"""Searches a scheme's settings, and judges them by what each UE spent."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from tools.compare.intervals import FEW_UES, Floats, resampled
from tools.compare.knobs import Knob, Setting

_LEVEL = 1.05  # Times the best score along a knob. Such a step may still lead to better.
_PATIENCE = 2  # Such steps in a row.
_FEWEST_EVENTS = 5
_NEW_AREAS = 0.8  # Times the default's score, if no more than a day was scored.
_FAR_OFF = 3  # Times the leader's score.
_BEHIND = 1.1  # Times what the leader had spent by then.


class Candidate(NamedTuple):
    """One that was dropped has no `costs`, and its `score` is a guess."""

    setting: Setting
    score: float = math.inf
    costs: Floats | None = None  # By UE and by part of the scored time.
    paging: float = 0  # That part of the score.
    failed: int = 0  # Calls.
    events: float = math.inf  # The moves or the calls that it met, whichever were fewer.


Attempt = Callable[[Setting, Candidate | None], Candidate]
"""It gets the leader, if there is one yet, and may drop what cannot catch up with it."""


def search(knobs: Iterable[Knob], attempt: Attempt) -> list[Candidate]:
    """Turn one knob after another, each from the best so far. The default comes first."""
    tried = [attempt({}, None)]

    def leader() -> Candidate:
        return min((each for each in tried if each.costs is not None), key=lambda each: each.score)

    def turned(start: Setting, key: str, value: object) -> Candidate:
        tried.append(attempt(start | {key: value}, leader()))
        return tried[-1]

    for knob in knobs:
        start = leader()
        for value in knob.others:
            turned(start.setting, knob.key, value)
        best = centre = turned(start.setting, knob.key, knob.centre) if knob.centre else start
        for side in (knob.above, knob.below):
            if best is leader() and best is not centre:
                break  # The other side went downhill.
            level = 0
            for value in side:
                step = turned(start.setting, knob.key, value)
                # A step that was dropped must at least come clearly nearer.
                limit = best.score / _LEVEL if step.costs is None else best.score * _LEVEL
                best, level = (step, 0) if step.score < best.score else (best, level + 1)
                if level == _PATIENCE or step.score > min(limit, _FAR_OFF * leader().score):
                    break
    return tried


def hopeless(costs: Floats, leader: Candidate, parts: int) -> float | None:
    """A guess at the score of a run that has done so many parts, if it cannot hope to lead."""
    assert leader.costs is not None
    own, pace = costs[:, :parts], leader.costs[:, :parts]
    spent, share = float(own.sum()), float(pace.sum()) / (leader.score or 1)
    if spent > leader.score:
        return spent / (share or 1)
    if share >= 0.2 and spent > _BEHIND * pace.sum() and _surely_positive(own - pace):
        return spent / share
    return None


def choose(tried: list[Candidate], days: float) -> Candidate:
    """The cheapest of those that are surely better than the default, or else the default."""
    default, *others = tried
    better = (each for each in others if _surely_better(each, default, days))
    return min(better, key=lambda each: each.score, default=default)


def _surely_better(one: Candidate, default: Candidate, days: float) -> bool:
    """Beyond chance, and also with another mix of moves and calls than the scored `days` had.

    Part of a day can have three times the usual moves for each call, or a third of them. It also
    says little about areas, since those that would run are planned anew.
    """
    if one.costs is None or default.costs is None or default.events < _FEWEST_EVENTS:
        return False
    if days <= 1 and "tas" in one.setting and one.score > _NEW_AREAS * default.score:
        return False
    skew = 1 + (1 if days < 1 else 0.5) / days
    paging = default.paging - one.paging
    rest = default.score - one.score - paging
    robust = min(paging * skew + rest, paging + rest * skew) > 0
    return robust and _surely_positive(default.costs - one.costs)


def _surely_positive(amounts: Floats) -> bool:
    """The same UEs run after the warm-up, so where they are few, each part of each one counts."""
    low, _ = resampled(amounts.sum(axis=1) if len(amounts) >= FEW_UES else amounts.ravel())
    return low > 0
