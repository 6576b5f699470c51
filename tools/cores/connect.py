"""`ue --connect`: from a scenario and a file of subscribers to a replay against a real core."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from protocol.errors import IdlemodeError, InputError
from protocol.gauges import Strain
from protocol.link.logs import log, warn
from protocol.link.session import first_of
from protocol.sctp import link
from protocol.sctp.address import parse_endpoint
from protocol.sctp.clock import Clock
from protocol.security.aka import Credentials
from protocol.security.subscribers import read_subscribers
from protocol.signalling import INTERFACES, Signalling
from protocol.tally import Tally
from tools.cores import cast, findings
from tools.cores.results import replay_result
from tools.runner.details import Details
from tools.runner.planning import draft, with_file
from tools.scenarios.plan import Plan
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world
from tools.testbed.recorder import Files, Pdu, Recorder
from ue_agent.happenings import Event, Happening
from ue_agent.radio import Radio
from ue_agent.remote.datagrams import send_datagram
from ue_agent.remote.links import Links
from ue_agent.remote.replay import Habits, Replay
from ue_agent.remote.store import UsimStore
from ue_agent.surroundings import Surroundings
from ue_agent.wire.stations import Stations

TICK_S, CHORES_S = 0.01, 0.25
LINGER_S = 1.0  # A core that makes the calls itself may page as the trace ends.
GIVE_UP_S = 60.0
ENOUGH_REFUSALS = 10  # With so many and no UE admitted, the rest will fare no better.
_NO_END_DAYS = 3650
_CORE_KEYS = {"periodic", "rounds", "sweep", "reallocate", "report_cells", "ciphering"}


@dataclass(frozen=True)
class ConnectOptions:
    """With `first`, subscribers of a lower IMSI are passed over."""

    url: str
    subscribers: Path
    directory: Path | None = None
    first: int | None = None
    speed: float = 1.0
    still: bool = False
    until_done: bool = False
    page_by_udp: bool = False
    files: Files = Files()


class Drive:
    """Making one reads every input, and sends nothing. After `run`, `fault` is what went wrong."""

    def __init__(self, scenario: Scenario, options: ConnectOptions) -> None:
        self._endpoint, self._options = parse_endpoint(options.url, scenario.core), options
        link.require(self._endpoint)
        sims = read_subscribers(options.subscribers)
        sims = {imsi: sim for imsi, sim in sims.items() if imsi >= (options.first or 0)}
        if not sims:
            raise InputError(f"{options.subscribers} has no IMSI from {options.first:015d} on")
        self.plan = plan = _plan(scenario, options, len(sims))
        imsis = cast.imsis_of(plan.world.workload.names, sims, options.subscribers)
        self._sims = {imsi: cast.usim(sims[imsi]) for imsi in imsis}
        self._clock = Clock(plan.world.workload.start, options.speed)
        self._pdus: list[Pdu] = []
        self._build(self._sims)
        self._links = Links(self._endpoint, self._stations, self._clock.now)
        self._replay.send = self._links.send
        self._links.stirred, self._links.came_back = self._replay.stir, self._replay.resume
        has_end = plan.scenario.trace or plan.scenario.days != _NO_END_DAYS
        self.details = Details(plan) if options.files.out and has_end else None
        self.fault: str | None = None
        self._told_of_refusal = False

    def _build(self, sims: dict[int, Credentials]) -> None:
        plan, options = self.plan, self._options
        scenario, topology, files = plan.scenario, plan.world.topology, options.files
        core, since = scenario.core, self._clock.due(plan.counted_from)
        tally, signalling = Tally(since), Signalling(INTERFACES[core], since)
        tap = self._tap if files.pcap else None
        self._stations = Stations(core, topology, tally, signalling, scenario.inactivity, tap)
        logging = bool(files.events or files.out)
        self._radio = Radio(core, since, scenario.loss, logging, scenario.service)
        around = Surroundings(
            core,
            topology.tacs,
            tally,
            positions=topology.positions,
            timezone=scenario.timezone,
            own_rule=plan.scheme.own_rule,
            long_timer=scenario.handset == "phone",
        )
        page_by = send_datagram if options.page_by_udp else None
        habits = Habits(scenario.attach_rate, scenario.handset, scenario.seed, page_by)
        timeline = _standing(plan) if options.still else cast.in_order(plan.world.workload)
        self._replay = Replay(
            around, self._stations, self._radio, sims, timeline, self._clock, habits
        )

    def _tap(self, _: float, ue: int, site: int, uplink: bool, data: bytes) -> None:
        """By the wall clock, so that the capture lines up with the core's log."""
        self._pdus.append((time.time(), ue, site, uplink, data))

    async def run(self, stop: asyncio.Event) -> dict[str, Any]:
        options, world, links = self._options, self.plan.world, self._links
        async with AsyncExitStack() as stack:
            store = stack.enter_context(closing(UsimStore(options.directory)))
            store.restore(self._sims)
            recorder = stack.enter_context(closing(Recorder(options.files)))
            recorder.begin(
                self.plan.scenario.core, True, world.topology.names, world.workload.names
            )

            def write() -> None:
                store.save(self._sims)
                self._record(recorder)

            stack.callback(write)
            stack.push_async_callback(links.close)
            await first_of(stop.wait(), links.open())
            if unused := set(self.plan.scenario.given) & _CORE_KEYS:
                warn("keys_left_to_the_core", keys=sorted(unused))
            self._clock.restart()
            self._strain = Strain(self._clock.now(), time.process_time())
            if not stop.is_set():
                await first_of(stop.wait(), links.keep(), self._work(), self._tend(write))
        return self._result()

    async def _work(self) -> None:
        now, advance = self._clock.now, self._replay.advance
        while True:
            pause = 0 if advance(now()) else TICK_S
            before = now()
            await asyncio.sleep(pause)
            self._strain.sample(now(), time.process_time(), now() - before - pause)

    async def _tend(self, write: Callable[[], None]) -> None:
        """Returns when the work is done."""
        replay, stations, started = self._replay, self._stations, False
        whole_at, done_at = self._clock.now(), math.inf
        while True:
            await asyncio.sleep(CHORES_S)
            write()
            self._look_at_refusals(ended=False)
            now = self._clock.now()
            if not started and replay.outcomes.admitted:
                started = True
                log("started", sites=len(stations.numbering.cells_of), ues=len(self._sims))
                log("inputs", notes=self.plan.world.notes)
            if not self._options.until_done:
                continue
            if len(stations.ready) == len(stations.numbering.cells_of):
                whole_at = now
            elif now - whole_at > GIVE_UP_S:
                self.fault = f"{self._options.url} did not come back in {GIVE_UP_S:g} s"
                return
            if replay.ended:
                done_at = min(done_at, now + LINGER_S * bool(replay.left_out))
                if now >= done_at and replay.at_rest(now):
                    return

    def _look_at_refusals(self, ended: bool) -> None:
        outcomes = self._replay.outcomes
        if not outcomes.refused:
            return
        message = findings.refusal(outcomes.refused, self._options.subscribers)
        if not outcomes.admitted:
            if ended or len(outcomes.refused) >= min(ENOUGH_REFUSALS, len(self._sims)):
                raise InputError(message)
        elif ended:
            self.fault = self.fault or message
        elif not (self._told_of_refusal or self._options.until_done):
            self._told_of_refusal = True
            warn("refused", reason=message)

    def _record(self, recorder: Recorder) -> None:
        rows = [(self._clock.in_trace(row[0]), *row[1:]) for row in self._radio.take_rows()]
        pdus, self._pdus = self._pdus, []
        recorder.write(rows, pdus)
        if self.details:
            self.details.log(rows)

    def _result(self) -> dict[str, Any]:
        self._look_at_refusals(ended=True)
        self._replay.finish()
        wall_s = self._clock.now() - self._clock.start
        result = replay_result(self.plan, self._replay, self._stations, self._radio, wall_s)
        result |= {"peer": self._options.url, "associations_lost": self._links.losses}
        result["timing"] |= {"speed": self._options.speed, **self._strain.as_json()}
        if result["unfinished"] and not self._replay.outcomes.admitted and self._options.until_done:
            raise IdlemodeError(f"{self._options.url} accepted no attach; see the core's log")
        faults = [f"Not all went well: {self.fault}."] if self.fault else []
        return result | {"remarks": faults + findings.remarks(result)}


def _plan(scenario: Scenario, options: ConnectOptions, subscribers: int) -> Plan:
    """The areas are those that `idlemode subscribers` prints, or a table file's."""
    if options.still and (scenario.trace or scenario.calls):
        raise InputError("--still cannot go with --trace or --calls")
    changes: dict[str, Any] = {}
    if not scenario.trace:
        changes["ues"] = scenario.ues or subscribers
        changes["days"] = scenario.days or (None if options.until_done else _NO_END_DAYS)
    scenario = msgspec.structs.replace(scenario, **changes)
    plan = draft(scenario, build_world(scenario, moving=not options.still))
    return replace(with_file(plan, Path(scenario.tables)), tables={}) if scenario.tables else plan


def _standing(plan: Plan) -> Iterator[tuple[int, Event]]:
    """Each UE powers on, in one cell after another."""
    workload, cells = plan.world.workload, len(plan.world.topology)
    for ue in range(len(workload.names)):
        yield ue, (workload.start, int(Happening.MOVE), ue % cells)
