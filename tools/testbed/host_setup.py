"""From a scenario and a state directory to a running UE host."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from protocol.errors import IdlemodeError, InputError
from protocol.link import control
from protocol.link.logs import warn
from protocol.link.session import Address
from protocol.messages import FIRST_IMSI
from protocol.schemes.phone_rule import Cells, PhoneRule
from tools.scenarios.scenario import Scenario
from tools.testbed.recorder import Files, Recorder
from tools.testbed.sources import GeneratedSource, TraceSource
from ue_agent.live.driving import Locate
from ue_agent.live.host import Air, Host
from ue_agent.live.service import HostService, HostSetup
from ue_agent.live.source import Source
from ue_agent.live.store import HostStore
from ue_agent.radio import Row

DEFAULT_UES = 100

NODE_KEYS = {"tables", "tas", "periodic", "rounds", "layout", "layout_cells", "sweep"}


@dataclass(frozen=True)
class HostOptions:
    """`begin` turns the node's time of day into that at which generated UEs start.

    `watch` gets each slice's rows, after the host and the UEs' names.
    """

    directory: Path | None = None
    name: str | None = None
    first: int = FIRST_IMSI
    speed: float = 1.0
    still: bool = False
    until_done: bool = False
    wants_result: bool = False
    files: Files = Files()
    begin: Callable[[float], float] = float
    watch: Callable[[Host, Sequence[str], list[Row]], None] | None = None


async def run_host(
    address: Address, scenario: Scenario, options: HostOptions, stop: asyncio.Event
) -> dict[str, Any] | None:
    """The result, if it is wanted and the host has run."""
    began = time.perf_counter()
    with closing(HostStore(options.directory)) as store:
        setup = host_setup(scenario, options)
        with closing(Recorder(options.files)) as recorder:
            if recorder or options.watch:
                names = setup.air.names or [f"ue{imsi - FIRST_IMSI + 1}" for imsi in setup.imsis]
                air = setup.air._replace(logging=True)
                setup = replace(setup, air=air, log=partial(_record, recorder, options, names))
            service = HostService(address, setup, store)
            if unused := set(scenario.given) & NODE_KEYS:
                warn("keys_left_to_the_node", keys=sorted(unused))
            if scenario.warmup:
                warn("no_warmup", reason="a testbed counts from its start")
            await service.run(stop)
    if (result := service.result) is None:
        if options.wants_result:
            raise IdlemodeError("there is no result: the node did not send this host's counts")
        return None
    if options.until_done and not service.done:
        warn("stopped_early", reason="the result covers only a part of the trace")
        result["problems"] = ["The host was stopped before its trace had ended."]
    timing = {"wall_s": round(time.perf_counter() - began, 3)}
    return result | {"seed": scenario.seed, "timing": timing}


def _record(recorder: Recorder, options: HostOptions, names: Sequence[str], host: Host) -> None:
    """In a run's order: by time, then by UE."""
    if not recorder.begun:
        recorder.begin(host.broadcast.core, host.wire is not None, host.broadcast.names, names)
    pdus = host.wire.pdus if host.wire else []
    order = itemgetter(0, 1)
    recorder.write(rows := sorted(host.radio.take_rows(), key=order), sorted(pdus, key=order))
    pdus.clear()
    if options.watch:
        options.watch(host, names, rows)


def host_setup(scenario: Scenario, options: HostOptions) -> HostSetup:
    first, still = options.first, options.still
    if options.until_done and (still or not (scenario.trace or scenario.days)):
        raise InputError("--until-done needs an end: give --trace or --days, and not --still")
    if (scenario.calls or scenario.outage) and not scenario.trace:
        raise InputError("in a testbed, a calls file and outages need --trace")
    if still and scenario.trace:
        raise InputError("--still cannot go with --trace")
    world = None
    if scenario.trace:
        from tools.scenarios.world import build_world

        world = build_world(msgspec.structs.replace(scenario, tas=1))
    count = len(world.workload.names) if world else scenario.ues or DEFAULT_UES
    imsis = range(first, first + count)
    if imsis[-1] > control.MAX_IMSI:
        raise InputError(f"{count} IMSIs from {first:015d} do not fit in 15 digits")

    def source(cells: control.Broadcast, now: float, saved: float | None) -> Source:
        if "core" in scenario.given and scenario.core != cells.core:
            raise InputError(f"the node runs {cells.core}, not {scenario.core}")
        if world:
            return TraceSource(world, cells, saved)
        start = max(options.begin(now), saved or 0.0)
        if still:
            return Source(start, [ue % len(cells.names) for ue in range(count)])
        return GeneratedSource(start, cells, scenario, imsis)

    names = world.workload.names if world else ()
    return HostSetup(
        f"ue-{first:015d}" if options.name is None else options.name,
        imsis,
        options.speed,
        Air(
            scenario.loss,
            scenario.service,
            scenario.seed,
            _own_rule(scenario),
            names,
            handset=scenario.handset,
        ),
        source,
        (world.workload.start, world.workload.end) if world else None,
        _locator(scenario) if scenario.cells else None,
        options.until_done,
        options.wants_result,
        wire=scenario.wire if scenario.wire == "full" or "wire" in scenario.given else None,
    )


def _own_rule(scenario: Scenario) -> Callable[[Cells], PhoneRule] | None:
    """Code never comes over the link, so a host loads a user's rule from its own file."""
    if "scheme" not in scenario.given:
        return None
    from network_node.schemes import parse_scheme

    return parse_scheme(scenario.scheme, scenario.policies).own_rule


def _locator(scenario: Scenario) -> Locate | None:
    """None unless the cells file has lon and lat."""
    from tools.readers.cells import read_cells
    from tools.readers.positions import project
    from tools.scenarios.world import reading_options

    cells = read_cells(Path(scenario.cells or ""), reading_options(scenario))
    names, origin, masts = cells.names, cells.origin, np.array(cells.positions)
    if origin is None:
        return None

    def locate(lon: float, lat: float) -> str:
        [place] = project([(lon, lat)], origin)
        return names[int(np.hypot(*(masts - place).T).argmin())]

    return locate
