"""The optimizer's way to a live node: observations out, tables in."""

from contextlib import closing
from pathlib import Path

import msgspec

from network_node.live.store import NodeStore
from protocol.errors import IdlemodeError, InputError
from protocol.link.control import Broadcast, Question
from protocol.link.session import Address
from protocol.observations import Observation
from protocol.topology import Topology
from tools.scenarios.scenario import Scenario
from tools.testbed.client import ask, offer_tables


def read_observations(state_dir: Path) -> tuple[Topology, list[Observation]]:
    """The node's cells, and its observations by UE and then by time. Safe while it runs."""
    with closing(NodeStore(state_dir, read_only=True)) as state, state.reading():
        return _cells(state).topology(), list(state.observations(by_ue=True))


def for_live_node(scenario: Scenario, state_dir: Path) -> Scenario:
    """Keep the node's tracking areas. Take its scheme, core and time zone, unless given."""
    with closing(NodeStore(state_dir, read_only=True)) as state, state.reading():
        return _like(scenario, state.get("scheme", str), _cells(state))


def ask_live_node(scenario: Scenario, url: str, network: str) -> tuple[Scenario, Topology]:
    """The same for a node whose state is out of reach, with its cells and areas."""
    answer = ask(Address(url, network), Question("cells"))
    try:
        scheme, cells = msgspec.convert(
            [answer["scheme"], answer["broadcast"]], tuple[str, Broadcast]
        )
    except (KeyError, msgspec.ValidationError):
        raise IdlemodeError("the node's answer does not hold its cells") from None
    if ".py" in scheme and "scheme" not in scenario.given:  # No code runs on the link's word.
        raise InputError(f"the node runs {scheme}, which names a file; give --scheme")
    return _like(scenario, scheme, cells), cells.topology()


def _like(scenario: Scenario, scheme: str | None, cells: Broadcast) -> Scenario:
    own = {"scheme": scheme, "core": cells.core, "timezone": cells.timezone}
    taken = {key: value for key, value in own.items() if key not in scenario.given}
    return msgspec.structs.replace(scenario, tas=None, **taken)


def _cells(state: NodeStore) -> Broadcast:
    if (cells := state.get("broadcast", Broadcast)) is None:
        raise InputError(f"{state.directory}: the node has observed nothing yet")
    return cells


def publish_tables(url: str, network: str, data: bytes) -> None:
    """Return once the node has saved the tables and uses them. Logs in as the environment says."""
    answer = offer_tables(Address(url, network), data)
    if "error" in answer:
        raise IdlemodeError(f"the node refused the tables: {answer['error']}")
