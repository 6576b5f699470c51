"""The cells that a UE entered last."""

from array import array

from protocol.schemes.scheme_messages import VISITED_CELLS, VisitedCellReport
from ue_agent import saved


class VisitedCells:
    """Keeps cell and entry time in turn in one flat array, which is small."""

    __slots__ = ("_entries", "_sent", "_acknowledged", "visits")

    def __init__(self) -> None:
        self._entries = array("d")
        self.visits = self._sent = self._acknowledged = 0

    def save(self) -> saved.Visits:
        return saved.Visits(self._entries.tolist(), self.visits, self._sent, self._acknowledged)

    def restore(self, kept: saved.Visits) -> None:
        self._entries = array("d", kept.entries)
        self.visits, self._sent, self._acknowledged = kept.visits, kept.sent, kept.acknowledged

    @property
    def cells(self) -> list[int]:
        return [int(cell) for cell in self._entries[::2]]

    def enter(self, now: float, cell: int) -> None:
        self.visits += 1
        entries = self._entries
        entries.append(cell)
        entries.append(now)
        if len(entries) > 2 * VISITED_CELLS:
            del entries[:2]

    def report(self, now: float) -> VisitedCellReport:
        """The entries that the node has not acknowledged."""
        self._sent = self.visits
        new = self.visits - self._acknowledged
        latest = iter(self._entries[-2 * new :] if new else ())
        entries = [(int(cell), int(now - time)) for cell, time in zip(latest, latest, strict=True)]
        return VisitedCellReport(self.visits, tuple(entries))

    def acknowledge(self) -> None:
        self._acknowledged = self._sent
