"""The node in real time, over MQTT."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from network_node.live.node import LiveNode
from network_node.live.searches import Searches
from protocol import frames
from protocol.cores import LONGEST_T3412
from protocol.errors import DecodeError, IdlemodeError, InputError
from protocol.link import control, session, triage
from protocol.link.inbox import Inbox, Place
from protocol.link.logs import log, warn
from protocol.link.mqtt import Connection
from protocol.link.session import Address, Fatal

LOCAL = "node"  # The client's name in a question from this process.
PROBLEM_S = 60.0
LISTEN_S = 0.5  # A new node first listens for another of its name.
LAG_S, FLOOD_MESSAGES = 3.0, 500
"""A node is outrun if its own report takes this long to return, while so many come in a beat."""


class NodeService:
    """`status` makes the answer to a question of that name, and `result` that of a named host."""

    def __init__(
        self,
        address: Address,
        live: LiveNode,
        status: Callable[[], control.Answer],
        result: Callable[[str], control.Answer],
    ) -> None:
        self._address, self._live, self._status = address, live, status
        self._result, self._wire = result, None
        if live.wire:
            self._wire = control.FullWire(live.node.setup.seed, live.node.periodic > LONGEST_T3412)
        self._instance = secrets.token_hex(8)
        self._began = self._joined = time.monotonic()
        self._digest = live.broadcast.digest
        self._serving = False
        self._hosts = live.hosts
        self.searches = Searches(live)
        self._rival_heard = self._outrun = -math.inf
        self._inbox = Inbox(self.sort, live.stats)
        self._rival = ""
        self._echoed = self._began  # When the last report that has come back was sent.
        self._told = -control.BEAT_S
        live.on_record = self.searches.handle

    async def run(self, stop: asyncio.Event) -> None:
        self._stop, live = stop, self._live
        will = self._topic("node"), control.encode(control.Pulse(self._instance, online=False))
        if live.problems:
            warn("waiting_for_tables", scheme=live.scheme.text, runs=live.node.scheme.text)
        await session.stay_connected(
            self._address, live.stats, will, self._inbox.put, self._serve, stop
        )
        live.keep_house(time.monotonic())

    async def page(self, imsi: int) -> control.Answer:
        """As the question `page`, for a caller in this process."""
        question = control.Question("page", imsi, secrets.token_hex(8))
        answer = self.searches.ask(LOCAL, question, time.monotonic())
        if not answer.get("pending"):
            return answer
        if self._serving:
            with suppress(IdlemodeError):  # The broker is away. The order is repeated later.
                await self._tend_searches()
        while (found := self.searches.answer_to(LOCAL, question)) is None:
            if self.searches.caller:  # Such a node needs no broker.
                self.searches.tend(time.monotonic(), self._joined)
            await asyncio.sleep(0.05)
        return found

    def problems(self, now: float) -> list[str]:
        found = list(self._hosts.refused(now).values())
        if now - self._rival_heard < PROBLEM_S:
            found.append("a second node tried to serve this network")
        if now - self._outrun < PROBLEM_S:
            found.append("a flood outran the node, which shed messages without counting them")
        return found + self._live.problems

    def _topic(self, *levels: str) -> str:
        return control.topic(self._address.network, *levels)

    async def _serve(self, connection: Connection) -> None:
        self._connection, self._serving = connection, False
        await connection.subscribe(self._topic("node"))
        await session.first_of(self._stop.wait(), self._inbox.serve(self._read), self._keep_house())

    async def _keep_house(self) -> None:
        await self._pulse()
        await asyncio.sleep(LISTEN_S)
        for kind in ("host", "up", "ask", "tables"):
            await self._connection.subscribe(self._topic(kind, "+"))
        self._serving, self._joined = True, time.monotonic()
        log("serving", scheme=self._live.scheme.text, subscribers=len(self._live.clocks))
        self._echoed = self._joined
        while True:
            await self._beat()
            before = self._inbox.arrivals
            await asyncio.sleep(control.BEAT_S)
            now, came = time.monotonic(), self._inbox.arrivals - before
            if now - self._echoed > control.BEAT_S + LAG_S and came >= FLOOD_MESSAGES:
                self._outrun = now
                warn("outrun", behind_s=round(now - self._echoed, 1))
                return  # A new connection sheds what the sockets and the broker still hold.

    async def _beat(self) -> None:
        now = time.monotonic()
        self.searches.run_timers(now, self._joined)
        self._live.keep_house(now)
        await self._tend_searches()
        await self._pulse()

    async def _pulse(self) -> None:
        now = time.monotonic()
        pulse = control.Pulse(
            self._instance,
            serving=self._serving,
            uptime_s=now - self._began,
            time=time.time(),
            broadcast=self._digest,
            admitted=[k.beat.instance for k in self._hosts.known.values() if k.online(now)],
            refused=self._hosts.refused(now),
            own_rule=self._live.scheme.own_rule is not None,
            wire=self._wire,
            results={
                known.beat.instance: self._result(name)
                for name, known in self._hosts.known.items()
                if known.beat.leaving and known.online(now)
            },
        )
        await self._connection.publish(self._topic("node"), control.encode(pulse))

    def sort(self, name: str, payload: bytes) -> Place | None:
        kind, leaf = control.split(name)
        if kind == "node":
            pulse = control.decode(payload, control.Pulse, control.MAX_PULSE_BYTES)
            if pulse.instance != self._instance:
                return triage.pulse(payload, None)
            self._echoed = max(self._echoed, self._began + pulse.uptime_s)
            return None
        if not frames.is_name(leaf):
            raise DecodeError("the topic ends in a bad name")
        if kind == "up":
            known = self._hosts.beat_of(leaf)
            return triage.request(leaf, payload, known, self._live.answered(leaf))
        if kind == "host":
            return triage.report(leaf, payload, self._hosts.beat_of(leaf))
        if kind == "ask":
            return Place(
                triage.QUESTIONS, (leaf, control.decode(payload, control.Question).id), True
            )
        return Place(triage.TABLES, leaf, True)

    async def _read(self, name: str, payload: bytes) -> None:
        kind, leaf = control.split(name)
        if kind == "node":
            await self._hear_node(control.decode(payload, control.Pulse, control.MAX_PULSE_BYTES))
        elif kind == "up":
            if (reply := self._live.answer(leaf, payload)) is not None:
                await self._connection.publish(self._topic("down", leaf), reply)
            await self._tend_searches()
        elif kind == "host":
            await self._hear_host(leaf, control.decode(payload, control.Beat))
        elif kind == "ask":
            await self._hear_question(leaf, control.decode(payload, control.Question))
        else:
            await self._answer(leaf, self.take_tables(payload))

    async def _hear_node(self, pulse: control.Pulse) -> None:
        """Of two nodes the one that started later leaves."""
        if not pulse.online:
            return
        now = time.monotonic()
        if pulse.uptime_s > now - self._began:
            raise Fatal(f"another node already serves the network {self._address.network}")
        warn("second_node", network=self._address.network)
        self._rival_heard = now
        if pulse.instance != self._rival:
            self._rival = pulse.instance
            await self._pulse()

    async def _hear_host(self, name: str, beat: control.Beat) -> None:
        now, old = time.monotonic(), self._hosts.known.get(name)
        present = old is not None and not old.left
        news = self._live.hear(name, beat, now)
        if not beat.online:
            if old and old.beat.instance == beat.instance and present:
                log("host_left", host=name)
            return
        if old and self._hosts.beat_of(name) is beat:
            if beat.done and not old.beat.done:
                log("trace_ended", host=name)
            if beat.leaving and not old.beat.leaving:
                await self._pulse()
        if beat.broadcast != self._digest and now - self._told > control.BEAT_S / 4:
            self._told = now
            payload = control.encode(self._live.broadcast)
            await self._connection.publish(self._topic("broadcast"), payload)
        if news:
            if reason := self._hosts.refused(now).get(beat.instance):
                log("host_refused", logging.WARNING, reason=reason)
            else:
                log("host_joined", host=name, first=f"{beat.first:015d}", ues=beat.ues)
            await self._pulse()

    async def _hear_question(self, asker: str, question: control.Question) -> None:
        if question.what == "status":
            await self._answer(asker, self._status())
        elif question.what == "cells":
            live = self._live
            await self._answer(asker, {"scheme": live.scheme.text, "broadcast": live.broadcast})
        else:
            await self._answer(asker, self.searches.ask(asker, question, time.monotonic()))
            await self._tend_searches()

    async def _answer(self, asker: str, answer: control.Answer) -> None:
        await self._connection.publish(self._topic("answer", asker), control.encode(answer))

    def take_tables(self, data: bytes) -> control.Answer:
        try:
            version = self._live.take_tables(data)
        except InputError as error:
            self._live.stats.dropped += 1
            warn("tables_refused", reason=str(error)[:200])
            return {"error": str(error)}
        log("tables", version=version)
        return {"version": version}

    async def _tend_searches(self) -> None:
        for kind, leaf, payload in self.searches.tend(time.monotonic(), self._joined):
            await self._connection.publish(self._topic(kind, leaf), payload)
