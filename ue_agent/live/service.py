"""A UE host in real time, over MQTT."""

import asyncio
import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from protocol import frames
from protocol.errors import DecodeError, InputError
from protocol.link import control, session, triage
from protocol.link.inbox import Inbox, Place
from protocol.link.logs import log, warn
from protocol.link.mqtt import RESEND_S, Connection, LinkStats
from protocol.link.session import Address
from ue_agent.live.driving import Driver, Locate
from ue_agent.live.host import Air, Host
from ue_agent.live.source import Source
from ue_agent.live.store import HostStore

SLICE_S = 0.05
LONGEST_SLICE = 600.0  # Seconds on the UEs' clock. This bounds the memory of catching up.
BEHIND_S = 2.0
GOODBYE_S = 3.0
RESULT_S = 10.0


@dataclass(frozen=True)
class HostSetup:
    """`source` gets the node's cells, its time of day, and the time where this host left off.

    `trace` is the span of the trace, if there is one. A saved time holds only for the same span.
    With `until_done` the host stops where its source ends. With `wants_result` it asks the node
    for that as it leaves. `log` is called after each slice. With `wire`, it refuses any other.
    """

    name: str
    imsis: range
    speed: float
    air: Air
    source: Callable[[control.Broadcast, float, float | None], Source]
    trace: tuple[float, float] | None = None
    locate: Locate | None = None
    until_done: bool = False
    wants_result: bool = False
    log: Callable[[Host], None] | None = None
    wire: str | None = None


def slice_end(time: float, now: float, origin: float, end: float) -> float:
    """No slice passes the end of an epoch, so that the node learns when it would in a run."""
    epoch = max(1, math.floor((time - origin) / control.EPOCH))
    while origin + epoch * control.EPOCH <= time:
        epoch += 1
    return max(time, min(now, time + LONGEST_SLICE, origin + epoch * control.EPOCH, end))


