"""The testbed's lasting processes, from their options to their files."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec import structs

from protocol.clock import utc_offset
from protocol.link import session
from protocol.link.logs import log_to_stderr
from protocol.link.mqtt import Access
from protocol.link.session import Address
from tools.scenarios.scenario import Scenario
from tools.testbed.recorder import Files

if TYPE_CHECKING:  # A host imports nothing of the node's.
    from tools.testbed.host_setup import HostOptions
    from tools.testbed.node_setup import NodeOptions
    from tools.view.server import Site

MORNING = 7.5 * 3600

T = TypeVar("T")


def until_signal(main: Callable[[asyncio.Event], Awaitable[T]], quiet: bool = False) -> T:
    async def run() -> T:
        return await main(session.stop_on_signals())

    log_to_stderr(logging.WARNING if quiet else logging.INFO)
    return session.run(run())


def serve_node(
    address: Address, scenario: Scenario, options: "NodeOptions", site: "Site | None"
) -> None:
    from tools.testbed.node_setup import run_node

    if options.files.out:
        options = replace(options, publish=partial(write_result, options.files, scenario))
    if site:
        from tools.view.server import serve_view

        options = replace(options, beside=[*options.beside, partial(serve_view, site)])
    until_signal(partial(run_node, address, scenario, options))


def serve_all(
    scenario: Scenario, speed: float, site: "Site", opened: Callable[[str], None]
) -> None:
    """A broker, a node with its page, and a host, in this one process. `opened` gets the broker."""
    from tools.runner.broker import embedded_broker
    from tools.testbed.host_setup import NODE_KEYS, HostOptions, run_host
    from tools.testbed.node_setup import NodeOptions, run_node
    from tools.view.server import serve_view

    def morning(now: float) -> float:
        """At night hardly anyone moves."""
        return now - (now + utc_offset(now, scenario.timezone)) % 86400 + MORNING

    async def both(address: Address, stop: asyncio.Event) -> None:
        given = tuple(key for key in scenario.given if key not in NODE_KEYS)
        of_host, host = (
            structs.replace(scenario, given=given),
            HostOptions(speed=speed, begin=morning),
        )
        node = NodeOptions(beside=[partial(serve_view, site)])
        await session.first_of(
            run_host(address, of_host, host, stop),
            run_node(address, scenario, node, asyncio.Event()),
        )

    with embedded_broker() as url:
        opened(url)
        until_signal(partial(both, Address(url, access=Access())), quiet=True)


def serve_host(
    address: Address, scenario: Scenario, options: "HostOptions"
) -> dict[str, Any] | None:
    from tools.testbed.host_setup import run_host

    files = options.files
    if files.out:
        write_result(files, scenario, None)
    result = until_signal(partial(run_host, address, scenario, options))
    if files.out and result:
        write_result(files, scenario, result)
    return result


class _OnlyTrying(Exception):
    pass


def write_result(files: Files, scenario: Scenario, result: dict[str, Any] | None) -> None:
    """Without a result this only raises InputError if the files could not be written."""
    from tools.report.files import ResultFiles
    from tools.report.provenance import applied_settings
    from tools.runner.outputs import Outputs

    assert files.out is not None
    with suppress(_OnlyTrying), Outputs(files.inputs) as outputs:
        both = ResultFiles(outputs, files.out)
        if result is None:
            raise _OnlyTrying
        settings = applied_settings(scenario)
        given = {key: value for key, value in settings.items() if key in scenario.given}
        both.write(result, given, ["Counted in a real-time testbed.", *result.get("problems", ())])
