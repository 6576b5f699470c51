"""`node --listen`: a testbed's node that serves base stations over SCTP, and makes the calls."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from msgspec.structs import replace

from network_node.live.epochs import Epochs
from network_node.live.listener import Listener
from network_node.live.node import LiveNode
from network_node.live.wire import Wire
from protocol.errors import InputError
from protocol.gauges import Strain
from protocol.link.logs import log, warn
from protocol.sctp import link
from protocol.sctp.address import parse_endpoint
from protocol.sctp.clock import Clock
from protocol.security.aka import Credentials
from protocol.security.subscribers import Sim, read_subscribers
from tools.cores import cast, findings
from tools.readers.files import read_calls
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world, reading_options
from tools.testbed.meter import Meter
from ue_agent.happenings import Event, Happening
from ue_agent.radio import Row

TICK_S, SAVE_S = 0.01, 1.0
NO_USER_PLANE = "The node has no user plane: a UE gets an address, and no packet is carried."
_CALLS_AT_ONCE = 64
_FIRST_DATE = 1e8  # In seconds since 1970. No run of a node lasts so long.

Calls = Iterator[tuple[int, Event]]
"""An IMSI and what befalls it, in order of time."""


class Reception:
    """Making one reads every input. Give the node its `wire`, and run `serve` beside it."""

    def __init__(self, scenario: Scenario, url: str, subscribers: Path, speed: float) -> None:
        self._endpoint = parse_endpoint(url, scenario.core)
        link.require(self._endpoint)
        self._path, self._sims = subscribers, read_subscribers(subscribers)
        self._service, self.wire = scenario.service, Wire(scenario.ciphering, self._keys, True)
        start, self._calls = _calls(scenario, self._sims, subscribers)
        self._own_time = Clock(start if scenario.trace else time.time(), 1.0)
        self._trace_time, self._started = Clock(start, speed), False
        self._next = next(self._calls, None)

    def _keys(self, imsi: int) -> Credentials | None:
        if (sim := self._sims.get(imsi)) is None:
            warn("unknown_subscriber", imsi=f"{imsi:015d}", remedy=f"add it to {self._path}")
            return None
        return cast.credentials(sim)

    def _watch(self, row: Row) -> None:
        if row[3] == "AuthenticationReject":
            warn("wrong_key", remedy=f"give the UE the K and OPc that {self._path} has for it")

    async def serve(self, live: LiveNode, meter: Meter) -> NoReturn:
        now = self._own_time.now
        listener, epochs = Listener(live, now), Epochs(live.refresh)
        listener.first_ue, meter.service.searches.caller = self._start, listener.call
        live.ledger.taps.append(self._watch)
        strain, saved = Strain(now(), time.process_time()), now()

        def amend(status: dict[str, Any]) -> None:
            status["timing"] |= strain.as_json()
            status["base_stations"] = listener.stations
            status["remarks"] = [NO_USER_PLANE, *findings.strained(status["timing"])]

        meter.amend = amend
        async with link.listen(self._endpoint, listener.accept):
            log("listening", url=self._endpoint.url, subscribers=len(self._sims), user_plane=False)
            while True:
                pause = 0 if any([listener.advance(), self._make_calls(listener)]) else TICK_S
                if (before := now()) - saved >= SAVE_S:
                    trace, saved = self._trace_time, before
                    if self._started:
                        epochs.reach(trace.in_trace(trace.now()), trace.start)
                    live.save()
                await asyncio.sleep(pause)
                strain.sample(now(), time.process_time(), now() - before - pause)

    def _start(self) -> None:
        self._trace_time.restart()
        self._started = True

    def _make_calls(self, listener: Listener) -> bool:
        """Returns whether more are due."""
        clock = self._trace_time
        for _ in range(_CALLS_AT_ONCE):
            if not self._started or self._next is None:
                return False
            imsi, (at, _, seconds) = self._next
            if clock.due(at) > clock.now():
                return False
            listener.call(imsi, seconds / clock.speed, self._service)
            self._next = next(self._calls, None)
            if self._next is None:
                log("last_call_made")
        return True


def _calls(scenario: Scenario, sims: Mapping[int, Sim], path: Path) -> tuple[float, Calls]:
    """The time in the calls' file that the first attach stands for, and the incoming calls."""
    if scenario.trace:
        workload = build_world(replace(scenario, tas=1, outage=())).workload
        if not scenario.calls:
            return workload.start, iter(())
        imsis = cast.imsis_of(workload.names, sims, path)
        events = ((imsis[ue], event) for ue, event in cast.in_order(workload))
        return workload.start, (each for each in events if each[1][1] == Happening.CALL_IN)
    calls = _calls_by_imsi(scenario, sims, path) if scenario.calls else []
    first = calls[0][1][0] if calls else 0.0
    return first if first > _FIRST_DATE else 0.0, iter(calls)


def _calls_by_imsi(
    scenario: Scenario, sims: Mapping[int, Sim], path: Path
) -> list[tuple[int, Event]]:
    options = reading_options(scenario)
    calls = read_calls(Path(str(scenario.calls)), scenario.timezone, options)
    if stranger := next((name for name in calls.names if cast.imsi_in(name) not in sims), None):
        raise InputError(
            f"{scenario.calls}: the UE {stranger!r} is not an IMSI of {path}; name each UE by its "
            "IMSI, or give the node the UEs' --trace"
        )
    rows = (row for block in calls.events for row in block.tolist())
    return [
        (int(calls.names[ue]), (at, kind, seconds))
        for at, ue, kind, seconds in rows
        if kind == Happening.CALL_IN
    ]
