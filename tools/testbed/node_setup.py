"""From a scenario and a state directory to a running node."""

import dataclasses
from contextlib import AsyncExitStack, closing
from pathlib import Path

import msgspec

from network_node.live.node import LiveNode
from network_node.live.store import NodeStore
from protocol.errors import InputError
from protocol.link import control, session
from protocol.link.logs import log, log_to_stderr
from protocol.link.session import Address
from protocol.tables.file import decode_tables
from tools.runner.planning import draft
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world
from tools.testbed.meter import Meter
from tools.testbed.optimizing import keep_optimizing
from tools.testbed.report import serve_metrics


def run_node(
    address: Address,
    scenario: Scenario,
    directory: Path | None,
    optimize_every: float,
    metrics_port: int | None,
) -> None:
    with closing(NodeStore(directory)) as state:
        small = {} if scenario.trace else {"ues": 1}
        world = build_world(msgspec.structs.replace(scenario, calls=None, outage=(), **small))
        data = None
        if scenario.tables:
            try:
                data = Path(scenario.tables).read_bytes()
            except OSError as error:
                raise InputError(f"{scenario.tables}: {error.strerror}") from None
            tacs = decode_tables(data, world.topology, "tas" not in scenario.given).tacs
            world = dataclasses.replace(world, topology=world.topology.regrouped(tacs))
        plan = draft(scenario, world)
        reports = scenario.report_cells or bool(optimize_every)
        live = LiveNode(dataclasses.replace(plan.setup, report_cells=reports), plan.scheme, state)
        # A restart with the same file must not undo the tables that came since.
        if data and (
            live.tables is None or state.get("first_tables", str) != _version(data, world)
        ):
            version = live.take_tables(data)
            with state.writing():
                state.put("first_tables", version)
        log_to_stderr()
        meter = Meter(address, scenario, world, live)
        session.run(_serve(meter, live, scenario, optimize_every, metrics_port))


async def _serve(
    meter: Meter, live: LiveNode, scenario: Scenario, interval: float, metrics_port: int | None
) -> None:
    async with AsyncExitStack() as stack:
        stop = session.stop_on_signals()
        if metrics_port is not None:
            server = await serve_metrics(metrics_port, meter.status)
            stack.callback(server.close)
            log("metrics", url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/metrics")
        work = [meter.service.run(stop), session.every(control.BEAT_S, meter.sample)]
        if interval:
            work.append(keep_optimizing(live, scenario, interval, meter.service.take_tables))
        await session.first_of(*work)


def _version(data: bytes, world: World) -> str:
    return decode_tables(data, world.topology).version
