"""Where each UE has been lately, and how all UEs move. Both halves of `auto` learn from these."""

from bisect import bisect_right
from collections import Counter, defaultdict

from network_node.registry import Subscriber
from protocol.observations import Observation

STAYS = 192


def stays_of(sub: Subscriber, owner: str) -> tuple[list[int], list[float]]:
    """The cells of the UE's last stays and the times when they began, oldest first."""
    cells, times = sub.memory.setdefault(owner, [[], []])
    return cells, times


def note_stay(sub: Subscriber, owner: str, seen: Observation) -> int | None:
    """Add what was seen to the stays. If it shows a move, returns the cell that was left.

    A report can tell of moves from before the last contact, so a stay may go in the middle.
    """
    cells, times = stays_of(sub, owner)
    at = bisect_right(times, seen.time)
    left = cells[at - 1] if at else None
    if left == seen.cell:
        return None
    if at < len(cells) and cells[at] == seen.cell:
        times[at] = seen.time
        return None
    cells.insert(at, seen.cell)
    times.insert(at, seen.time)
    del cells[:-STAYS], times[:-STAYS]
    return left


class Transitions:
    """Counts of moves over all UEs. `rows` changes only in `publish`, at the end of an epoch."""

    def __init__(self) -> None:
        self.rows: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._new: Counter[tuple[int, int]] = Counter()

    def add(self, source: int, target: int) -> None:
        self._new[source, target] += 1

    def publish(self) -> list[tuple[int, int, int]]:
        """Returns what is new, as (source, target, count)."""
        new = [(a, b, count) for (a, b), count in sorted(self._new.items())]
        for source, target, count in new:
            self.rows[source][target] += count
        self._new.clear()
        return new
