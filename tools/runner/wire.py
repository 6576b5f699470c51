"""The full wire of one shard: its base stations, and the front of its node."""

from collections.abc import Callable
from functools import partial

from network_node.node import Node
from protocol.records import Down, Up
from protocol.signalling import INTERFACES, Signalling
from protocol.tally import Tally
from tools.scenarios.plan import Plan
from ue_agent.lane import Lane
from ue_agent.phone import Phone
from ue_agent.radio import Radio

Captured = tuple[float, int, int, bool, bytes]
"""A PDU: the time, the IMSI or 0, the site, whether it goes to the node, and the octets."""


class FullWire:
    def __init__(self, plan: Plan, node: Node, tally: Tally, capturing: bool) -> None:
        # Late, so that a plain run does not wait for them.
        from network_node.wire.front import Front
        from protocol.security.aka import seeded
        from ue_agent.wire.lane import WiredLane
        from ue_agent.wire.stations import Stations

        scenario, self._new_lane = plan.scenario, WiredLane
        self._handset, self._keys = scenario.handset, partial(seeded, scenario.seed)
        self._pdus: list[Captured] = []
        self.signalling = Signalling(INTERFACES[scenario.core], plan.counted_from)
        self.front = Front(node, self._keys, scenario.ciphering)
        tap = self._tap if capturing else None
        self._stations = Stations(scenario.core, node.topology, tally, self.signalling, tap=tap)

    def lane(self, index: int, phone: Phone, radio: Radio, seed: str) -> Lane:
        keys = self._keys(phone.imsi)
        return self._new_lane(index, phone, radio, seed, self._stations, keys, self._handset)

    def set_up(self, now: float, exchange: Callable[[list[Up]], list[Down]] | None) -> None:
        self._stations.set_up(now)
        requests = self._stations.take()
        if exchange is None:
            replies = [reply for request in requests for reply in self.front.handle(request)]
        else:
            replies = exchange(requests)
        for reply in replies:
            self._stations.receive(reply)

    def take_pdus(self) -> list[Captured]:
        pdus, self._pdus = self._pdus, []
        return pdus

    def _tap(self, time: float, ue: int, site: int, uplink: bool, data: bytes) -> None:
        self._pdus.append((time, ue, site, uplink, data))
