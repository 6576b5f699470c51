"""The UE's half of the profile-based scheme: it learns a UMR and registers UMBs."""

from array import array
from collections.abc import Sequence

from protocol.clock import MINUTES, minute_of_day, minutes_apart
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb
from ue_agent import saved
from ue_agent.surroundings import Surroundings
from ue_agent.trackers import Tracker, Verdict
from ue_agent.umr import Umr


class ProfileTracker(Tracker):
    """`current` is the registered UMB. While it is empty, the UE is in the tracking area `_tac`.

    `_stored` mirrors the UMBs that the node keeps, least recently used first. A request takes its
    UMB out and the answer puts it back, so after a loss the UE builds on nothing that is in doubt.
    """

    __slots__ = (
        "umr",
        "current",
        "_profile",
        "_minute",
        "_tac",
        "_stored",
        "_asked",
        "_asked_umb",
        "_returned",
    )

    def __init__(self, rule: s.ProfileRule, around: Surroundings) -> None:
        super().__init__(rule, around)
        self.umr = Umr(rule.records, rule.window)
        self._profile = rule
        self.current = self._asked_umb = array("Q")
        self._minute, self._tac = 0, -1
        self._stored: dict[int, array[int]] = {}
        self._asked: s.UmbChanges | int | None = None  # Changes, a whole UMB's id, or neither.
        self._returned = False

    def save(self) -> saved.Learned:
        return saved.Profile(
            self.umr.save(),
            self.current.tolist(),
            self._minute,
            self._tac,
            [(umb_id, nodes.tolist()) for umb_id, nodes in self._stored.items()],
            s.encode(self._asked) if isinstance(self._asked, s.UmbChanges) else self._asked,
            self._asked_umb.tolist(),
            self._returned,
        )

    def restore(self, kept: saved.Learned) -> None:
        assert isinstance(kept, saved.Profile)
        self.umr.restore(kept.umr)
        self.current, self._asked_umb = array("Q", kept.current), array("Q", kept.asked_umb)
        self._minute, self._tac, self._returned = kept.minute, kept.tac, kept.returned
        self._stored = {umb_id: array("Q", nodes) for umb_id, nodes in kept.stored}
        asked = s.decode(kept.asked) if isinstance(kept.asked, bytes) else kept.asked
        assert asked is None or isinstance(asked, s.UmbChanges | int)
        self._asked = asked

    def enter(self, now: float, cell: int) -> None:
        self._minute = minute_of_day(now, self.around.timezone)
        self.umr.enter(cell, self._minute, now // (60 * MINUTES))

    def resume(self, now: float, cell: int) -> None:
        """The node may have given the UE up meanwhile, so it must register."""
        umr = self.umr
        if umr.current < 0 or umr.cells[umr.current] != cell:
            umr.break_chain()
            self.enter(now, cell)
        self._returned = True

    def holds(self, cell: int) -> bool:
        if self._returned:
            return False
        if self._in_kept_area(cell):
            return True
        if self.current:
            return self._expects(self.current, cell)
        return self.around.tacs[cell] == self._tac and not self._has_profile()

    def asked_for(self, cell: int) -> bool:
        if self._asked is None:
            return self.around.tacs[cell] == self._tac
        return self._in_kept_area(cell) or self._expects(self._asked_umb, cell)

    def request(self, cell: int) -> s.SchemeMessage | None:
        if self._has_profile():
            nodes = self.umr.behaviour()
        elif self._expects(self.current, cell):
            nodes = tuple(self.current)
        else:
            self.current = self._asked_umb = array("Q")
            self._asked, self._tac = None, self.around.tacs[cell]
            return s.FallBack(self._tac)
        if self._profile.area:
            self._tac = self.around.tacs[cell]
        message = self._shortest(nodes)
        self._stored.pop(message.umb_id, None)
        self._asked = message if isinstance(message, s.UmbChanges) else message.umb_id
        self._asked_umb = array("Q", nodes)
        return message

    def accepted(self, cell: int, answers: Sequence[s.SchemeMessage]) -> Verdict:
        asked, tac = self._asked, self.around.tacs[cell]
        beside = self._tac if self._profile.area else None
        if asked is None:
            if s.UmbAnswer(s.Outcome.TRACKING_AREA, tac) not in answers:
                return Verdict.STALE
            self._tac = tac
        elif s.UmbAnswer(s.Outcome.UMB, umb.receipt(self._asked_umb, beside)) in answers:
            self.current = self._asked_umb
            if self._profile.keep:
                self._stored[asked if isinstance(asked, int) else asked.umb_id] = self.current
        elif isinstance(asked, s.UmbChanges) and s.UmbAnswer(s.Outcome.OUT_OF_STEP, tac) in answers:
            self._stored.clear()
            return Verdict.AGAIN
        else:
            return Verdict.STALE
        self._returned = False
        return Verdict.DONE

    def _in_kept_area(self, cell: int) -> bool:
        return self._profile.area and self.around.tacs[cell] == self._tac

    def _has_profile(self) -> bool:
        return self.umr.has_profile(self._profile.visits)

    def _expects(self, nodes: Sequence[int], cell: int) -> bool:
        minutes = [umb.minute_of(node) for node in nodes if umb.cell_of(node) == cell]
        if not self._profile.strict:
            return bool(minutes)
        return any(minutes_apart(at, self._minute) <= self._profile.window for at in minutes)

    def _shortest(self, nodes: umb.Umb) -> s.UmbChanges | s.NewUmb:
        """Change the nearest stored UMB if at most half the nodes differ; else send them all."""
        stored = self._stored
        if stored:
            changes = {umb_id: umb.changes_between(old, nodes) for umb_id, old in stored.items()}
            nearest = min(changes, key=lambda umb_id: len(changes[umb_id]))
            if 2 * len(changes[nearest]) <= len(nodes):
                return s.UmbChanges(nearest, changes[nearest], umb.checksum(nodes))
        free = (umb_id for umb_id in range(umb.STORED_UMBS) if umb_id not in stored)
        return s.NewUmb(next(free, next(iter(stored), 0)), nodes)
