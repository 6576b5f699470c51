"""From a scenario and a state directory to a running node."""

import dataclasses
from contextlib import closing
from pathlib import Path

import msgspec

from network_node.live.node import LiveNode
from network_node.live.service import NodeService
from protocol.errors import InputError
from protocol.link import session
from protocol.link.logs import log_to_stderr
from protocol.link.session import Address
from protocol.state import State
from protocol.tables.file import decode_tables
from tools.runner.shard import node_settings
from tools.scenarios.plan import World
from tools.scenarios.scenario import Scenario
from tools.scenarios.world import build_world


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
            world = dataclasses.replace(world, topology=world.topology.regrouped(tacs))
        settings = node_settings(scenario)
        if optimize_every:
            settings = dataclasses.replace(settings, report_cells=True)
        live = LiveNode(world.topology, settings, state)
        # A restart with the same file must not undo the tables that came since.
        if data and (live.tables is None or state.get("first_tables") != _version(data, world)):
            version = live.take_tables(data)
            with state.writing():
                state.put("first_tables", version)
        log_to_stderr()
        session.run(NodeService(address, scenario, world, live).run(optimize_every, metrics_port))


def _version(data: bytes, world: World) -> str:
    return decode_tables(data, world.topology).version
