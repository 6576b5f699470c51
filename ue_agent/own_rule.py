"""Runs a user's `PhoneRule`, and keeps it in step with the node."""

from collections.abc import Callable, Sequence

from protocol import plain
from protocol.schemes import scheme_messages as s
from protocol.schemes.phone_rule import Cells, PhoneRule
from ue_agent import saved
from ue_agent.surroundings import Surroundings
from ue_agent.trackers import Tracker, Verdict

_GIVEN = ("cells", "given")


class _EveryMove(PhoneRule):
    """For a host that lacks the node's rule: the node can then never lose the phone."""

    def enter(self, cell: int, now: float) -> bool:
        return True


class OwnTracker(Tracker):
    """Requests are numbered, so that the rule never takes the answer to an earlier report."""

    __slots__ = ("_own", "_cell", "_due", "_asked", "_turn")

    def __init__(self, around: Surroundings) -> None:
        super().__init__(s.OwnRule(), around)
        make: Callable[[Cells], PhoneRule] = around.own_rule or (lambda c: _EveryMove(c, None))
        self._own = make(Cells(around.tacs, around.positions))
        self._cell = self._asked = -1
        self._due, self._turn = True, 0

    def save(self) -> saved.Own | None:
        """A rule that holds more than plain data starts afresh, with an update."""
        state = {k: v for k, v in vars(self._own).items() if k not in _GIVEN and not callable(v)}
        try:
            return saved.Own(plain.flatten([self._cell, self._due, self._asked, self._turn, state]))
        except TypeError:
            return None

    def restore(self, kept: saved.Learned) -> None:
        if isinstance(kept, saved.Own):
            self._cell, self._due, self._asked, self._turn, state = plain.rebuild(kept.state)
            vars(self._own).update(state)

    def enter(self, now: float, cell: int) -> None:
        if cell != self._cell:
            self._cell = cell
            self._due = self._own.enter(cell, now) or self._due

    resume = enter

    def holds(self, cell: int) -> bool:
        """An open request is sent again from a new cell, and stays one update."""
        return not self._due or self._asked >= 0

    def asked_for(self, cell: int) -> bool:
        return cell == self._asked

    def request(self, cell: int) -> s.OwnReport:
        self._asked, self._turn = cell, self._turn % s.LAST_TURN + 1
        return s.OwnReport(self._turn, tuple(self._own.report()))

    def accepted(self, cell: int, answers: Sequence[s.SchemeMessage]) -> Verdict:
        for answer in answers:
            if isinstance(answer, s.OwnAnswer) and answer.turn == self._turn:
                self._due, self._asked = False, -1
                self._own.accepted(cell, answer.numbers)
                return Verdict.DONE
        return Verdict.STALE
