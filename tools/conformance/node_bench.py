"""The suite as a UE host, facing a node under test."""

from collections.abc import Iterable

from protocol import messages as m
from protocol import records as r
from protocol.errors import DecodeError
from protocol.ran.paging import paged_tmsi
from tools.conformance.bench import Bench, show
from tools.conformance.peer import Failure, Peer


class NodeBench(Bench):
    """`connect` and `release` set `connected` and `released_at`; their order is left free."""

    def __init__(self, peer: Peer, core: str) -> None:
        super().__init__(peer, core)
        self.cell = 0
        self.identity: m.TempId | None = None
        self.connected = self.busy = False
        self.released_at: float | None = None
        self.deadline: float | None = None

    def become(self, number: int, identity: m.TempId | None = None) -> None:
        """Speak for another UE. The one before must have no deadline."""
        self.ue, self.identity = m.FIRST_IMSI + number, identity
        self.note(f"as IMSI {self.imsi.digits}")

    @property
    def imsi(self) -> m.Imsi:
        return m.Imsi(f"{self.ue:015d}")

    @property
    def temp(self) -> m.TempId:
        if self.identity is None:
            raise Failure("a temporary identity from the node", "none")
        return self.identity

    def uplink(self, message: m.Message | bytes, *scheme: bytes) -> r.Uplink:
        tmsi = self.identity.tmsi if self.identity else None
        return r.Uplink(self.ue, self.now, self.cell, self.octets(message), tmsi, scheme)

    def send(self, message: m.Message | bytes, *scheme: bytes, cell: int | None = None) -> None:
        self.cell = self.cell if cell is None else cell
        self.tell(self.uplink(message, *scheme))

    def call(self, seconds: float = 30) -> None:
        self.tell(r.Call(self.ue, self.now, seconds))

    def tell(self, record: r.Up, repeat: bool = False) -> None:
        self._log(record)
        replies = self.peer.exchange([record], repeat).records
        for reply in replies:
            if (reply.ue, reply.time) != (record.ue, record.time):
                raise Failure("a reply with the request's UE and time", show(reply))
            if isinstance(reply, r.Downlink | r.Page):
                self.inbox.append(self._log(reply))
            elif not isinstance(reply, r.Wait):
                self._log(reply)
                self.connected = isinstance(reply, r.Connect)
                self.released_at = self.released_at if self.connected else self.now
        waits = [reply for reply in replies if isinstance(reply, r.Wait)]
        if len(waits) != 1 or waits[0] is not replies[-1]:
            raise Failure("one wait, at the end of the reply", show(replies))
        self.deadline, self.busy = waits[0].deadline, waits[0].busy

    def _advance(self, until: float) -> None:
        if self.deadline is None or self.deadline > until:
            self.now = until
        else:
            self.now = max(self.now, self.deadline)
            self.tell(r.Tick(self.ue, self.now))

    def accepted(self) -> m.RegisterAccept:
        """Expect an accept, and complete it if it gives an identity."""
        accept = self.expect(m.RegisterAccept)
        if accept.identity is not None:
            self.identity = accept.identity
            self.send(m.Complete("initial" if accept.initial else "update"))
        return accept

    def attach(self, cell: int = 0) -> m.RegisterAccept:
        self.send(m.RegisterRequest("initial", self.identity or self.imsi), cell=cell)
        return self.accepted()

    def update(self, cell: int, kind: m.Kind = "mobility") -> m.RegisterAccept:
        self.send(m.RegisterRequest(kind, self.temp), cell=cell)
        return self.accepted()

    def pages(self, page: r.Page, identity: m.TempId | None = None) -> set[int]:
        """The cells in which a page names the UE."""
        tmsi = (identity or self.temp).tmsi
        try:
            return {
                c
                for data, cells in page.parts
                if paged_tmsi(self.core, data) == tmsi
                for c in cells
            }
        except DecodeError as error:
            raise Failure("a valid paging message", str(error)) from None

    def paged_in(self, cell: int, identity: m.TempId | None = None) -> None:
        """Let rounds pass until one names the UE in this cell."""
        for _ in range(50):
            self._run(self.now + 60)
            if not self.inbox:
                break
            if cell in self.pages(self.expect(r.Page), identity):
                return
        who = show(identity or self.temp)
        raise Failure(f"a page for {who} in cell {cell}", "no such page before paging ended")

    def answer(self, cell: int | None = None, paged: bool = True) -> None:
        """Send a service request, and require the connection."""
        self.send(m.ServiceRequest(paged, self.temp), cell=cell)
        if self.core == "5g" or (self.core == "2g" and not paged):
            self.expect(m.ServiceAccept)
        if command := self.maybe(m.Reallocation):
            self.identity = command.identity
            self.send(m.Complete("reallocation"))
        self.require(self.connected, "connect", self.inbox[0].text if self.inbox else "nothing")

    def reachable(self, cell: int | None = None) -> None:
        self.call()
        self.paged_in(self.cell if cell is None else cell)
        self.answer(cell)

    def covers(self, accept: m.RegisterAccept, tacs: Iterable[int]) -> None:
        wanted = [m.Tai(tac) for tac in tacs]
        listed = accept.tai_list
        self.require(set(wanted) <= set(listed), f"a list that holds {show(wanted)}", listed)
