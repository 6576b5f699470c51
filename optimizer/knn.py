"""Trains the UE classifier of the `knn` paging policy, and compares it with three others.

A sample is a UE's features at an incoming call. Its group is model-labelled: mobile if the UE
changed node more often that day than the median UE did.
"""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

import msgspec
import numpy as np

from optimizer.task import Task
from protocol.tables import ue_groups

MOST_SAMPLES = 1000
_DAY = 86400.0


class _Sample(NamedTuple):
    imsi: int
    period: int
    features: list[float]


def build(task: Task, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The last day is held out for the test; under two days, the second half is."""
    periods = max(2, int((task.stop - task.start) // _DAY))
    samples, changes = _collect(task, periods)
    random = np.random.default_rng(task.seed)
    train = _draw([sample for sample in samples if sample.period < periods - 1], random)
    test = _draw([sample for sample in samples if sample.period == periods - 1], random)
    if not train:
        train, test = test, []
    width = len(ue_groups.FEATURES)
    model = ue_groups.Classifier([0.0] * width, [1.0] * width, [], [])
    if train:
        usual = median(changes[key] for key in {(one.imsi, one.period) for one in train})
        both = train + test
        mobile = np.array([changes[one.imsi, one.period] > usual for one in both])
        groups = np.where(mobile, ue_groups.MOBILE, ue_groups.SETTLED)
        raw, cut = np.array([one.features for one in both]), len(train)
        mean, spread = raw[:cut].mean(axis=0), raw[:cut].std(axis=0)
        scale = np.where(spread > 1e-9, spread, 1.0)
        points = ((raw - mean) / scale).round(4)
        model = ue_groups.Classifier(
            mean.tolist(), scale.tolist(), points[:cut].tolist(), groups[:cut].tolist()
        )
        if test and parameters.get("compare", True) and len(set(model.groups)) > 1:
            k = min(parameters.get("k", ue_groups.NEIGHBOURS), cut)
            model.tested = len(test)
            for name, rival in _models(k, task.seed % 2**32).items():
                rival.fit(points[:cut], groups[:cut])
                model.accuracy[name] = round(float(rival.score(points[cut:], groups[cut:])), 4)
    if task.progress:
        task.progress(1.0)
    return msgspec.structs.asdict(model)


def _collect(task: Task, periods: int) -> tuple[list[_Sample], Counter[tuple[int, int]]]:
    """The samples, and the node changes of each UE in each period, reported visits included."""
    length = (task.stop - task.start) / periods or math.inf
    samples = []
    changes: Counter[tuple[int, int]] = Counter()
    for imsi, own in groupby(task.observations, key=lambda seen: seen.imsi):
        history: ue_groups.History | None = None
        site: int | None = None
        for seen in own:
            period = min(periods - 1, max(0, int((seen.time - task.start) / length)))
            if seen.kind == "call":
                if history is not None:
                    samples.append(_Sample(imsi, period, ue_groups.features(history, seen.time)))
                continue
            previous, site = site, task.topology.sites[seen.cell]
            changes[imsi, period] += previous not in (None, site)
            if seen.kind != "visit":
                history = ue_groups.remember(history, seen, task.topology)
    return samples, changes


def _draw(samples: list[_Sample], random: np.random.Generator) -> list[_Sample]:
    return [samples[i] for i in random.permutation(len(samples))[:MOST_SAMPLES]]


def _models(k: int, seed: int) -> dict[str, Any]:
    """The paper's four, and always guessing the commoner group."""
    from sklearn.dummy import DummyClassifier
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.svm import SVC
    from sklearn.tree import DecisionTreeClassifier

    return {
        "knn": KNeighborsClassifier(k),
        "random forest": RandomForestClassifier(100, criterion="entropy", random_state=seed),
        "decision tree": DecisionTreeClassifier(criterion="entropy", random_state=seed),
        "linear svm": SVC(kernel="linear", C=10),
        "commoner group": DummyClassifier(),
    }
