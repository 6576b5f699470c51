"""The `knn` paging policy."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from network_node.paging.markov import Markov, MarkovParameters
from network_node.policies import Setup
from network_node.registry import Subscriber
from protocol.observations import Observation
from protocol.tables import ue_groups


class KnnParameters(MarkovParameters, frozen=True):
    settled: Annotated[float, Meta(gt=0, le=1)] = 0.5
    mobile: Annotated[float, Meta(gt=0, le=1)] = 1.0
    k: Annotated[int, Meta(ge=1)] = ue_groups.NEIGHBOURS
    compare: bool = True


class Knn(Markov):
    """`markov`, with a shorter list for UEs that a KNN classifier finds to move little."""

    table = "knn"
    parameters = KnnParameters

    def __init__(self, setup: Setup, given: KnnParameters) -> None:
        super().__init__(setup, given)
        self._weights = {ue_groups.SETTLED: given.settled, ue_groups.MOBILE: given.mobile}
        model = ue_groups.read_classifier(setup.tables["knn"])
        self._k = min(given.k, len(model.groups))
        self._mean, self._scale = np.array(model.mean), np.array(model.scale)
        self._points = np.array(model.points)
        self._mobile = np.array(model.groups) == ue_groups.MOBILE

    def observe(self, sub: Subscriber, seen: Observation) -> None:
        super().observe(sub, seen)
        if seen.kind not in ("visit", "call"):
            sub.memory["knn"] = ue_groups.remember(sub.memory.get("knn"), seen, self.topology)

    def weight(self, sub: Subscriber, now: float) -> float:
        history = sub.memory.get("knn")
        if history is None or not self._k:
            return self._weights[ue_groups.MOBILE]
        return self._weights[self.classify(ue_groups.features(history, now))]

    def classify(self, features: list[float]) -> int:
        """A tied vote goes to the lower group, as in scikit-learn."""
        gaps = self._points - (np.array(features) - self._mean) / self._scale
        nearest = np.argsort((gaps * gaps).sum(axis=1), kind="stable")[: self._k]
        return ue_groups.MOBILE if 2 * self._mobile[nearest].sum() > self._k else ue_groups.SETTLED


POLICY = Knn
