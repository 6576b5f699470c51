"""Splits cells into paging zones. Each function takes their probabilities, largest first.

A split is the zones' sizes, in paging order. `answer` is the chance that a UE paged in its own
cell is heard: the paper's r times q. With `prices`, a zone costs the sum of its members', and `p`
is in order of chance over price. Without, each costs 1.
"""

from collections import deque
from collections.abc import Sequence
from itertools import accumulate, pairwise

TOLERANCE = 1e-12


def expected_cells(p: Sequence[float], sizes: Sequence[int], answer: float = 1.0) -> float:
    """The mean number of cells paged with disjoint zones. Here `p` may be in any order."""
    before = [0.0, *accumulate(p)]
    starts = accumulate(sizes, initial=0)
    return sum(size * (1 - answer * before[at]) for size, at in zip(sizes, starts, strict=False))


def by_threshold(p: Sequence[float], threshold: float, prices: Sequence[int] = ()) -> list[int]:
    """Algorithm 1: every cell at or above the threshold, then the rest."""
    each = zip(p, prices or [1] * len(p), strict=True)
    return _sizes([sum(chance >= threshold * price - TOLERANCE for chance, price in each), len(p)])


def two_step(p: Sequence[float], prices: Sequence[int] = ()) -> list[int]:
    """Algorithm 2: a cell joins the first zone while that lowers the mean."""
    paid, size, inside = _paid(p, prices), 0, 0.0
    while size < len(p):
        price, rest = paid[size + 1] - paid[size], paid[-1] - paid[size + 1]
        if p[size] * rest < inside * price - TOLERANCE:
            break
        inside += p[size]
        size += 1
    return _sizes([size, len(p)])


def two_step_repeated(
    p: Sequence[float], answer: float = 1.0, prices: Sequence[int] = ()
) -> list[int]:
    """Algorithm 2 for a second round of all N cells: a cell costs 1 and saves answer * p * N."""
    return by_threshold(p, 1 / (answer * _paid(p, prices)[-1]), prices)


def multi_step(p: Sequence[float], rounds: int, prices: Sequence[int] = ()) -> list[int]:
    """Algorithm 3: from zones of one cell, move borders outward by Algorithm 2's rule."""
    paid, before = _paid(p, prices), [0.0, *accumulate(p)]
    borders = [*range(min(rounds, len(p))), len(p)]
    moved = True
    while moved:
        moved = False
        for zone in range(len(borders) - 2, 0, -1):
            start, at, end = borders[zone - 1 : zone + 2]
            price, rest = paid[at + 1] - paid[at], paid[end] - paid[at + 1]
            if p[at] * rest > (before[at] - before[start]) * price + TOLERANCE:
                borders[zone] += 1
                moved = True
    return _sizes(borders)


def best_split(p: Sequence[float], rounds: int, prices: Sequence[int] = ()) -> list[int]:
    """The split into at most `rounds` zones with the least mean, in time rounds * len(p).

    A zone from i to j is spared with chance before[i], which saves (j - i) * before[i] cells.
    That is a line in j whose slope grows with i, so the best i lies on an upper envelope.
    `answer` scales every saving alike, and does not change the best split.
    """
    paid, before = _paid(p, prices), [0.0, *accumulate(p)]
    saved = [0.0] * len(before)
    choices = []
    for _ in range(min(rounds, len(p)) - 1):
        envelope: deque[tuple[float, float, int]] = deque()
        choice = []
        for j, (slope, x) in enumerate(zip(before, paid, strict=True)):
            _add_line(envelope, slope, saved[j] - x * slope, j)
            while len(envelope) > 1 and (
                (envelope[1][0] - envelope[0][0]) * x > envelope[0][1] - envelope[1][1] + TOLERANCE
            ):
                envelope.popleft()
            best_slope, offset, start = envelope[0]
            saved[j] = best_slope * x + offset
            choice.append(start)
        choices.append(choice)
    borders = [len(p)]
    for choice in reversed(choices):
        borders.append(choice[borders[-1]])
    return _sizes(borders[::-1])


def _add_line(lines: deque[tuple[float, float, int]], slope: float, offset: float, at: int) -> None:
    if lines and slope == lines[-1][0]:
        if offset <= lines[-1][1] + TOLERANCE:
            return
        lines.pop()
    while len(lines) > 1:
        (slope1, offset1, _), (slope2, offset2, _) = lines[-2], lines[-1]
        if (offset1 - offset) * (slope2 - slope1) > (offset1 - offset2) * (slope - slope1):
            break
        lines.pop()
    lines.append((slope, offset, at))


def _paid(p: Sequence[float], prices: Sequence[int]) -> Sequence[int]:
    """The price of the first 0, 1, 2 ... members."""
    return [0, *accumulate(prices)] if prices else range(len(p) + 1)


def _sizes(borders: Sequence[int]) -> list[int]:
    return [end - start for start, end in pairwise([0, *borders]) if end > start]
