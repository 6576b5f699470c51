"""The testbed's lasting processes, from their options to their files."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from protocol.link import session
from protocol.link.logs import log_to_stderr
from protocol.link.session import Address
from tools.scenarios.scenario import Scenario
from tools.testbed.recorder import Files

if TYPE_CHECKING:  # A host imports nothing of the node's.
    from tools.testbed.host_setup import HostOptions
    from tools.testbed.node_setup import NodeOptions

T = TypeVar("T")


def until_signal(main: Callable[[asyncio.Event], Awaitable[T]]) -> T:
    async def run() -> T:
        return await main(session.stop_on_signals())

    log_to_stderr()
    return session.run(run())


def serve_node(address: Address, scenario: Scenario, options: "NodeOptions") -> None:
    from tools.testbed.node_setup import run_node

    if options.files.out:
        options = replace(options, publish=partial(write_result, options.files, scenario))
    until_signal(partial(run_node, address, scenario, options))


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
