"""The testbed's lasting processes, from their options to their files."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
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
from ue_agent.radio import Row

if TYPE_CHECKING:  # A host imports nothing of the node's.
    from tools.runner.details import Details
    from tools.testbed.host_setup import HostOptions
    from tools.testbed.node_setup import NodeOptions
    from tools.view.server import Site
    from ue_agent.live.host import Host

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
        from tools.view.server import open_view

        options = replace(options, beside=[*options.beside, open_view(site)])
    until_signal(partial(run_node, address, scenario, options))


def serve_all(
    scenario: Scenario, speed: float, site: "Site", opened: Callable[[str], None]
) -> None:
    """A broker, a node with its page, and a host, in this one process. `opened` gets the broker."""
    from tools.runner.broker import embedded_broker
    from tools.testbed.host_setup import NODE_KEYS, HostOptions, run_host
    from tools.testbed.node_setup import NodeOptions, run_node
    from tools.view.server import open_view

    def morning(now: float) -> float:
        """At night hardly anyone moves."""
        return now - (now + utc_offset(now, scenario.timezone)) % 86400 + MORNING

    async def both(address: Address, stop: asyncio.Event) -> None:
        given = tuple(key for key in scenario.given if key not in NODE_KEYS)
        of_host, host = (
            structs.replace(scenario, given=given),
            HostOptions(speed=speed, begin=morning),
        )
        node = NodeOptions(beside=[open_view(site)])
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

    files, drawing = options.files, _Drawing(scenario)
    if files.out:
        write_result(files, scenario, None)
        options = replace(options, watch=drawing.watch if options.until_done else None)
    result = until_signal(partial(run_host, address, scenario, options))
    if files.out and result:
        write_result(files, scenario, result, drawing.details)
    return result


class _Drawing:
    """Gathers the figures of a host's report."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = structs.replace(scenario, warmup=0.0)
        self.details: Details | None = None

    def watch(self, host: "Host", names: Sequence[str], rows: list[Row]) -> None:
        if self.details is None:
            from network_node.schemes import DEFAULT, parse_scheme
            from tools.runner.details import Details
            from tools.scenarios.plan import Plan, World
            from tools.testbed.span import span

            world = World(host.broadcast.topology(), span(names, host.time, host.end), [])
            self.details = Details(Plan(self._scenario, world, parse_scheme(DEFAULT)))
        self.details.log(rows)


class _OnlyTrying(Exception):
    pass


def write_result(
    files: Files,
    scenario: Scenario,
    result: dict[str, Any] | None,
    details: "Details | None" = None,
) -> None:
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
        both.write(
            result, given, ["Counted in a real-time testbed.", *result.get("problems", ())], details
        )
