"""The suite as a UE, facing a node under test, whatever lies between them."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

from protocol import messages as m
from protocol import records as r
from protocol.errors import DecodeError
from protocol.ran import bssmap
from protocol.ran.interfaces import INTERFACES
from tools.conformance.bench import Bench, show
from tools.conformance.outcomes import Failure, Moot, NotRun

HOLD = 60
"""How long a node on the broker may keep a connection that it no longer needs."""
_MM_INFORMATION = b"\x05\x32"


class NodeBench(Bench):
    """While `attentive`, it answers each identity request and reallocation, as a UE would.

    `linked` holds from an uplink message to the release, `connected` from `connect` on.
    `periodic` is the timer that the node was told to use, and `pause` the longest between rounds.
    """

    pause = 60.0
    periodic: int | None = None

    def __init__(self, core: str, slack: float, tacs: Sequence[int]) -> None:
        super().__init__(core, slack)
        self.tacs, self.cell = tacs, 0
        self.identity: m.TempId | None = None
        self.areas: tuple[m.Tai, ...] = ()
        self.last_area: m.Tai | None = None
        self.attentive = True
        self.identified = self.linked = self.connected = False
        self.released_at: float | None = None

    @abstractmethod
    def tell(self, record: r.Up) -> None:
        """Hand the node a record. Its replies go through `_take`."""

    @abstractmethod
    def rest(self) -> None:
        """See that the UE is idle."""

    @abstractmethod
    def become(self, number: int, identity: m.TempId | None = None) -> None:
        """Speak for another UE. The one before must be idle."""

    @property
    def imsi(self) -> m.Imsi:
        return m.Imsi(f"{self.ue:015d}")

    @property
    def own(self) -> m.Imsi | m.TempId:
        """The UE's best identity. Only an MSC may leave it with its IMSI."""
        if self.identity is None and self.core != "2g":
            raise Failure("a temporary identity from the node", "none")
        return self.identity or self.imsi

    @property
    def far(self) -> int:
        """The first of two cells in the area that is farthest from cell 0."""
        if self.tacs[-1] == self.tacs[0]:
            raise NotRun("it needs a second tracking area")
        return self.tacs.index(self.tacs[-1])

    def request(self, kind: m.Kind, identity: m.Imsi | m.TempId | None = None) -> m.RegisterRequest:
        identity = identity or self.identity or self.imsi
        if isinstance(identity, m.Imsi):
            return m.RegisterRequest("mobility" if self.core == "2g" else kind, identity)
        return m.RegisterRequest(kind, identity, self.last_area)

    def uplink(self, message: m.Message | bytes, *scheme: bytes) -> r.Uplink:
        tmsi = self.identity.tmsi if self.identity else None
        return r.Uplink(self.ue, self.now, self.cell, self.octets(message), tmsi, scheme)

    def send(self, message: m.Message | bytes, *scheme: bytes, cell: int | None = None) -> None:
        self.cell, self.linked = self.cell if cell is None else cell, True
        self.tell(self.uplink(message, *scheme))

    def call(self, seconds: float = 30) -> None:
        self.tell(r.Call(self.ue, self.now, seconds))

    def complete(self, accept: m.RegisterAccept) -> None:
        """Take what an accept gives, and confirm it if that is due."""
        self.take(accept)
        if accept.identity is not None or accept.initial:
            self.send(m.Complete("initial" if accept.initial else "update"))

    def take(self, accept: m.RegisterAccept) -> None:
        self.identity, self.areas = accept.identity or self.identity, accept.tai_list or self.areas
        self.last_area = m.Tai(self.tacs[self.cell])

    def accepted(self) -> m.RegisterAccept:
        """Expect an accept, complete it, and go idle."""
        accept = self.expect(m.RegisterAccept)
        self.complete(accept)
        self.rest()
        return accept

    def attach(self, cell: int = 0) -> m.RegisterAccept:
        self.send(self.request("initial"), cell=cell)
        return self.accepted()

    def update(self, cell: int, kind: m.Kind = "mobility") -> m.RegisterAccept:
        self.send(self.request(kind, self.own), cell=cell)
        return self.accepted()

    def offered(self) -> m.RegisterAccept:
        """Update from afar. Returns the accept, not yet completed, if it has a new identity."""
        self.send(self.request("mobility", self.own), cell=self.far)
        accept = self.expect(m.RegisterAccept)
        if accept.identity in (None, self.identity):
            self.complete(accept)
            raise Moot("the accept of an update has no new identity")
        return accept

    def paged_in(self, cell: int) -> None:
        """Let rounds pass until one names the UE in this cell."""
        reached: set[int] = set()
        for _ in range(200):
            if not self.stirs():
                break
            reached |= self._cells_paged(self.expect(r.Page))
            if cell in reached:
                self.ignore(r.Page, self.grace)  # The rest of the round.
                return
        areas = sorted({self.tacs[each] for each in reached if 0 <= each < len(self.tacs)})
        got = f"pages only in cells {sorted(reached)}, of TA {show(areas)[1:-1]}"
        raise Failure(
            f"a page for {show(self.own)} in cell {cell}, of TA {self.tacs[cell]}",
            got if reached else "no page for it",
        )

    def stirs(self) -> bool:
        """Whether the node sends anything within the longest pause between two rounds."""
        self._run(self.now + self.pause)
        return bool(self.inbox)

    def answer(self, cell: int | None = None, paged: bool = True) -> None:
        """Send a service request, and require the connection."""
        self.send(m.ServiceRequest(paged, self.own), cell=cell)
        if self.core == "5g" or (self.core == "2g" and not paged):
            self.expect(m.ServiceAccept)
        connected = self.connects(self.patience)
        self.require(connected, "connect", self.inbox[0].text if self.inbox else "nothing")

    def connects(self, within: float) -> bool:
        self._run(self.now + within, lambda: self.connected)
        return self.connected

    def reachable(self, cell: int | None = None) -> None:
        self.call()
        self.paged_in(self.cell if cell is None else cell)
        self.answer(cell)

    def holds(self, cells: Iterable[int]) -> None:
        wanted = [m.Tai(self.tacs[cell]) for cell in cells]
        self.require(
            set(wanted) <= set(self.areas), f"a list that holds {show(wanted)}", self.areas
        )

    def _take(self, reply: r.Downlink | r.Page | r.Connect | r.Release) -> None:
        self._log(reply)
        if isinstance(reply, r.Downlink | r.Page):
            self.inbox.append(self._arrival(reply))
        else:
            self.linked = self.connected = isinstance(reply, r.Connect)
            self.released_at = self.released_at if self.connected else reply.time

    def _attend(self) -> None:
        for _ in range(20):
            item = self.inbox[0].item if self.inbox else None
            if isinstance(item, r.Downlink) and item.message.startswith(_MM_INFORMATION):
                self.inbox.popleft()
            elif isinstance(item, m.Information):
                self._informed(item, self.inbox.popleft().record)
            elif not (self.attentive and isinstance(item, m.IdentityRequest | m.Reallocation)):
                return
            elif isinstance(item, m.Reallocation):
                self.inbox.popleft()
                self.identity, self.areas = item.identity, item.tai_list or self.areas
                self.send(m.Complete("reallocation"))
            else:
                self.inbox.popleft()
                self.identified = True
                self.send(m.IdentityResponse(self.imsi))
        raise Failure("an end to identity requests and reallocations", "20 in a row")

    def _informed(self, news: m.Information, record: r.Record) -> None:
        """A 5G configuration update may bring a list, and may ask for a Complete."""
        assert isinstance(record, r.Downlink)
        self.areas = news.tai_list or self.areas
        if self.core == "5g" and record.message[3:4] in (b"\xd1", b"\xd3"):
            self.send(m.Complete("reallocation"))

    def _cells_paged(self, page: r.Page) -> set[int]:
        try:
            return {cell for data, cells in page.parts if self._names_us(data) for cell in cells}
        except DecodeError as error:
            raise Failure("a valid paging message", str(error)) from None

    def _names_us(self, data: bytes) -> bool:
        own = self.own
        if self.core == "2g":  # The IMSI is always there, and counts only without a TMSI.
            tmsis = [value for key, _, value in bssmap.elements(data) if key == bssmap.TMSI]
            return not tmsis or (isinstance(own, m.TempId) and own.tmsi.to_bytes(4) in tmsis)
        named = INTERFACES[self.core].decode(data).identity
        if isinstance(named, m.TempId) and isinstance(own, m.TempId):
            return named.tmsi == own.tmsi
        return named == self.imsi
