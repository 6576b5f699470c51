"""The suite as a node, facing a UE under test."""

from collections.abc import Iterable
from typing import Any

from protocol import messages as m
from protocol import records as r
from protocol.ran.paging import encode_page
from tools.conformance import control
from tools.conformance.bench import TACS, Bench, cell_in
from tools.conformance.outcomes import Failure
from tools.conformance.peer import Peer

FIRST, SECOND = m.TempId(0x0A000001), m.TempId(0x0B000002)


class UeBench(Bench):
    """A node speaks only in reply, so records for the UE wait for the tick that `poll` asks for."""

    def __init__(self, peer: Peer, core: str) -> None:
        super().__init__(core, peer.declared.slack)
        self.peer = peer
        self.cell = self.periodic = 0
        self._queued: list[r.Down] = []
        peer.on_record = self._answer

    def reset(self, periodic: int, use: tuple[str, ...]) -> None:
        self.periodic = periodic
        broadcast = periodic if self.core == "2g" else 0
        self.peer.ask("reset", core=self.core, tacs=TACS, periodic=broadcast, use=use, ue=self.ue)

    def switch_on(self, cell: int = 0) -> None:
        self.cell = cell
        self._do(f"switch on in cell {cell}, TA {TACS[cell]}", "on", cell=cell)

    def switch_off(self) -> None:
        self._do("switch off", "off")

    def move(self, cell: int) -> None:
        self.cell = cell
        self._do(f"move to cell {cell}, TA {TACS[cell]}", "move", cell=cell)

    def enter(self, tac: int) -> None:
        self.move(cell_in(tac))

    def call(self, seconds: float = 30) -> None:
        self._do(f"start a call of {seconds:g} s", "call", seconds=seconds)

    def cover(self, covered: bool) -> None:
        self._do("coverage is back" if covered else "coverage is lost", "cover", covered=covered)

    def send(self, message: m.Message | bytes, *scheme: bytes) -> None:
        self._deliver(r.Downlink(self.ue, self.now, self.octets(message), scheme))

    def release(self) -> None:
        self._deliver(r.Release(self.ue, self.now))

    def refuse(self, message: m.Message) -> None:
        """Send a reject. A UE may act at once, or await the release (T3240, T3440, T3540)."""
        self.send(message)
        self.let_go()

    def let_go(self) -> None:
        self._attend()
        if not self.inbox:
            self.release()

    def connect(self, paged: bool = True) -> None:
        """Take a service request."""
        if self.core == "5g" or (self.core == "2g" and not paged):
            self.send(m.ServiceAccept())
        self._deliver(r.Connect(self.ue, self.now))

    def page(self, identity: m.TempId = FIRST, cell: int | None = None) -> None:
        cell = self.cell if cell is None else cell
        data = encode_page(self.core, self.ue, identity, (TACS[cell],))
        self._deliver(r.Page(self.ue, self.now, ((data, (cell,)),)))

    def accept(
        self,
        *scheme: bytes,
        tacs: Iterable[int] = (),
        identity: m.TempId | None = None,
        initial: bool = False,
        periodic: int | None = None,
    ) -> None:
        """Accept a request, by default for the present area alone, and release the UE."""
        areas = tuple(map(m.Tai, tacs)) or (m.Tai(TACS[self.cell]),)
        timer = self.periodic if periodic is None else periodic
        self.send(m.RegisterAccept(initial, areas, timer, identity), *scheme)
        if identity is not None or (initial and self.core == "4g"):
            self.completed("initial" if initial else "update")
        self.release()

    def completed(self, of: str) -> None:
        """Only 4G has a Complete of its own for each procedure."""
        if self.core == "4g":
            self.expect(m.Complete, of=of)
        else:
            self.expect(m.Complete)

    def attaches(self, identity: m.Imsi | m.TempId, after: float = 0) -> m.RegisterRequest:
        """A 2G phone that has only its IMSI has no stored area, and so makes a normal update."""
        normal = self.core == "2g" and isinstance(identity, m.Imsi)
        kind = "mobility" if normal else "initial"
        return self.expect(m.RegisterRequest, after, kind=kind, identity=identity)

    def attach(self, *scheme: bytes, tacs: Iterable[int] = ()) -> None:
        """The form of the request is left to the cases that are about it."""
        self.switch_on()
        self.expect(m.RegisterRequest)
        self.accept(*scheme, tacs=tacs, identity=FIRST, initial=True)

    def in_a_call(self) -> None:
        self.attach()
        self.page()
        self.expect(m.ServiceRequest)
        self.connect()

    def powers_off(self) -> None:
        """A UE may repeat its detach for 5 s: TS 24.301 5.5.2.2.1."""
        self.switch_off()
        self.ignore(m.DetachRequest, 5)

    def updating(self) -> None:
        """Attach in TA 1, then enter TA 2 and leave the request open."""
        self.attach()
        self.enter(2)
        self.expect(m.RegisterRequest, kind="mobility")

    def _do(self, text: str, op: control.Op, **fields: Any) -> None:
        self.note(text)
        self.peer.ask(op, **fields)

    def _deliver(self, record: r.Down) -> None:
        self._queued.append(record)
        self.peer.ask("poll")
        self.require(not self._queued, "a tick record after 'poll'", "none")

    def _answer(self, record: r.Up) -> list[r.Down]:
        replies: list[r.Down] = []
        if isinstance(record, r.Tick):
            replies, self._queued = self._queued, []
            for reply in replies:
                self._log(reply)
        else:
            self._log(record)
            arrival = self._arrival(record)
            if record.ue != self.ue:  # Left as a bare record, it meets no expectation.
                text = f"{arrival.text} from UE {record.ue}"
                arrival = type(arrival)(record.time, r.Record(record.ue, record.time), text, record)
            self.inbox.append(arrival)
        return [*replies, r.Wait(record.ue, record.time, None, False)]

    def _attend(self) -> None:
        """A UE may give its connection up by itself, as when a timer ends."""
        while self.inbox and isinstance(self.inbox[0].item, r.LinkLost):
            self.inbox.popleft()

    def _advance(self, until: float) -> None:
        speed = self.peer.declared.speed
        patience = (until - self.now) / speed if speed else 0.0
        reached = self.peer.ask("advance", patience, time=until).time
        if reached is None or not self.now <= reached <= until + self._slack:
            raise Failure(f"a clock between {self.now:g} and {until:g} s", str(reached))
        self.now = reached