class HostService:
    def __init__(self, address: Address, setup: HostSetup, store: HostStore) -> None:
        self._address, self._setup, self._store = address, setup, store
        self._name = frames.check_name(setup.name)
        self._imsis, self._speed = setup.imsis, setup.speed
        self._instance = secrets.token_hex(8)
        self._stats = LinkStats()
        self._inbox = Inbox(self.sort, self._stats)
        self._broadcast: control.Broadcast | None = None
        self._digest = ""
        self._pulse: control.Pulse | None = None
        self._host: Host | None = None
        self._replied = asyncio.Event()
        self._asked = self._played = self.done = self._leaving = False
        self.result: control.Answer | None = None

    async def run(self, stop: asyncio.Event) -> None:
        """Sets `stop` itself if it is to stop at the end of its source."""
        self._stop = stop
        will = self._topic("host", self._name), control.encode(control.Beat(self._instance, False))
        try:
            await session.stay_connected(
                self._address, self._stats, will, self._inbox.put, self._serve, self._stop
            )
        finally:
            if self._host:
                self._host.save(always=False)
                self._log(self._host)

    def _topic(self, *levels: str) -> str:
        return control.topic(self._address.network, *levels)

    async def _serve(self, connection: Connection) -> None:
        self._connection = connection
        for levels in (("down", self._name), ("drive", "+"), ("broadcast",), ("node",)):
            await connection.subscribe(self._topic(*levels))
        await session.first_of(
            self._inbox.serve(self._read), session.every(control.BEAT_S, self._beat), self._live()
        )

    async def _live(self) -> None:
        await session.first_of(self._stop.wait(), self._work())
        self._stop.set()
        if (host := self._host) and self._admitted():
            if not (self.done and self._setup.until_done):
                with suppress(TimeoutError):
                    async with asyncio.timeout(GOODBYE_S):
                        await self._settle(host)
                        host.shut_down()
                        await self._settle(host)
            self._leaving = self._setup.wants_result
            await self._beat()
            with suppress(TimeoutError):
                async with asyncio.timeout(RESULT_S):
                    while self._leaving and self.result is None:
                        await asyncio.sleep(SLICE_S)

    def _admitted(self) -> bool:
        pulse = self._pulse
        return bool(pulse and self._instance in pulse.admitted and pulse.broadcast == self._digest)

    async def _work(self) -> None:
        while True:
            if not self._admitted():
                await asyncio.sleep(SLICE_S)
                continue
            if (host := self._host) is None:
                host = self._start()
                await self._beat()  # The node learns the session.
            await self._settle(host)
            self._log(host)
            now, end = self._clock(), self._source.end
            if host.time >= end and self._played and not self.done:
                if self._setup.until_done and not host.closing:
                    host.finish()
                    continue
                self.done = True
                log("trace_ended", host=self._name)
            if self.done and self._setup.until_done:
                return
            until = slice_end(host.time, now, self._origin, math.inf if self.done else end)
            host.run_to(until, self._source.take(until))
            self._played = True
            await self._settle(host)
            await asyncio.sleep(SLICE_S if until >= now else 0)

    def _log(self, host: Host) -> None:
        if self._setup.log:
            self._setup.log(host)

    async def _settle(self, host: Host) -> None:
        while (request := host.request) is not None:
            self._replied.clear()
            await self._connection.publish(self._topic("up", self._name), request)
            with suppress(TimeoutError):
                async with asyncio.timeout(RESEND_S):
                    await self._replied.wait()
            if host.request is request:
                self._stats.resent += 1
                warn("no_reply", resent=self._stats.resent)

    def _start(self) -> Host:
        """The clock starts from the node's or from the trace's, never from this machine's."""
        cells, setup, imsis = self._broadcast, self._setup, self._imsis
        assert cells is not None and self._pulse is not None
        wire = self._wire = self._pulse.wire
        if setup.wire not in (None, theirs := "full" if wire else "plain"):
            raise InputError(f"the node runs the {theirs} wire, not the {setup.wire} one")
        with self._store.reading():
            kept = self._store.host()
        saved = kept.time if kept.trace == setup.trace else None
        self._source = setup.source(cells, self._pulse.time, saved)
        start, seq = self._source.start, time.time_ns() // 1000
        self._host = Host(cells, setup.air, imsis, self._store, start, seq, setup.trace, wire)
        self._host.end = self._source.end
        self._origin = setup.trace[0] if setup.trace else start
        self._driver = Driver(self._host, setup.locate)
        self._began = time.monotonic()
        log("started", host=self._name, first=f"{imsis.start:015d}", ues=len(imsis))
        return self._host

    def _clock(self) -> float:
        return self._source.start + (time.monotonic() - self._began) * self._speed

    async def _beat(self) -> None:
        beat = control.Beat(self._instance, True, self._imsis.start, len(self._imsis), self._digest)
        beat.speed, beat.resent, beat.dropped = self._speed, self._stats.resent, self._stats.dropped
        if host := self._host:
            host.save(always=False)
            beat.time, beat.sent, beat.session = host.time, host.sent(), host.session
            beat.origin, beat.done, beat.leaving = self._origin, self.done, self._leaving
            beat.end = self._source.end if self._setup.until_done else None
            beat.signalling = host.signalling()
            beat.counts = {**host.tally.counts, "lost": host.radio.lost}
            beat.behind_s = round(max(0.0, self._clock() - host.time) / self._speed, 1)
            if beat.behind_s > BEHIND_S and not self._setup.until_done:
                warn("behind_the_clock", seconds=beat.behind_s)
        elif self._pulse is None and self._asked:
            warn("waiting_for_node", network=self._address.network)
        self._asked = True
        await self._connection.publish(self._topic("host", self._name), control.encode(beat))

    def sort(self, name: str, payload: bytes) -> Place | None:
        kind, leaf = control.split(name)
        if kind == "down":
            (session, seq), host = triage.head(payload), self._host
            if host is None or session != host.session:
                raise DecodeError("a reply to another session")
            return Place(triage.REPLIES) if seq == host.seq else None
        if kind == "broadcast":
            return Place(triage.BROADCASTS, hash(payload), True)
        if kind == "node":
            return triage.pulse(payload, self._pulse.instance if self._pulse else None)
        if not (leaf.isascii() and leaf.isdigit() and len(leaf) <= 15):
            raise DecodeError("the topic does not end in an IMSI")
        return triage.order(int(leaf), payload) if int(leaf) in self._imsis else None

    async def _read(self, name: str, payload: bytes) -> None:
        kind, leaf = control.split(name)
        if kind == "down":
            if self._host and self._host.receive(payload):
                self._replied.set()
        elif kind == "broadcast":
            broadcast = control.decode(payload, control.Broadcast, frames.MAX_BYTES)
            if self._host:
                self._host.hear(broadcast)
            self._broadcast, self._digest = broadcast, broadcast.digest
        elif kind == "node":
            pulse = control.decode(payload, control.Pulse, control.MAX_PULSE_BYTES)
            if pulse.serving:
                self._pulse = pulse
                if self._host and pulse.wire != self._wire:
                    raise InputError("the node now has another wire or seed; restart this host")
            if self._leaving and self.result is None:
                self.result = pulse.results.get(self._instance)
            if pulse.own_rule and self._setup.air.own_rule is None:
                reason = "the node's scheme has a rule for the phone; give this host its --scheme"
                warn("updating_on_every_move", reason=reason)
            if refusal := pulse.refused.get(self._instance):
                warn("refused", reason=refusal)
        elif self._host is None:
            raise DecodeError("the host has not started yet")
        else:
            order = control.decode(payload, control.Drive)
            self._driver.follow(int(leaf) - self._imsis.start, order)
