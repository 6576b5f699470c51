"""Sorts UEs into four types with a small neural network, chosen by nested cross-validation."""

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from optimizer.learned.history import Floats, History, Ints, days_seen
from optimizer.learned.options import Deadline

# Random or fixed route, low or high traffic. A type's index is FIXED * fixed + high.
TYPES = ("RLT", "RHT", "FLT", "FHT")
FIXED = 2

_SETTINGS = tuple(product((0.1, 0.4), (0.5, 0.9)))  # Learning rate and momentum.
_HIDDEN = 8
_EPOCHS = 80
_MOST_SAMPLES = 1000
_DISTINCT_RATES = 4  # Traffic classes are told apart if their rates differ by this factor.


class Classified(NamedTuple):
    """`confusion[label][prediction]` counts UEs of the outer test folds; None if untrained."""

    types: Ints
    confusion: Ints | None = None
    learning_rate: float | None = None
    momentum: float | None = None

    @property
    def accuracy(self) -> float | None:
        if self.confusion is None:
            return None
        return float(self.confusion.trace() / self.confusion.sum())


def features(history: History) -> list[float]:
    areas, hours = history.areas, history.hours
    crossings = areas[:-1] * (areas.max() + 1) + areas[1:]
    repeats = days_seen(crossings, history.day[1:])
    return [
        np.log((history.calls.sum() + 1) / hours),
        np.log((history.moves + 1) / hours),
        np.log(len(areas) / hours),
        history.distinct_cells / (history.moves + 1),
        len(np.unique(crossings)) / len(areas),
        np.count_nonzero(repeats > 1) / len(areas),
    ]


def high_traffic(histories: Sequence[History], threshold: float | None) -> Ints:
    """1 for UEs with `threshold` calls an hour; without one, for the upper of two clear groups."""
    hours = np.array([history.hours for history in histories])
    calls = np.array([history.calls.sum() for history in histories])
    if threshold is not None:
        return np.where(calls / hours >= threshold, 1, 0)
    if len(histories) > 1:
        rates = np.log((calls + 1) / hours)
        ranked, below = np.sort(rates), np.arange(1, len(rates))
        sums = ranked.cumsum()[:-1]
        gaps = (ranked.sum() - sums) / below[::-1] - sums / below
        split = (below * below[::-1] * gaps**2).argmax()
        if gaps[split] >= np.log(_DISTINCT_RATES):
            return np.where(rates > ranked[split], 1, 0)
    return np.zeros(len(histories), dtype=np.int64)


def classify(
    inputs: Floats, labels: Ints, folds: int, seed: int, deadline: Deadline | None = None
) -> Classified:
    """Every UE's type, by the outer fold's network that tested best.

    The labels stand as they are if there is too little to learn from, or no time.
    """
    deadline = deadline or Deadline()
    if len(labels) < 5 * folds or len(np.unique(labels)) < 2 or deadline.passed:
        return Classified(labels)
    targets = np.eye(len(TYPES))[labels]
    sample = np.random.default_rng(seed).permutation(len(labels))[:_MOST_SAMPLES]
    parts = np.array_split(sample, folds)

    def fit(setting: tuple[float, float], *held_out: int) -> _Network:
        rows = np.concatenate([part for fold, part in enumerate(parts) if fold not in held_out])
        return _Network(inputs[rows], targets[rows], setting, seed)

    def error(network: _Network, fold: int) -> float:
        """Targets span 0 to 1, so this is also the normalised RMSE."""
        misses = network.outputs(inputs[parts[fold]]) - targets[parts[fold]]
        return float(np.sqrt((misses**2).mean()))

    # Holding out folds a and b trains the same network whichever is the test fold.
    inner: dict[tuple[tuple[float, float], int, int], _Network] = {}
    confusion = np.zeros((len(TYPES), len(TYPES)), dtype=np.int64)
    tested = []
    for test in range(folds):
        errors = dict.fromkeys(_SETTINGS, 0.0)
        for check, setting in product(range(folds), _SETTINGS):
            if check != test and not deadline.passed:
                key = (setting, min(test, check), max(test, check))
                if key not in inner:
                    inner[key] = fit(*key)
                errors[setting] += error(inner[key], check)
        if deadline.passed:
            break
        setting = min(errors, key=errors.__getitem__)
        network = fit(setting, test)
        guesses = network.outputs(inputs[parts[test]]).argmax(axis=1)
        np.add.at(confusion, (labels[parts[test]], guesses), 1)
        tested.append((error(network, test), test, network, setting))
    if not tested:
        return Classified(labels)
    _, _, network, setting = min(tested)
    return Classified(network.outputs(inputs).argmax(axis=1), confusion, *setting)


class _Network:
    """One sigmoid hidden layer and linear outputs, trained by gradient descent with momentum."""

    def __init__(
        self, inputs: Floats, targets: Floats, setting: tuple[float, float], seed: int
    ) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        self._mean, self._spread = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-3)
        self._model: Any = MLPRegressor(
            hidden_layer_sizes=(_HIDDEN,),
            activation="logistic",
            solver="sgd",
            learning_rate_init=setting[0],
            momentum=setting[1],
            nesterovs_momentum=False,
            batch_size=len(inputs),
            shuffle=False,
            max_iter=_EPOCHS,
            n_iter_no_change=_EPOCHS,
            random_state=seed % 2**32,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self._model.fit((inputs - self._mean) / self._spread, targets)

    def outputs(self, inputs: Floats) -> Floats:
        return np.asarray(self._model.predict((inputs - self._mean) / self._spread), dtype=float)
