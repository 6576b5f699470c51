"""The UE's half of `auto-assisted`: it keeps to its list unless its profile would cost less."""

from array import array
from collections.abc import Sequence

from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from ue_agent import saved
from ue_agent.profile import ProfileTracker
from ue_agent.surroundings import Surroundings
from ue_agent.trackers import Verdict

# In updates.
_ROUTINE = 1.0  # What paging gains from a UMB that has held for one turn through its cells.
_SWITCH = 0.999  # The lead that pays for registering a UMB.
_LEAST, _MOST = -6.0, 3.0  # Bounds on the lead, so that it follows a change of habit.


class AssistedTracker(ProfileTracker):
    """Plays `pbs` in silence beside its list, and counts how far that is ahead.

    `_trial` holds the cells of the UMB that it would have now. Until it first has one, `_lead` is
    None: those moves only teach the profile.
    """

    __slots__ = ("_trial", "_lead", "_foreseen")

    def __init__(self, rule: s.ProfileRule, around: Surroundings) -> None:
        super().__init__(rule, around)
        self._trial = array("I")
        self._lead: float | None = None
        self._foreseen = False

    def save(self) -> saved.Learned:
        profile = super().save()
        assert isinstance(profile, saved.Profile)
        return saved.Assisted(profile, self._trial.tolist(), self._lead, self._foreseen)

    def restore(self, kept: saved.Learned) -> None:
        assert isinstance(kept, saved.Assisted)
        super().restore(kept.profile)
        self._trial, self._lead, self._foreseen = array("I", kept.trial), kept.lead, kept.foreseen

    def enter(self, now: float, cell: int) -> None:
        super().enter(now, cell)
        self._foreseen = self._expects(self.current, cell) if self.current else cell in self._trial
        if self._foreseen:
            self._gain(_ROUTINE / len(self.current or self._trial))
            return
        self._gain(-1)
        nodes = self.umr.behaviour() if self._has_profile() else ()
        self._trial = array("I", map(umb.cell_of, nodes))
        if nodes and self._lead is None:
            self._lead = 0.0

    def resume(self, now: float, cell: int) -> None:
        """This node gives up no UE after a failed search, so there is no need to register."""
        super().resume(now, cell)
        self._returned = False

    def accepts_list(self, listed: bool) -> bool:
        if self.current or listed:
            return True
        self._gain(self._foreseen)
        self._foreseen = False
        return False

    def holds(self, cell: int) -> bool:
        return self._expects(self.current, cell) if self.current else not self._prefers_profile()

    def request(self, cell: int) -> s.SchemeMessage | None:
        if self._prefers_profile() or self._expects(self.current, cell):
            return super().request(cell)
        self.current = self._asked_umb = array("Q")
        self._asked, self._tac = None, self.around.tacs[cell]
        return None

    def accepted(self, cell: int, answers: Sequence[s.SchemeMessage]) -> Verdict:
        if self._asked is not None:
            return super().accepted(cell, answers)
        late = any(isinstance(answer, s.UmbAnswer) for answer in answers)
        return Verdict.STALE if late else Verdict.DONE

    def _gain(self, updates: float) -> None:
        if self._lead is not None:
            self._lead = min(max(self._lead + updates, _LEAST), _MOST)

    def _prefers_profile(self) -> bool:
        return (self._lead or 0) >= _SWITCH and self._has_profile()
