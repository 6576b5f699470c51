"""Making tables inside a running node."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NoReturn

from network_node.live.node import LiveNode
from protocol.link.logs import warn
from protocol.observations import Observation
from protocol.tables.file import encode_tables
from protocol.topology import Topology
from tools.scenarios.scenario import Scenario


async def keep_optimizing(
    live: LiveNode, scenario: Scenario, interval: float, take: Callable[[bytes], object]
) -> NoReturn:
    while True:
        await asyncio.sleep(interval)
        if not (seen := list(live.state.observations(by_ue=True))):
            continue
        made: Future[bytes] = Future()
        made.set_running_or_notify_cancel()
        # A daemon, so that a long search does not hold up a shutdown.
        threading.Thread(
            target=_make, args=(live.topology, scenario, seen, made), daemon=True
        ).start()
        del seen
        try:
            data = await asyncio.wrap_future(made)
        except Exception as error:  # The node goes on with the tables that it has.
            warn("optimize_failed", reason=str(error))
        else:
            take(data)


def _make(
    topology: Topology, given: Scenario, seen: list[Observation], made: Future[bytes]
) -> None:
    from network_node.schemes import parse_scheme
    from optimizer.task import Task
    from tools.runner.making import make_tables

    times = [each.time for each in seen]
    span = min(times), max(times) + 1
    try:
        task = Task(topology, seen, *span, given.seed, given.update_cost, given.timezone)
        made.set_result(encode_tables(make_tables(task, parse_scheme(given.scheme))))
    except Exception as error:
        made.set_exception(error)
