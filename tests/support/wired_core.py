"""Our node behind its S1AP or NGAP front, as the far end of a backhaul in virtual time."""

from collections import deque

from network_node.node import Node
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from network_node.wire.front import Front
from protocol import records as r
from protocol.messages import FIRST_IMSI
from protocol.security.aka import Credentials
from protocol.security.subscribers import Sim
from protocol.topology import Topology
from tools.conformance.control import Request

SIMS = [Sim(FIRST_IMSI + n, bytes([n + 1]) * 16, bytes([n + 101]) * 16) for n in range(5)]


class WiredCore:
    """`target` is a class of NodeTarget, whose hooks then sit between the node and its front."""

    def __init__(self, target, core, tacs=(1, 2, 3, 4), sims=SIMS):
        each = [tac for tac in tacs for _ in range(2)]
        cells = range(len(each))
        row = Topology([str(c) for c in cells], each, [(1000.0 * c, 0.0) for c in cells])
        setup = Setup(row, core, periodic=36000, reallocate=True)
        target = target("unused")
        target._perform(Request(1, 0, "reset", core, (1,)))
        target.node = node = Node(setup, parse_scheme("neighbours+last-cell"))
        keys = {sim.imsi: Credentials(sim.k, sim.opc) for sim in sims}
        self.front = Front(node, keys.get, "aes", target.handle, direct=True, hold=30)
        self.time, self.deadlines, self.down = 1e9, {}, deque()

    def now(self):
        return self.time

    def send(self, site, pdu, for_ue):
        self.tell(r.Pdu(0, self.time, site, pdu))

    def call(self, imsi, address):
        self.tell(r.Call(imsi, self.time, 30))
        return True

    def receive(self, until):
        while not self.down:
            due, ue = min(((t, ue) for ue, t in self.deadlines.items() if t), default=(until, None))
            if ue is None or due > until:
                self.time = max(self.time, until)
                return None
            self.time = max(self.time, due)
            self.tell(r.Tick(ue, self.time))
        return self.down.popleft()

    def tell(self, record):
        for reply in self.front.handle(record):
            if isinstance(reply, r.Pdu):
                self.down.append((reply.site, reply.data))
            elif isinstance(reply, r.Wait):
                self.deadlines[reply.ue] = reply.deadline
