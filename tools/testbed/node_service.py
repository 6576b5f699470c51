"""The node in real time, over MQTT."""

import asyncio
import dataclasses
import logging
import secrets
import threading
import time
from collections import Counter, deque
from concurrent.futures import Future
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Any

import msgspec

from network_node.node import Settings
from protocol import frames
from protocol import records as r
from protocol.errors import DecodeError, InputError
from protocol.link import Connection
from protocol.observations import Observation
from protocol.tables import decode_tables, encode_tables
from tools.runner.result import summarise
from tools.runner.shard import Totals
from tools.scenarios.scenario import Scenario
from tools.scenarios.workload import World
from tools.scenarios.world import build_world
from tools.testbed import session, wire
from tools.testbed.hosts import Hosts, Known
from tools.testbed.node import LiveNode, epoch_of
from tools.testbed.report import serve_metrics
from tools.testbed.session import Address, Fatal, log, warn
from tools.testbed.state import State
from tools.testbed.tables import observations

LISTEN_S = 0.5  # A new node first listens for another of its name.
MAX_SEARCHES = 256
SEARCH_S = 120.0
RATE_BEATS = 10

_OUTCOMES = {
    "answered": "",
    "missed": "it did not answer",
    "unreachable": "it is not registered, or has been silent too long",
}


@dataclasses.dataclass
class _Search:
    """A page that was asked for from outside. The UE's host puts the call into its timeline."""

    began: float
    askers: set[str]
    ordered: bool = False
    called: bool = False
    rounds: int = 0
    cells_paged: int = 0
    outcome: str | None = None
    cell: str | None = None


def run_node(
    address: Address,
    scenario: Scenario,
    directory: Path | None,
    optimize_every: float,
    metrics_port: int | None,
) -> None:
    with closing(State(directory, "node")) as state:
        small = {} if scenario.trace else {"ues": 1}
        world = build_world(msgspec.structs.replace(scenario, calls=None, outage=(), **small))
        data = None
        if scenario.tables:
            try:
                data = Path(scenario.tables).read_bytes()
            except OSError as error:
                raise InputError(f"{scenario.tables}: {error.strerror}") from None
            tacs = decode_tables(data, world.topology, "tas" not in scenario.given).tacs
            world.topology = world.topology.regrouped(tacs)
        shared = {field.name for field in dataclasses.fields(Settings)} - {"tables"}
        settings = Settings(**{key: getattr(scenario, key) for key in shared})
        if optimize_every:
            settings = dataclasses.replace(settings, report_cells=True)
        live = LiveNode(world.topology, settings, state)
        # A restart with the same file must not undo the tables that came since.
        if data and (live.tables is None or state.get("first_tables") != _version(data, world)):
            version = live.take_tables(data)
            with state.writing():
                state.put("first_tables", version)
        session.log_to_stderr()
        session.run(NodeService(address, scenario, world, live).run(optimize_every, metrics_port))


def _version(data: bytes, world: World) -> str:
    return decode_tables(data, world.topology).version


