"""The optimizer's way to a live node: observations out, tables in."""

from contextlib import closing
from pathlib import Path

import msgspec

from protocol.errors import IdlemodeError
from protocol.link.control import Broadcast
from protocol.link.session import Address
from protocol.observations import Observation
from protocol.state import State
from protocol.topology import Topology
from tools.scenarios.scenario import Scenario
from tools.testbed.client import offer_tables


def read_observations(state_dir: Path) -> tuple[Topology, list[Observation]]:
    """The node's cells, and its observations by UE and then by time. Safe while it runs."""
    with closing(State(state_dir, "node", read_only=True)) as state, state.reading():
        return msgspec.convert(state.get("broadcast"), Broadcast).topology(), observations(state)


def for_live_node(scenario: Scenario, state_dir: Path) -> Scenario:
    """Keep the node's tracking areas. Take its scheme, core and time zone, unless given."""
    with closing(State(state_dir, "node", read_only=True)) as state, state.reading():
        cells = msgspec.convert(state.get("broadcast"), Broadcast)
        own = {"scheme": state.get("scheme"), "core": cells.core, "timezone": cells.timezone}
    taken = {key: value for key, value in own.items() if key not in scenario.given}
    return msgspec.structs.replace(scenario, tas=None, **taken)


def observations(state: State) -> list[Observation]:
    rows = state.db.execute("SELECT * FROM observations ORDER BY imsi, time, rowid")
    return [Observation(*row) for row in rows]


def publish_tables(url: str, network: str, data: bytes) -> None:
    """Return once the node has saved the tables and uses them. Logs in as the environment says."""
    answer = offer_tables(Address(url, network), data)
    if "error" in answer:
        raise IdlemodeError(f"the node refused the tables: {answer['error']}")
