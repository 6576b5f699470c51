"""The `markov` paging policy."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby
from operator import itemgetter
from typing import Annotated, ClassVar

from msgspec import Meta

from network_node.paging._plans import Cells, Plan, Plans
from network_node.paging.profile import PagingProfile, Profile, ProfileParameters, parse_levels
from network_node.policies import Evidence, Parameters, Setup
from network_node.registry import Subscriber
from protocol.observations import Observation

_MOVEMENTS = frozenset(("mobility", "periodic", "response", "service", "handover"))
_FORGOTTEN = 1e-3  # A count that has decayed below this is dropped.
_TOLERANCE = 1e-9


def select(
    counts: Mapping[int, float], levels: Sequence[float], weight: float, last: int | None = None
) -> Iterator[list[int]]:
    """For each confidence level, the fewest nodes that reach it, cut to the share `weight`.

    Once the weight has cut an attempt short, the later ones are whole. The `last` node is always
    paged, so its own count comes first. A failed attempt rules it out, and so that count too.
    """
    ranked = sorted(counts, key=lambda node: (node != last, -counts[node], node))
    for level in levels:
        reached = list(accumulate(counts[node] for node in ranked))
        needed = 1 + sum(total < (level - _TOLERANCE) * reached[-1] for total in reached)
        kept = math.ceil(needed * weight - _TOLERANCE)
        yield ranked[:kept]
        if kept < needed:
            weight = 1.0
        if not (ranked := [node for node in ranked if node != last]):
            return


class MarkovParameters(ProfileParameters, frozen=True):
    profile: str = "0/3/1/1"
    confidence: str = "0.7/0.8/0.9"
    decay: Annotated[float, Meta(ge=0, le=1)] = 0.99
    stay: bool = False

    def __post_init__(self) -> None:
        self.by_service()
        parse_levels(self.confidence)


class Markov(Profile):
    """A profile whose second range is the nodes that UEs most often move to from the last one."""

    learns = True
    parameters: ClassVar[type[Parameters]] = MarkovParameters

    def __init__(self, setup: Setup, given: MarkovParameters) -> None:
        super().__init__(setup, given)
        self._levels, self._decay = parse_levels(given.confidence), given.decay
        self._stay, self._epoch = given.stay, 0
        self._rows: dict[int, tuple[int, dict[int, float]]] = {}  # Each with its latest epoch.
        self._plans = Plans()

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        super().observe(sub, seen)
        if seen.kind in _MOVEMENTS and sub.registered:
            source, target = self.topology.sites[sub.cell], self.topology.sites[seen.cell]
            if self._stay or source != target:
                self.evidence[source, target] += 1

    def learn(self, evidence: Evidence) -> None:
        """Decay alone changes no probability, so a row is aged only when it gains counts."""
        self._epoch += 1
        for source, new in groupby(evidence, itemgetter(0)):
            epoch, old = self._rows.get(source, (0, {}))
            factor = self._decay ** (self._epoch - epoch)
            row = {to: aged for to, count in old.items() if (aged := count * factor) >= _FORGOTTEN}
            for _, target in new:
                row[target] = row.get(target, 0.0) + evidence[source, target]
            self._rows[source] = self._epoch, row

    def weight(self, sub: Subscriber, now: float) -> float:
        return 1.0

    def second_range(
        self, sub: Subscriber, area: Cells, now: float, profile: PagingProfile
    ) -> Iterable[Cells]:
        site = self.topology.sites[sub.cell]
        epoch, row = self._rows.get(site, (0, {}))
        given, attempts = profile.confidence or self._levels, profile.recent_nodes
        levels = (given + given[-1:] * attempts)[:attempts]
        weight = self.weight(sub, now)

        def make() -> Plan:
            inside = {self.topology.sites[cell] for cell in area}
            counts = {target: count for target, count in row.items() if target in inside}
            chosen = select(counts, levels, weight, site) if counts else ()
            return tuple(self.cells_at({site, *nodes}, area) for nodes in chosen)

        plan = self._plans.get((site, levels, weight), area, epoch, make) if row else ()
        return plan or super().second_range(sub, area, now, profile)


POLICY = Markov
