"""A few phones and a node on the full wire, with a hook on every PDU between them."""

import math
from functools import partial

from network_node.node import Node
from network_node.policies import Setup
from network_node.wire.front import Front
from protocol import records as r
from protocol.messages import FIRST_IMSI
from protocol.ran.interfaces import INTERFACES
from protocol.security.aka import seeded
from protocol.signalling import Signalling
from protocol.tally import Tally
from protocol.topology import Topology
from ue_agent.phone import Phone, Surroundings
from ue_agent.wire.modem import Modem
from ue_agent.wire.stations import Stations

TOPOLOGY = Topology("abcd", (1, 1, 2, 3))


class Wire:
    """`tamper(uplink, data)` returns the PDUs that arrive in place of one."""

    def __init__(self, core, ues=2, keys=None, inactivity=None, **options):
        self.core, self.interface, self.now = core, INTERFACES[core], 0.0
        self.tally, self.seen, self.due = Tally(), [], {}
        self.tamper = lambda uplink, data: [data]
        self.node = Node(Setup(TOPOLOGY, core, reallocate=True))
        self.options = {"keys": keys or partial(seeded, 1), "ciphering": "aes", **options}
        self.counted = Signalling(self.interface.name)
        self.front = Front(self.node, signalling=self.counted, **self.options)
        self.stations = Stations(core, TOPOLOGY, self.tally, inactivity=inactivity)
        self.around = Surroundings(core, TOPOLOGY.tacs, self.tally)
        self.phones = [Phone.new(FIRST_IMSI + ue, self.around) for ue in range(ues)]
        self.modems = [Modem(each, self.stations, seeded(1, each.imsi)) for each in self.phones]
        self.stations.set_up(0)
        self.settle()

    def kinds(self, since=0):
        return [self.interface.decode(pdu.data).kind for pdu in self.seen[since:]]

    def last(self, kind):
        return next(p for p in reversed(self.seen) if self.interface.decode(p.data).kind == kind)

    def count(self, key):
        return self.tally.counts[key] + self.node.tally.counts[key]

    def move(self, ue, cell):
        self.phones[ue].move(self.now, cell)
        self.settle()
        return self

    def answers(self, ue, seconds=0.0):
        """Whether a call to the UE is answered. It takes a minute."""
        before = self.count("answered")
        self.to_node(r.Call(FIRST_IMSI + ue, self.now, seconds))
        self.wait(60)
        return self.count("answered") > before

    def to_node(self, record):
        direct = self.options.get("direct")
        if type(record) is r.Pdu:
            self.seen.append(record)
            arriving = self.tamper(True, record.data)
            records = [
                r.Pdu(0 if direct else record.ue, self.now, record.site, x) for x in arriving
            ]
        else:
            records = [] if direct and type(record) is r.Traffic else [record]
        for each in records:
            self.from_node(self.front.handle(each))

    def from_node(self, replies):
        for reply in replies:
            if type(reply) is r.Wait:
                self.due[reply.ue] = math.inf if reply.deadline is None else reply.deadline
            elif type(reply) is r.Pdu:
                self.seen.append(reply)
                for data in self.tamper(False, reply.data):
                    self.stations.receive(r.Pdu(reply.ue, self.now, reply.site, data))
            elif not self.options.get("direct"):
                self.stations.receive(reply)

    def settle(self):
        for _ in range(200):
            records = self.stations.take() + [x for each in self.modems for x in each.flush()]
            if not records:
                return
            for record in records:
                self.to_node(record)
        raise AssertionError("the two ends never fall silent")

    def wait(self, seconds):
        end = self.now + seconds
        for _ in range(10_000):
            self.settle()
            timed = [*self.phones, *self.modems]
            due = min([*(each.deadline for each in timed), *self.due.values()], default=math.inf)
            if due > end:
                self.now = end
                return self
            self.now = max(due, self.now)
            if (first := next((x for x in timed if x.deadline <= due), None)) is not None:
                first.expire(self.now)
            else:
                self.to_node(r.Tick(min(self.due, key=self.due.get), self.now))
        raise AssertionError("a timer never ends")

    def change_once(self, kind, change):
        """`change` takes the next message of this kind, and returns those that arrive."""

        def tamper(uplink, data):
            message = self.interface.decode(data)
            if message.kind != kind:
                return [data]
            self.tamper = lambda uplink, data: [data]
            return [
                x if isinstance(x, bytes) else self.interface.encode(x) for x in change(message)
            ]

        self.tamper = tamper

    def is_quiet(self):
        """No end holds a connection."""
        return not self.front._links.by_id and not self.stations._connections
