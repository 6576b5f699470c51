"""The `auto-assisted` update policy: `auto`'s list, or the UMB of a UE that prefers its profile."""

from collections.abc import Sequence

from msgspec.structs import replace

from network_node.policies import RulePolicy, Setup
from network_node.registry import Subscriber
from network_node.update.auto import Auto, AutoParameters
from network_node.update.pbs import Profile, ProfileParameters
from protocol.schemes import scheme_messages as s


class Assisted(Auto, RulePolicy):
    """`auto`, but a UE registers its routine as under `pbs` for as long as that costs less."""

    def __init__(self, setup: Setup, given: AutoParameters) -> None:
        super().__init__(setup, given)
        self._profiles = Profile(setup, ProfileParameters())
        assert isinstance(self._profiles.rule, s.ProfileRule)
        self.rule = replace(self._profiles.rule, assisted=True)

    def register(self, sub: Subscriber, extras: Sequence[s.SchemeMessage]) -> s.UmbAnswer | None:
        if any(isinstance(extra, s.NewUmb | s.UmbChanges) for extra in extras):
            return self._profiles.register(sub, extras)
        sub.memory.pop("pbs", None)
        sub.area = None
        return None

    def assign(self, sub: Subscriber, now: float) -> Sequence[int]:
        if sub.area is None:
            return super().assign(sub, now)
        self._ledger.close(sub)
        return ()


POLICY = Assisted
