"""From a scenario and a state directory to a running node."""

import asyncio
import dataclasses
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import msgspec

from network_node.live.node import KEPT_OBSERVATIONS, LiveNode
from network_node.live.store import NodeStore
from network_node.live.wire import Wire
from protocol.errors import InputError
from protocol.link import control, session
from protocol.link.logs import log, warn
from protocol.link.session import Address
from protocol.tables.file import decode_tables
from tools.runner.planning import check_paging_unit, draft, resolve
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world
from tools.testbed.meter import Meter
from tools.testbed.optimizing import keep_optimizing
from tools.testbed.recorder import Files, Pdu, Recorder
from tools.testbed.report import serve_metrics
from ue_agent.radio import Row

WRITE_S, RESULT_S = 0.25, 60.0

Publish = Callable[[dict[str, Any]], None]


@dataclasses.dataclass(frozen=True)
class NodeOptions:
    """`publish` gets the status at the start, every minute and at the end.

    Each of `beside` runs for as long as the node does. `wire` replaces the scenario's.
    """

    directory: Path | None = None
    optimize_every: float = 0.0
    metrics_port: int | None = None
    allowed: Mapping[str, range] | None = None
    files: Files = Files()
    wire: Wire | None = None
    kept_observations: int = KEPT_OBSERVATIONS
    publish: Publish | None = None
    beside: Sequence[Callable[[LiveNode, Meter], Awaitable[object]]] = ()


def open_node(
    scenario: Scenario,
    state: NodeStore,
    report_cells: bool = False,
    allowed: Mapping[str, range] | None = None,
    wire: Wire | None = None,
    kept_observations: int = KEPT_OBSERVATIONS,
) -> tuple[LiveNode, World]:
    """The node as its state left it, whatever link it is to serve."""
    small = {} if scenario.trace else {"ues": 1}
    bare = msgspec.structs.replace(scenario, calls=None, outage=(), **small)
    world = build_world(bare, moving=False)
    data = version = None
    if scenario.tables:
        try:
            data = Path(scenario.tables).read_bytes()
        except OSError as error:
            raise InputError(f"{scenario.tables}: {error.strerror}") from None
        tables = decode_tables(data, world.topology, "tas" not in scenario.given)
        version = tables.version
        world = dataclasses.replace(world, topology=world.topology.regrouped(tables.tacs))
    plan = draft(scenario, world)
    if data is None and not plan.scheme.tables:
        # The areas of a run without a warm-up, unless the state was made on the others.
        planned = resolve(msgspec.structs.replace(scenario, warmup=0.0), world)
        with state.reading():
            kept = state.get("broadcast", control.Broadcast)
        if kept is None or kept.tacs != world.topology.tacs:
            plan, world = planned, planned.world
    setup = dataclasses.replace(plan.setup, report_cells=scenario.report_cells or report_cells)
    if wire is None and scenario.wire == "full":
        wire = Wire(scenario.ciphering)
    check_paging_unit(plan)
    live = LiveNode(setup, plan.scheme, state, kept_observations, allowed, wire)
    # A restart with the same file must not undo the tables that came since.
    if data and (live.tables is None or state.get("first_tables", str) != version):
        live.take_tables(data)
        with state.writing():
            state.put("first_tables", version)
    return live, world


async def run_node(
    address: Address, scenario: Scenario, options: NodeOptions, stop: asyncio.Event
) -> None:
    async with AsyncExitStack() as stack:
        state = stack.enter_context(closing(NodeStore(options.directory)))
        live, world = open_node(
            scenario,
            state,
            bool(options.optimize_every),
            options.allowed,
            options.wire,
            options.kept_observations,
        )
        meter = Meter(address, scenario, world, live)
        work: list[Callable[[], Awaitable[object]]] = [
            partial(meter.service.run, stop),
            partial(_repeat, control.BEAT_S, meter.sample),
        ]
        work += [partial(each, live, meter) for each in options.beside]
        if options.metrics_port is not None:
            server = await serve_metrics(options.metrics_port, meter.status)
            stack.callback(server.close)
            log("metrics", url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/metrics")
        if publish := options.publish:
            publish(meter.status())
            stack.callback(lambda: publish(meter.status()))
            work.append(partial(_repeat, RESULT_S, lambda: publish(meter.status())))
        if recorder := stack.enter_context(closing(Recorder(options.files))):
            stack.callback(flush := record(live, recorder))
            work.append(partial(_repeat, WRITE_S, flush))
        if interval := options.optimize_every:
            work.append(
                partial(keep_optimizing, live, scenario, interval, meter.service.take_tables)
            )
        if scenario.warmup:
            warn("no_warmup", reason="a testbed counts from its start")
        await session.first_of(*(begin() for begin in work))


def record(live: LiveNode, recorder: Recorder) -> Callable[[], None]:
    """Have the node's messages recorded. Call the result to write out those that wait."""
    rows: list[Row] = []
    pdus: list[Pdu] = []
    live.ledger.taps.append(rows.append)
    live.ledger.pdu_taps.append(pdus.append)
    recorder.begin(live.broadcast.core, live.wire is not None, live.topology.names, None)

    def flush() -> None:
        taken = rows.copy(), pdus.copy()
        del rows[:], pdus[:]
        recorder.write(*taken)

    return flush


async def _repeat(seconds: float, work: Callable[[], None]) -> NoReturn:
    while True:
        await asyncio.sleep(seconds)
        work()
