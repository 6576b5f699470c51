"""The `auto-umb` paging policy."""

import numpy as np

from network_node.history import Floats, Indices
from network_node.paging.auto import STAYED, WENT, Auto, Search
from network_node.paging.pbs import by_nearness
from network_node.registry import Subscriber
from protocol.clock import minute_of_day


class AutoUmb(Auto):
    """`auto`, which also weighs the timetable that a UE registers under `pbs`."""

    stayed_signs = STAYED | {"its UMB has it here now": 2.0}
    went_signs = WENT | {"its UMB has it there soon": 3.0}

    def _further_signs(self, sub: Subscriber, now: float) -> tuple[float, ...]:
        expected = self._expected(sub, now)
        return (0.0 if not expected else 1.0 if expected[0] == self._unit[sub.cell] else -1.0,)

    def _signs_of(self, sub: Subscriber, now: float, search: Search, members: Indices) -> Floats:
        shares = np.zeros(len(members) + 1)
        if expected := self._expected(sub, now):
            places = self._finder.find(members, np.array(expected))
            shares[places] = 1 / np.arange(1, len(expected) + 1)
        return np.vstack((super()._signs_of(sub, now, search, members), shares[1:]))

    def _expected(self, sub: Subscriber, now: float) -> list[int]:
        if not (nodes := sub.memory.get("pbs")):
            return []
        cells = by_nearness(nodes, minute_of_day(now, self.setup.timezone))
        return self.setup.units.among(cell for cell in cells if cell < len(self.topology))


POLICY = AutoUmb
