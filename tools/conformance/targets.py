"""Our own node and UE as targets. This is the only module of the suite that imports them."""

import secrets
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, cast

from network_node.node import Node
from network_node.policies import Setup
from network_node.schemes import parse_scheme
from network_node.service import Service
from protocol import frames
from protocol import records as r
from protocol.link.mqtt import Connection, LinkStats
from protocol.nas import CORES
from protocol.tally import Tally
from protocol.topology import Topology
from tools.conformance import control
from tools.conformance.bus import Publish, mqtt_bus
from tools.conformance.control import Answer, Request
from ue_agent.phone import Phone, Surroundings

_SHARED = (
    *("calls", "detach", "errors", "identification", "lists", "network-detach", "paging"),
    *("periodic", "rejects", "reports", "retries", "umb"),
)


class Target(ABC):
    """Does no I/O: a publish goes in, publishes come out."""

    role: str
    features: tuple[str, ...]

    def __init__(self, network: str, link_topic: str) -> None:
        self.network = network
        self.topics = (control.request_topic(network, self.role), link_topic)
        self._request = Request(control.VERSION, -1, "hello")
        self._last: list[Publish] = []

    def receive(self, topic: str, payload: bytes) -> list[Publish]:
        if topic != self.topics[0]:
            return self._frame(topic.rpartition("/")[2], payload)
        request = control.decode_request(payload)
        if request.id != self._request.id:
            self._request = request
            if request.op == "hello":
                return self._done(name=f"idlemode {self.role}", cores=CORES, features=self.features)
            self._last = self._perform(request)
        return self._last

    def _done(self, **fields: Any) -> list[Publish]:
        answer = control.encode(Answer(control.VERSION, self._request.id, **fields))
        self._last = [(control.answer_topic(self.network, self.role), answer)]
        return self._last

    @abstractmethod
    def _perform(self, request: Request) -> list[Publish]: ...

    @abstractmethod
    def _frame(self, host: str, payload: bytes) -> list[Publish]: ...


class NodeTarget(Target):
    role = "node"
    features = _SHARED

    def __init__(self, network: str) -> None:
        super().__init__(network, frames.up_topic(network, "+"))
        # The service only counts on its connection here; `receive` does the publishing.
        unused = Connection("", cast(Any, None), LinkStats())
        self.service = Service(unused, network, lambda record: self.handle(record))

    def handle(self, record: r.Up) -> list[r.Down]:
        return self.node.handle(record)

    def _perform(self, request: Request) -> list[Publish]:
        if request.op != "reset":
            return self._done(error=f"a node has no operation {request.op}")
        cells = range(len(request.tacs))
        row = Topology([str(c) for c in cells], request.tacs, [(1000.0 * c, 0.0) for c in cells])
        scheme = "neighbours+last-cell" if "lists" in request.use else "static+last-cell"
        setup = Setup(
            row,
            request.core,
            periodic=request.periodic,
            report_cells="reports" in request.use,
            reallocate="reallocation" in request.use,
        )
        self.node = Node(setup, parse_scheme("pbs" if "umb" in request.use else scheme))
        return self._done()

    def _frame(self, host: str, payload: bytes) -> list[Publish]:
        reply = self.service.answer(host, payload)
        return [] if reply is None else [(frames.down_topic(self.network, host), reply)]


class UeTarget(Target):
    role = "ue"
    features = (*_SHARED, "reallocation", "coverage", "handover")

    def __init__(self, network: str) -> None:
        super().__init__(network, frames.down_topic(network, "ue"))
        self.now = 0.0
        self._session, self._seq, self._awaited = secrets.randbits(32), 0, False

    def deliver(self, record: r.Downlink | r.Connect | r.Release | r.Page) -> None:
        if self.phone.listening:
            self.phone.receive(record)

    def _perform(self, request: Request) -> list[Publish]:
        if request.op == "reset":
            around = Surroundings(request.core, request.tacs, Tally(), request.periodic)
            self.phone, self.now = Phone.new(request.ue, around), 0.0
        self.act(request)
        self._run_timers(request.time if request.op == "advance" else self.now)
        return self._flush()

    def act(self, request: Request) -> None:
        phone, now = self.phone, self.now
        if request.op in ("on", "move"):
            phone.move(now, request.cell)
        if request.op == "on":
            phone.switch_on(now)
        elif request.op == "off":
            phone.switch_off(now, cleanly=True)
        elif request.op == "call":
            phone.call(now, request.seconds)
        elif request.op == "cover":
            phone.cover(now, request.covered)
        elif request.op == "poll":
            phone.outbox.append(r.Tick(phone.imsi, now))

    def _run_timers(self, until: float) -> None:
        phone = self.phone
        while not phone.outbox and phone.deadline <= until:
            self.now = max(self.now, phone.deadline)
            phone.expire(self.now)
        if not phone.outbox:
            self.now = until

    def take_outbox(self) -> list[r.Up]:
        records = self.phone.outbox[:]
        self.phone.outbox.clear()
        return records

    def _flush(self) -> list[Publish]:
        """Send what the UE has to say. The operation is done when that is nothing."""
        records = self.take_outbox()
        self._awaited = bool(records)
        if not records:
            return self._done(time=self.now)
        self._seq += 1
        frame = frames.encode(self._session, self._seq, records)
        self._last = [(frames.up_topic(self.network, "ue"), frame)]
        return self._last

    def _frame(self, host: str, payload: bytes) -> list[Publish]:
        frame = frames.decode_down(payload)
        if not self._awaited or (frame.session, frame.seq) != (self._session, self._seq):
            return []
        for record in frame.records:
            if not isinstance(record, r.Wait | r.Pdu):
                self.deliver(record)
        return self._flush()


OURS: dict[str, type[NodeTarget | UeTarget]] = {"node": NodeTarget, "ue": UeTarget}


@contextmanager
def serving(url: str, target: Target) -> Iterator[None]:
    """Keep a target on the broker, in a thread, for the length of the block."""
    ready: Future[None] = Future()
    stop = threading.Event()

    def serve() -> None:
        with mqtt_bus(url) as bus:
            for topic in target.topics:
                bus.subscribe(topic)
            ready.set_result(None)
            while not stop.is_set():
                if message := bus.receive(0.1):
                    for publish in target.receive(*message):
                        bus.publish(*publish)

    with ThreadPoolExecutor(1, "idlemode-target") as pool:
        served = pool.submit(serve)
        try:
            wait([ready, served], return_when="FIRST_COMPLETED")
            if served.done():
                served.result()
            yield
        finally:
            stop.set()
        served.result()