class NodeService:
    def __init__(self, address: Address, scenario: Scenario, world: World, live: LiveNode) -> None:
        self._address, self._scenario, self._world, self._live = address, scenario, world, live
        self._instance = secrets.token_hex(8)
        self._began = self._joined = time.monotonic()
        self._digest = live.broadcast.digest
        self._serving = False
        self._hosts = Hosts()
        self._searches: dict[int, _Search] = {}
        self._rivals: dict[str, float] = {}
        self._history: deque[tuple[float, int, int, int]] = deque(maxlen=RATE_BEATS)
        self._told = -wire.BEAT_S
        self._epoch_ended: float | None = None
        live.on_record = self._handle
        with live.state.reading():
            for name, beat in live.state.get("hosts", {}).items():
                self._hosts.known[name] = Known(msgspec.convert(beat, wire.Beat), self._began, True)

    async def run(self, optimize_every: float, metrics_port: int | None) -> None:
        self._stop = session.stop_on_signals()
        will = self._topic("node"), wire.encode(wire.Pulse(self._instance, online=False))
        live = self._live
        if live.node.settings.scheme != self._scenario.scheme:
            warn("waiting_for_tables", scheme=self._scenario.scheme, runs=live.node.settings.scheme)
        async with AsyncExitStack() as stack:
            if metrics_port is not None:
                server = await serve_metrics(metrics_port, self.status)
                stack.callback(server.close)
                log("metrics", url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/metrics")
            work = [
                session.stay_connected(self._address, live.stats, will, self._serve, self._stop)
            ]
            if optimize_every:
                work.append(self._optimize(optimize_every))
            await session.first_of(*work)

    def _topic(self, *levels: str) -> str:
        return wire.topic(self._address.network, *levels)

    async def _serve(self, connection: Connection) -> None:
        self._connection, self._serving = connection, False
        await connection.subscribe(self._topic("node"))
        await session.first_of(self._stop.wait(), self._listen(), self._keep_house())

    async def _keep_house(self) -> None:
        await self._pulse()
        await asyncio.sleep(LISTEN_S)
        for kind in ("host", "up", "ask", "tables"):
            await self._connection.subscribe(self._topic(kind, "+"))
        self._serving, self._joined = True, time.monotonic()
        log("serving", scheme=self._scenario.scheme, subscribers=len(self._live.clocks))
        await session.every(wire.BEAT_S, self._beat)

    async def _beat(self) -> None:
        now, live = time.monotonic(), self._live
        self._run_orphans(now)
        if self._epoch_ended is not None:
            live.refresh(self._epoch_ended)
            self._epoch_ended = None
        counts = self._totals().counts
        updates = sum(counts[kind] for kind in ("initial", "mobility", "periodic", "forced"))
        self._history.append((now, updates, counts["calls"], counts["cells_paged"]))
        with live.state.writing():
            live.state.put("hosts", {name: k.beat for name, k in self._hosts.known.items()})
        await self._tend_searches()
        await self._pulse()

    async def _pulse(self) -> None:
        now = time.monotonic()
        pulse = wire.Pulse(
            self._instance,
            serving=self._serving,
            uptime_s=now - self._began,
            time=time.time(),
            broadcast=self._digest,
            admitted=[k.beat.instance for k in self._hosts.known.values() if k.online(now)],
            refused=self._hosts.refused(now),
        )
        await self._connection.publish(self._topic("node"), wire.encode(pulse))

    async def _listen(self) -> None:
        while True:
            name, payload = await self._connection.receive()
            kind, leaf = wire.split(name)
            try:
                if kind == "node":
                    await self._hear_node(wire.decode(payload, wire.Pulse))
                elif not frames.is_name(leaf):
                    raise DecodeError("the topic ends in a bad name")
                elif kind == "up":
                    if (reply := self._live.answer(leaf, payload)) is not None:
                        await self._connection.publish(self._topic("down", leaf), reply)
                    await self._tend_searches()
                elif kind == "host":
                    await self._hear_host(leaf, wire.decode(payload, wire.Beat))
                elif kind == "ask":
                    await self._hear_question(leaf, wire.decode(payload, wire.Question))
                else:
                    await self._answer(leaf, self._take_tables(payload))
            except DecodeError as error:
                self._live.stats.dropped += 1
                warn("dropped", topic=name[:200], reason=str(error)[:200])
            await asyncio.sleep(0)

    async def _hear_node(self, pulse: wire.Pulse) -> None:
        """Of two nodes the one that started later leaves."""
        if pulse.instance == self._instance or not pulse.online:
            return
        now = time.monotonic()
        if pulse.uptime_s > now - self._began:
            raise Fatal(f"another node already serves the network {self._address.network}")
        warn("second_node", network=self._address.network)
        if pulse.instance not in self._rivals:
            self._rivals = {pulse.instance: now}
            await self._pulse()

    async def _hear_host(self, name: str, beat: wire.Beat) -> None:
        now, old = time.monotonic(), self._hosts.known.get(name)
        was = old.beat.time if old else None
        news = self._hosts.hear(name, beat, now)
        if not beat.online:
            log("host_left", host=name)
            return
        if was is not None and beat.time is not None and epoch_of(beat.time) > epoch_of(was):
            self._epoch_ended = beat.time
        if beat.broadcast != self._digest and now - self._told > wire.BEAT_S / 4:
            self._told = now
            payload = wire.encode(self._live.broadcast)
            await self._connection.publish(self._topic("broadcast"), payload)
        if news:
            if reason := self._hosts.refused(now).get(beat.instance):
                log("host_refused", logging.WARNING, reason=reason)
            else:
                log("host_joined", host=name, first=f"{beat.first:015d}", ues=beat.ues)
            await self._pulse()

    async def _hear_question(self, asker: str, question: wire.Question) -> None:
        if question.what == "status":
            await self._answer(asker, self.status())
        elif sum(len(search.askers) for search in self._searches.values()) >= MAX_SEARCHES:
            await self._answer(asker, {"error": f"{MAX_SEARCHES} pages are already waiting"})
        else:
            new = _Search(time.monotonic(), set())
            self._searches.setdefault(question.imsi, new).askers.add(asker)
            await self._answer(asker, {"pending": True})
            await self._tend_searches()

    async def _answer(self, asker: str, answer: wire.Answer) -> None:
        await self._connection.publish(self._topic("answer", asker), wire.encode(answer))

    def _take_tables(self, data: bytes) -> wire.Answer:
        try:
            version = self._live.take_tables(data)
        except InputError as error:
            self._live.stats.dropped += 1
            warn("tables_refused", reason=str(error)[:200])
            return {"error": str(error)}
        log("tables", version=version)
        return {"version": version}

    def _handle(self, record: r.Up) -> list[r.Down]:
        search, live = self._searches.get(record.ue), self._live
        if search is None or search.outcome or not (search.called or isinstance(record, r.Call)):
            return live.handle(record)
        search.called, counts = True, live.tally.counts
        before = {key: counts[key] for key in (*_OUTCOMES, "rounds", "cells_paged")}
        out = live.handle(record)
        search.rounds += counts["rounds"] - before["rounds"]
        search.cells_paged += counts["cells_paged"] - before["cells_paged"]
        search.outcome = next((key for key in _OUTCOMES if counts[key] > before[key]), None)
        if search.outcome == "answered":
            search.cell = live.topology.names[live.node.registry.subscribers[record.ue].cell]
        return out

    async def _tend_searches(self) -> None:
        now, live = time.monotonic(), self._live
        orders, answers = [], []
        for imsi, search in list(self._searches.items()):
            owner = self._hosts.owner(imsi)
            if owner and owner.online(now):
                if not search.ordered and (owner.beat.time is not None):
                    search.ordered = True
                    orders.append(imsi)
            elif search.outcome is None and (
                now - max(search.began, self._joined) > wire.SILENT_S
                or (owner is None and imsi not in live.clocks)
            ):
                self._page_in_vain(imsi, search)
            answer: wire.Answer
            if search.outcome:
                answer = {
                    "imsi": f"{imsi:015d}",
                    "outcome": search.outcome,
                    "reason": _OUTCOMES[search.outcome],
                    "cell": search.cell,
                    "rounds": search.rounds,
                    "cells_paged": search.cells_paged,
                }
            elif now - search.began > SEARCH_S:
                answer = {"error": f"the host of {imsi:015d} did not take the call"}
            else:
                continue
            del self._searches[imsi]
            answers += [(asker, answer) for asker in search.askers]
        live.save()
        for imsi in orders:
            order = wire.encode({"action": "incoming"})
            await self._connection.publish(self._topic("drive", f"{imsi:015d}"), order)
        for asker, answer in answers:
            await self._answer(asker, answer)

    def _page_in_vain(self, imsi: int, search: _Search) -> None:
        """No host is there to keep this UE's time, so the node runs the rounds itself."""
        clocks = self._live.clocks
        if not search.called:
            now = clocks[imsi][0] if imsi in clocks else time.time()
            if imsi in clocks:
                self._live.handle(r.LinkLost(imsi, now))
            self._handle(r.Call(imsi, now))
        while search.outcome is None and (due := clocks[imsi][1]) is not None:
            self._handle(r.Tick(imsi, due))

    def _run_orphans(self, now: float) -> None:
        """The node's timers for the UEs of a silent host go on in real time."""
        hosts, live = self._hosts, self._live
        for known in hosts.known.values():
            silent = now - max(known.heard, self._joined)
            if known.beat.time is not None and silent > wire.SILENT_S:
                clock, imsis = known.beat.time + silent, known.imsis
                for imsi, (_, due) in live.clocks.items():
                    if due is None or due > clock or imsi not in imsis:
                        continue
                    if hosts.owner(imsi) is known:
                        self._handle(r.Tick(imsi, due))
        live.save()

    async def _optimize(self, interval: float) -> None:
        while True:
            await asyncio.sleep(interval)
            if not (seen := observations(self._live.state)):
                continue
            made: Future[bytes] = Future()
            made.set_running_or_notify_cancel()
            # A daemon, so that a long search does not hold up a shutdown.
            threading.Thread(target=self._make_tables, args=(seen, made), daemon=True).start()
            del seen
            try:
                data = await asyncio.wrap_future(made)
            except Exception as error:  # The node goes on with the tables that it has.
                warn("optimize_failed", reason=str(error))
            else:
                self._take_tables(data)

    def _make_tables(self, seen: list[Observation], made: Future[bytes]) -> None:
        from optimizer.task import Task
        from tools.optimize.making import make_tables

        given, times = self._scenario, [each.time for each in seen]
        span = min(times), max(times) + 1
        try:
            task = Task(
                self._live.topology, seen, *span, given.seed, given.update_cost, given.timezone
            )
            made.set_result(encode_tables(make_tables(task, given.scheme)))
        except Exception as error:
            made.set_exception(error)

    def _totals(self) -> Totals:
        totals = Totals(Counter(self._live.tally.counts))
        for known in self._hosts.known.values():
            totals.counts.update({k: n for k, n in known.beat.counts.items() if ":" not in k})
            for name, size, count in known.beat.sent:
                totals.sent[name, size] += count
        return totals

    def status(self) -> dict[str, Any]:
        """A run's result so far, with what only a testbed has."""
        now, live, totals = time.monotonic(), self._live, self._totals()
        subscribers = live.node.registry.subscribers
        totals.counts["registered"] = sum(sub.registered for sub in subscribers.values())
        totals.mqtt = Counter(dataclasses.asdict(live.stats))
        plain = msgspec.structs.replace(self._scenario, security_header=False, warmup=0.0)
        result = summarise(plain, self._world, live.node.periodic, totals, now - self._began)
        result.pop("paging_load", None)
        rates = dict.fromkeys(("updates_per_s", "calls_per_s", "cells_paged_per_s"), 0.0)
        if len(self._history) > 1:
            seconds, *gains = (
                b - a for a, b in zip(self._history[0], self._history[-1], strict=True)
            )
            rates = {k: round(max(0, n) / seconds, 3) for k, n in zip(rates, gains, strict=True)}
        problems = list(self._hosts.refused(now).values())
        if any(now - heard < 60 for heard in self._rivals.values()):
            problems.append("a second node tried to serve this network")
        if (running := live.node.settings.scheme) != plain.scheme:
            problems.append(f"{plain.scheme} waits for tables; {running} runs until then")
        hosts = {
            name: {
                "online": known.online(now),
                "first_imsi": f"{known.beat.first:015d}",
                **{k: getattr(known.beat, k) for k in ("ues", "speed", "behind_s")},
                **{k: getattr(known.beat, k) for k in ("resent", "dropped")},
            }
            for name, known in self._hosts.known.items()
        }
        return result | {
            "ues": len(subscribers),
            "network": self._address.network,
            "table_version": live.tables.version if live.tables else None,
            "rates": rates,
            "hosts": hosts,
            "problems": problems,
        }
