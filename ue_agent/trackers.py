"""The UE's half of the update policies that do not go by tracking-area lists."""

import math
from collections.abc import Sequence
from enum import Enum, auto

from protocol.schemes import scheme_messages as s
from ue_agent import saved
from ue_agent.surroundings import Surroundings


class Verdict(Enum):
    """What an accept means for the open registration."""

    DONE = auto()
    STALE = auto()  # It answers an earlier request.
    AGAIN = auto()  # The node needs the request once more.


class Tracker:
    """Decides when a move needs an update. This one never does, which is the `time` rule."""

    __slots__ = ("rule", "around")

    def __init__(self, rule: s.UpdateRule, around: Surroundings) -> None:
        self.rule, self.around = rule, around

    def save(self) -> saved.Learned:
        """What a new tracker of the same rule needs, to go on from here."""
        return None

    def restore(self, kept: saved.Learned) -> None:
        """Take back what `save` gave."""

    def enter(self, now: float, cell: int) -> None:
        """The UE moved."""

    def resume(self, now: float, cell: int) -> None:
        """The UE is on the air again, or has just been given this rule."""

    def located(self) -> None:
        """The UE is connected, so the node knows its cell."""

    def holds(self, cell: int) -> bool:
        """Whether the last completed registration is good here."""
        return True

    def accepts_list(self, listed: bool) -> bool:
        """`listed` says if the UE is inside its tracking-area list. Most rules do not mind."""
        return True

    def asked_for(self, cell: int) -> bool:
        """Whether the open request will be good here."""
        return True

    def request(self, cell: int) -> s.SchemeMessage | None:
        """What goes with a registration request."""
        return None

    def accepted(self, cell: int, answers: Sequence[s.SchemeMessage]) -> Verdict:
        return Verdict.DONE


class MovementTracker(Tracker):
    """Updates at the Nth move since the node last knew the cell."""

    __slots__ = ("_limit", "_moves")

    def __init__(self, rule: s.MovementRule, around: Surroundings) -> None:
        super().__init__(rule, around)
        self._limit, self._moves = rule.moves, 0

    def save(self) -> saved.Movement:
        return saved.Movement(self._moves)

    def restore(self, kept: saved.Learned) -> None:
        assert isinstance(kept, saved.Movement)
        self._moves = kept.moves

    def enter(self, now: float, cell: int) -> None:
        self._moves += 1

    def located(self) -> None:
        self._moves = 0

    def holds(self, cell: int) -> bool:
        return self._moves < self._limit

    def accepted(self, cell: int, answers: Sequence[s.SchemeMessage]) -> Verdict:
        self._moves = 0
        return Verdict.DONE


class DistanceTracker(Tracker):
    """Updates beyond a distance from the cell of the last registration."""

    __slots__ = ("_metres", "_centre", "_asked")

    def __init__(self, rule: s.DistanceRule, around: Surroundings) -> None:
        super().__init__(rule, around)
        self._metres = rule.metres
        self._centre = self._asked = -1

    def save(self) -> saved.Distance:
        return saved.Distance(self._centre, self._asked)

    def restore(self, kept: saved.Learned) -> None:
        assert isinstance(kept, saved.Distance)
        self._centre, self._asked = kept.centre, kept.asked

    def resume(self, now: float, cell: int) -> None:
        if self._asked < 0:
            self._asked = cell

    def holds(self, cell: int) -> bool:
        return self._near(self._centre, cell)

    def asked_for(self, cell: int) -> bool:
        return self._near(self._asked, cell)

    def request(self, cell: int) -> None:
        self._asked = cell

    def accepted(self, cell: int, answers: Sequence[s.SchemeMessage]) -> Verdict:
        if s.AreaCentre(self._asked) not in answers:
            return Verdict.STALE
        self._centre = self._asked
        return Verdict.DONE

    def _near(self, centre: int, cell: int) -> bool:
        """Where cells broadcast no position, only the centre itself is sure to be near."""
        at = self.around.positions
        if at is None or centre < 0:
            return cell == centre
        return math.dist(at[centre], at[cell]) <= self._metres
