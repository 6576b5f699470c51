"""What lists have saved against one area at a time, by UE and by the area that they began in."""

from collections import Counter

import numpy as np

from network_node.policies import Evidence
from network_node.registry import Subscriber

_KEY = "auto-ledger"
_SAVED = 5  # The kind of evidence, in hundredths.
_OWN_FADING = 0.9  # With each new list.
_PLACE_FADING = 0.5 ** (1 / 144)  # In each epoch; a half-life of two days.
_OWN_LOSS, _PLACE_LOSS = 5, 10  # The losses that end trust, in updates.


class Ledger:
    """A loss fades, so a UE or a place that has fallen back gets another try."""

    def __init__(self, areas: int, update_cost: float) -> None:
        self._places, self._update_cost = np.zeros(areas), update_cost

    def open(self, sub: Subscriber, area: int) -> bool:
        """A new list begins in this area. Returns whether it may hold others too."""
        balance = _OWN_FADING * sub.memory.get(_KEY, (0.0,))[0]
        sub.memory[_KEY] = [balance, area, 0]
        return bool(
            balance >= -_OWN_LOSS * self._update_cost
            and self._places[area] >= -_PLACE_LOSS * self._update_cost
        )

    def close(self, sub: Subscriber) -> None:
        """The UE has no list for now."""
        sub.memory.pop(_KEY, None)

    def crossed(self, evidence: Counter[tuple[int, ...]], sub: Subscriber, reported: bool) -> None:
        """The list spared an update. A report repeats those that page responses have shown."""
        if account := sub.memory.get(_KEY):
            if reported and account[2]:
                account[2] -= 1
            else:
                account[2] += not reported
                self.add(evidence, sub, self._update_cost)

    def add(self, evidence: Counter[tuple[int, ...]], sub: Subscriber, saved: float) -> None:
        if account := sub.memory.get(_KEY):
            account[0] += saved
            evidence[_SAVED, account[1]] += round(100 * saved)

    def learn(self, evidence: Evidence) -> None:
        self._places *= _PLACE_FADING
        for key, saved in evidence.items():
            if key[0] == _SAVED:
                self._places[key[1]] += saved / 100
