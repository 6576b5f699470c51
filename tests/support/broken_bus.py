"""A broker's stand-in for one target, so that hundreds of broken runs cost no sockets."""

from collections import deque

from tools.conformance.peer import Peer
from tools.conformance.selection import select
from tools.conformance.suite import run_case

NETWORK = "lab"


class MemoryBus:
    def __init__(self, target):
        self.target, self.inbox = target, deque()

    def subscribe(self, topic):
        pass

    def publish(self, topic, payload):
        self.inbox.extend(self.target.receive(topic, payload))

    def receive(self, timeout):
        assert self.inbox, "the target fell silent"
        return self.inbox.popleft()


def verdicts(target_class, *names, cores=("2g", "4g", "5g")):
    """Run the cases of exactly these names, or all, against a new target."""
    target = target_class(NETWORK)
    peer = Peer(MemoryBus(target), NETWORK, target.role, timeout=60)
    runs = select([target.role], cores)
    return [run_case(peer, case, core) for case, core in runs if not names or case.name in names]
