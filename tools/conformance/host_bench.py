"""The suite as a UE host on the broker, in virtual time."""

from protocol import messages as m
from protocol import records as r
from tools.conformance.bench import TACS, show
from tools.conformance.node_bench import HOLD, NodeBench
from tools.conformance.outcomes import Failure
from tools.conformance.peer import Peer


class HostBench(NodeBench):
    def __init__(self, peer: Peer, core: str) -> None:
        super().__init__(core, peer.declared.slack, TACS)
        self.peer = peer
        self.deadline: float | None = None

    def reset(self, periodic: int, use: tuple[str, ...]) -> None:
        self.periodic = periodic
        self.peer.ask("reset", core=self.core, tacs=TACS, periodic=periodic, use=use, ue=self.ue)

    def become(self, number: int, identity: m.TempId | None = None) -> None:
        self.ue, self.identity, self.deadline = m.FIRST_IMSI + number, identity, None
        self.note(f"as IMSI {self.imsi.digits}")

    def tell(self, record: r.Up, repeat: bool = False) -> None:
        self._log(record)
        replies = self.peer.exchange([record], repeat).records
        for reply in replies:
            if (reply.ue, reply.time) != (record.ue, record.time):
                raise Failure("a reply with the request's UE and time", show(reply))
            if isinstance(reply, r.Pdu):
                raise Failure("records of the plain wire", "a PDU")
            if not isinstance(reply, r.Wait):
                self._take(reply)
        waits = [reply for reply in replies if isinstance(reply, r.Wait)]
        if len(waits) != 1 or waits[0] is not replies[-1]:
            raise Failure("one wait, at the end of the reply", show(replies))
        self.deadline = waits[0].deadline

    def rest(self) -> None:
        """A node that keeps the connection gets a while to let it go. Then the cell ends it."""
        until = self.now + HOLD
        self._run(until, lambda: not self.linked or self.deadline is None or self.deadline > until)
        if self.linked and not self.inbox:
            self.tell(r.LinkLost(self.ue, self.now))
            self.linked = self.connected = False

    def _advance(self, until: float) -> None:
        if self.deadline is None or self.deadline > until:
            self.now = until
        else:
            self.now = max(self.now, self.deadline)
            self.tell(r.Tick(self.ue, self.now))
