"""Integer counts that leave out the warm-up. Tallies of shards add up in any order."""

import math
from collections import Counter


class Tally:
    def __init__(self, counted_from: float = -math.inf) -> None:
        self.counted_from = counted_from
        self.counts: Counter[str] = Counter()

    def add(self, started: float, key: str, amount: int = 1) -> None:
        if started >= self.counted_from:
            self.counts[key] += amount
