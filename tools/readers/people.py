"""What the first rows of a file tell of whose they are."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from tools.readers import looks
from tools.readers.sheet import Sheet


def is_row_label(sheet: Sheet, place: int, time: int) -> bool:
    """Whether a column never repeats. Rows that share their time are a roll call of UEs instead."""
    values, times = sheet.sample[place], sheet.sample[time]
    if len(values) < 3 or len(set(values)) < len(values) or 2 * len(set(times)) <= len(times):
        return False
    hashes = np.fromiter(map(hash, sheet.values(place)), np.int64)
    hashes.sort()
    return bool((hashes[1:] != hashes[:-1]).all())


class Rows:
    """A sample, with each row's time and place."""

    def __init__(self, sample: Sequence[Sequence[str]], places: Mapping[str, int]) -> None:
        self.sample = sample
        moments = [sample[places[column]] for column in ("date", "time") if column in places]
        self.times = list(zip(*moments, strict=True))
        self.cells = sample[places["cell"]] if "cell" in places else None
        axes = [sample[places[axis]] for axis in ("lon", "lat", "x", "y") if axis in places]
        self.points = [tuple(map(_number, point)) for point in zip(*axes, strict=True)]

    def is_label(self, place: int) -> bool:
        """Whether the column may hold names: few gaps, no dates or fractions, and repeats."""
        values = self.sample[place]
        tests = (looks.date_and_time, looks.day, looks.clock, looks.shape)
        if any(looks.mostly(test, values[:50]) for test in tests):
            return False
        fractions = any(looks.number(text) and not looks.whole(text) for text in values)
        return not fractions and 10 * sum(map(looks.blank, values)) < len(values) > len(set(values))

    def step(self, one: int, other: int) -> float:
        if self.cells is not None:
            return self.cells[one] != self.cells[other]
        distance = math.dist(self.points[one], self.points[other]) if self.points else 0.0
        return distance if math.isfinite(distance) else 0.0


def splits_people(rows: Rows, place: int) -> bool:
    """Whether the rows make more sense as several people's, told apart by this column.

    They do if one person would be in two places at once, would jump to and fro, or would start
    again in the past, and the people of this column would not.
    """
    labels, order = rows.sample[place], range(len(rows.times))
    apart = sorted(order, key=labels.__getitem__)
    own = [(a, b) for a, b in pairwise(apart) if labels[a] == labels[b]]
    together = list(pairwise(order))

    def clashes(keys: Sequence[object]) -> int:
        return sum(count - 1 for count in Counter(keys).values())

    ties = clashes(rows.times)
    if 4 * ties > len(labels) and 10 * clashes(list(zip(rows.times, labels, strict=True))) < ties:
        return True
    if 2 * len(set(labels)) > len(labels):
        return False
    if 4 * sum(rows.step(*pair) for pair in own) < sum(rows.step(*pair) for pair in together):
        changes = sum(labels[a] != labels[b] for a, b in together)
        if 4 * changes > len(labels):
            return True
    times = [[(len(text), text) for text in time] for time in rows.times]

    def turns(pairs: list[tuple[int, int]]) -> int:
        return min(
            sum(times[a] > times[b] for a, b in pairs), sum(times[a] < times[b] for a, b in pairs)
        )

    return turns(together) > 0 and turns(own) == 0


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if looks.number(text) else math.nan
