"""The `pbs` update policy: the node's half of the profile-based scheme."""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from network_node.policies import Parameters, RulePolicy, Setup
from network_node.registry import Subscriber
from protocol.schemes import scheme_messages as s
from protocol.schemes import umb


class ProfileParameters(Parameters, frozen=True):
    keep: bool = True
    strict: bool = False
    records: Annotated[int, Meta(ge=1, le=umb.MAX_RECORDS)] = 100
    window: Annotated[int, Meta(ge=0, le=umb.MAX_WINDOW)] = 120
    visits: Annotated[int, Meta(ge=1, le=255)] = 2
    area: bool = False


class Profile(RulePolicy):
    """The UE registers the cells and times of its routine, and updates when it leaves them.

    A subscriber's memory holds its current UMB under `pbs`, empty in a fall-back, and its stored
    ones by id under `pbs-stored`. `pbs-area` is set if its tracking area is valid beside the UMB.
    """

    parameters = ProfileParameters

    def __init__(self, setup: Setup, given: ProfileParameters) -> None:
        super().__init__(setup, given)
        self.rule = s.ProfileRule(
            given.keep, given.strict, given.records, given.window, given.visits, given.area
        )
        self._keep, self._area = given.keep, given.area

    def register(self, sub: Subscriber, extras: Sequence[s.SchemeMessage]) -> s.UmbAnswer:
        asked = next((x for x in extras if isinstance(x, s.NewUmb | s.UmbChanges)), None)
        if asked is None:
            return self._fall_back(sub, s.Outcome.TRACKING_AREA)
        stored = sub.memory.setdefault("pbs-stored", [()] * umb.STORED_UMBS)
        if isinstance(asked, s.NewUmb):
            nodes = umb.ordered(asked.nodes)
        else:
            nodes = umb.changed(stored[asked.umb_id], asked.changes)
            if not 0 < len(nodes) <= umb.MAX_NODES or umb.checksum(nodes) != asked.check:
                del sub.memory["pbs-stored"]
                return self._fall_back(sub, s.Outcome.OUT_OF_STEP)
        if self._keep:
            stored[asked.umb_id] = nodes
        sub.memory["pbs"] = nodes
        cells = {sub.cell, *map(umb.cell_of, nodes)}
        beside = self.topology.tacs[sub.cell] if self._area else None
        if beside is not None:
            sub.memory["pbs-area"] = True
            cells.update(self.topology.areas[beside])
        sub.area = tuple(sorted(cell for cell in cells if cell < len(self.topology)))
        return s.UmbAnswer(s.Outcome.UMB, umb.receipt(nodes, beside))

    def _fall_back(self, sub: Subscriber, outcome: s.Outcome) -> s.UmbAnswer:
        sub.memory["pbs"], sub.area = (), None
        return s.UmbAnswer(outcome, self.topology.tacs[sub.cell])


POLICY = Profile
