"""The suite as a UE and its base stations, facing a real MME or AMF in real time."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import ip_address

from msgspec import Struct

from protocol import messages as m
from protocol import peer
from protocol import records as r
from protocol.ran.messages import Message
from tools.conformance.bench import Step, show
from tools.conformance.node_bench import NodeBench
from tools.conformance.outcomes import NotRun, TargetError
from tools.conformance.radio import Radio
from ue_agent.wire.modem import Modem

SLACK = 1.0
LONGEST_WAIT = 40.0
SILENCE = 8.0
"""What stands for any longer silence. It is above the 6 s after which a core repeats itself."""
_DISCARDS = {
    "bad_mac": "its MAC is wrong",
    "replayed": "it repeats a NAS COUNT, which clause 4.4.3.1 forbids",
    "unprotected": "it has no integrity protection",
    "malformed": "it is malformed",
}
_SECURITY = (m.AuthenticationRequest, m.AuthenticationResponse, m.AuthenticationFailure)
_BY_NAME = (*_SECURITY, m.SecurityModeCommand, m.SecurityModeComplete, m.Transport)


@dataclass(eq=False)
class _Caller:
    """The modem's view of the UE that a case plays."""

    imsi: int
    on_record: Callable[[r.Downlink | r.Connect | r.Release | r.Page], None]
    cell: int = -1
    outbox: list[r.Up] = field(default_factory=list)
    identity: m.TempId | None = None
    registered: bool = False
    area: frozenset[int] = frozenset()
    owed: str | None = None
    listening: bool = True

    def receive(self, record: r.Downlink | r.Connect | r.Release | r.Page) -> None:
        self.on_record(record)


