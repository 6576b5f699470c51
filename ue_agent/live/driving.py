"""Orders from outside, turned into a UE's moves and actions."""

from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from protocol.errors import DecodeError
from protocol.link import control
from ue_agent.happenings import Happening
from ue_agent.live.host import Host

KEPT_IDS = 4096

Locate = Callable[[float, float], str]
"""Names the cell that is nearest to a longitude and a latitude."""

_ACTIONS = {
    "call": Happening.CALL_OUT,
    "incoming": Happening.CALL_IN,
    "off": Happening.SWITCH_OFF,
    "on": Happening.SWITCH_ON,
    "death": Happening.DEATH,
    "lose": Happening.COVERAGE_LOST,
    "regain": Happening.COVERAGE_BACK,
}


class Driver:
    def __init__(self, host: Host, locate: Locate | None) -> None:
        cells = host.broadcast
        self._host, self._locate = host, locate
        self._index = {name: cell for cell, name in enumerate(cells.names)}
        self._positions = None if cells.positions is None else np.array(cells.positions)
        self._followed: OrderedDict[tuple[int, str], None] = OrderedDict()

    def follow(self, ue: int, order: control.Drive) -> None:
        """Raises DecodeError for an order that cannot be followed."""
        if (ue, order.id) in self._followed:
            return
        cell = self._cell_of(order)
        if cell is not None:
            self._host.order(ue, Happening.MOVE, cell)
        if order.action in ("detach", "reattach"):
            self._host.have_detached(ue, order.action == "reattach")
        elif order.action is not None:
            self._host.order(ue, _ACTIONS[order.action], order.seconds)
        elif cell is None:
            raise DecodeError("an order needs an action, a cell, x and y, or lon and lat")
        if order.id:
            self._followed[ue, order.id] = None
            if len(self._followed) > KEPT_IDS:
                self._followed.popitem(last=False)

    def _cell_of(self, order: control.Drive) -> int | None:
        name = order.cell
        if (order.x is None) != (order.y is None) or (order.lon is None) != (order.lat is None):
            raise DecodeError("half a position")
        if order.x is not None and order.y is not None:
            if self._positions is None:
                raise DecodeError("the node's cells have no positions")
            return int(np.hypot(*(self._positions - (order.x, order.y)).T).argmin())
        if order.lon is not None and order.lat is not None:
            if self._locate is None:
                raise DecodeError("lon and lat need --cells with those columns")
            name = self._locate(order.lon, order.lat)
        if name is not None and str(name) not in self._index:
            raise DecodeError(f"no cell is named {name!r}")
        return None if name is None else self._index[str(name)]