class RadioBench(NodeBench):
    """The modem answers authentication, security and session messages. The ladder has every PDU."""

    grace, pause = 0.5, 15.0

    def __init__(self, radio: Radio, patience: float) -> None:
        super().__init__(radio.core, SLACK, [radio.stations.tacs[cell] for cell in radio.cells])
        self.patience, self._radio = patience, radio
        self._start = radio.backhaul.now()
        self._nas: dict[bool, deque[str]] = {True: deque(), False: deque()}
        self._held: set[int] = set()  # Every TMSI that this case's UEs were given.
        self._ues: list[tuple[_Caller, Modem]] = []
        self._news, self._discards = 0, self._discarded()

    def reset(self, periodic: int, use: tuple[str, ...]) -> None:
        self._radio.watcher = self._watch
        self.become(0)

    def become(self, number: int, identity: m.TempId | None = None) -> None:
        radio = self._radio
        if len(self._ues) == radio.subscribers:
            raise NotRun(f"it needs more than {radio.subscribers} subscribers")
        if self._ues:
            self._ues[-1][0].listening = False
        self.ue, credentials = radio.next_sim()
        self.identity, self.areas, self.last_area = identity, (), None
        self._caller = _Caller(self.ue, self._hear)
        before = radio.stations.terminals.get(self.ue)
        self._modem = Modem(self._caller, radio.stations, credentials, "minimal", self._air)
        self._modem.opened = before.opened if before else 0  # Connections go on taking new ids.
        self._ues.append((self._caller, self._modem))
        self.note(f"as IMSI {self.imsi.digits}")

    def tell(self, record: r.Up) -> None:
        self._tick()
        if isinstance(record, r.Call):
            self._call()
            return
        assert isinstance(record, r.Uplink)
        self._instead = "nothing"
        cell, connection = self._radio.cells[record.cell], self._modem.connection
        request = self._arrival(record).item
        kind = request.kind if isinstance(request, m.RegisterRequest) else None
        # A UE that attaches again has given its connection up: TS 24.301 5.5.1.2.6 c.
        if connection is not None and (connection.cell != cell or kind == "initial"):
            self._radio.stations.leave(connection, self._start + self.now)
        self._caller.cell, self._caller.owed = cell, kind or self._caller.owed
        self._caller.outbox.append(
            r.Uplink(self.ue, self._start + self.now, cell, record.message, record.tmsi)
        )
        self._flush()

    def complete(self, accept: m.RegisterAccept) -> None:
        super().complete(accept)
        self._caller.owed, self._caller.registered = None, True
        self._flush()

    def ignore(self, kinds: type[Struct] | tuple[type[Struct], ...], seconds: float) -> None:
        super().ignore(kinds, seconds if seconds <= LONGEST_WAIT else SILENCE)

    def rest(self) -> None:
        """Let the core finish, and then ask for the release, as a base station would."""
        modem = self._modem
        if self.core == "5g" and self._caller.registered:
            self._run(self.now + self.patience, lambda: modem.session or not modem.connection)
        self._settle()
        if self.inbox:
            return
        if modem.connection is not None:
            if not self._hang_up():
                raise NotRun("the core did not release the UE when its base station asked")
            self._settle()

    def leave(self) -> None:
        """End the case. The UE detaches, so that the core pages and repeats no more."""
        self.attentive, first = False, len(self.steps)
        if self._ues:
            if self._modem.connection is not None:
                self._settle()
            self._hang_up()
            if self.identity and self._modem.usim.context:
                self.send(m.DetachRequest(self.identity))
                self._wait(self.patience, lambda: not self._modem.connection)
                self._hang_up()
            self._caller.listening = False
        self._radio.watcher = None
        del self.steps[first:]

    def _settle(self) -> None:
        """Wait for a lull. The parts of a core go on talking after its last PDU, and a UE that
        acts meanwhile would test those races and not the case's rule."""
        for _ in range(20):
            news = self._news
            self._advance(self.now + self.patience / 5)
            self._attend()
            if self._news == news or self.inbox:
                return

    def _hang_up(self) -> bool:
        """False if the core ignored the request. The connection is gone either way."""
        stations, modem = self._radio.stations, self._modem
        connection = modem.connection
        asks = connection is not None and connection.core_id is not None
        if connection is not None and asks:
            stations.end(connection, self._start + self.now, peer.INACTIVITY)
            self._flush()
            self._wait(self.patience, lambda: not modem.connection)
        if modem.connection is None:
            return True
        stations.expire(modem.connection, self._start + self.now)
        return not asks

    def _call(self) -> None:
        address = self._modem.address
        if address is None or len(address) != 4:
            raise NotRun("the core gave the UE no IPv4 address")
        self.note(f"a datagram to {ip_address(address)}")
        if not self._radio.backhaul.call(self.ue, address):
            raise NotRun(f"no datagram can go to {ip_address(address)}; route it to the core")

    def _flush(self) -> None:
        self._caller.identity = self.identity
        self._caller.area = frozenset(tai.tac for tai in self.areas)
        self._radio.send(self._modem.flush())

    def _tick(self) -> None:
        self.now = self._radio.backhaul.now() - self._start

    def _advance(self, until: float) -> None:
        news = self._news
        self._wait(until - self.now, lambda: self._news != news)
        if self._modem.trouble:
            raise TargetError(
                f"authentication failed for IMSI {self.imsi.digits} ({self._modem.trouble}); "
                "give the core the K and OPc that the file of subscribers has"
            )

    def _wait(self, seconds: float, done: Callable[[], object]) -> None:
        until = self.now + seconds
        while not done() and self.now < until:
            came = self._radio.receive(self._start + until)
            self._tick()
            self.now = self.now if came else max(self.now, until)

    # What passes

    def _hear(self, record: r.Downlink | r.Connect | r.Release | r.Page) -> None:
        self._tick()
        record.time = self.now
        self._take(record)

    def _log(self, record: r.Up | r.Down) -> None:
        """`_watch` makes the ladder, from the PDUs."""

    def _air(self, _: float, up: bool, name: str, __: bytes, plain: bytes, ___: object) -> bool:
        """Keep the text of a NAS message for the rung of its PDU. Key material is left out."""
        record = r.Uplink(0, 0, self.cell, plain) if up else r.Downlink(0, 0, plain)
        arrival = self._arrival(record)
        if isinstance(arrival.item, m.RegisterAccept | m.Reallocation) and arrival.item.identity:
            self._held.add(arrival.item.identity.tmsi)
        bare = isinstance(arrival.item, (*_BY_NAME, r.Downlink)) or name.startswith("Esm")
        if isinstance(arrival.item, m.AuthenticationFailure):
            name += f"(cause={arrival.item.cause})"
        self._nas[up].append(name if bare else arrival.text)
        return True

    def _watch(self, record: r.Pdu, message: Message, up: bool, frame: int | None) -> None:
        self._tick()
        if message.kind == "Paging":
            self._page(record, message, frame)
            return
        texts = self._nas[up]
        carried = [texts.popleft() for _ in message.carried() if texts]
        before, self._discards = self._discards, self._discarded()
        for kind, reason in _DISCARDS.items():
            if self._discards[kind] != before[kind]:
                carried.append(f"discarded, as {reason}")
                self._instead = f"a message that the UE discards, as {reason}"
        text = ": ".join(filter(None, (message.kind, message.cause, ", ".join(carried))))
        self.steps.append(Step(self.now, "up" if up else "down", text, frame=frame))
        self._news += 1

    def _discarded(self) -> dict[str, int]:
        return {kind: self._radio.stations.tally.counts[kind] for kind in _DISCARDS}

    def _page(self, record: r.Pdu, page: Message, frame: int | None) -> None:
        """Pages for other UEs, of which a live core has many, are passed over."""
        named, cells = page.identity, self._radio.cells
        if not (named.tmsi in self._held if isinstance(named, m.TempId) else named == self.imsi):
            return
        own = m.Tai(self._radio.stations.tacs[record.site])
        reached = (cells.index(record.site),) * (record.site in cells and own in (page.areas or ()))
        where = f"in cell {reached[0]}" if reached else "at a site outside them"
        text = f"Paging: {show(named)}, {show(page.areas or ())} {where}"
        self.steps.append(Step(self.now, "page", text, frame=frame))
        self._take(r.Page(self.ue, self.now, ((record.data, reached),)))
        self._news += 1
