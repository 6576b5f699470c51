"""The MQTT driver's plumbing: a node and a UE host in one process, with a broker between."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager
from dataclasses import asdict
from typing import Any

from network_node.service import Handle, Service
from protocol.errors import InputError
from protocol.link.mqtt import Link, LinkStats, connect, parse_url
from protocol.records import Down, Up
from tools.runner.broker import embedded_broker, quiet_loop


@contextmanager
def broker_url(transport: str) -> Iterator[str]:
    """Yield the URL of the broker that `--transport` names. Plain `mqtt` starts one."""
    if transport == "mqtt":
        with embedded_broker() as url:
            yield url
    elif transport.startswith("mqtt://"):
        parse_url(transport)
        yield transport
    else:
        raise InputError(f"bad transport {transport!r}: expected memory, mqtt or mqtt://host:port")


@contextmanager
def mqtt_exchange(
    url: str, handle: Handle, framing: Counter[str]
) -> Iterator[Callable[[list[Up]], list[Down]]]:
    """Yield a function that takes records to `handle` through the broker, and brings the replies.

    At the end `framing` gets `frames`, `bytes`, `resent` and `dropped`, summed over both ends.
    """
    stats, stack, network = LinkStats(), AsyncExitStack(), f"run-{secrets.token_hex(8)}"

    async def start() -> tuple[Link, asyncio.Task[None]]:
        service = Service(await stack.enter_async_context(connect(url, stats)), network, handle)
        link = Link(await stack.enter_async_context(connect(url, stats)), network, "host")
        await service.open()
        await link.open()
        serving: asyncio.Task[None] = asyncio.create_task(service.serve())
        stack.push_async_callback(_cancel, serving)
        return link, serving

    async def exchange(records: list[Up]) -> list[Down]:
        asking = asyncio.create_task(link.exchange(records))
        try:
            await asyncio.wait((asking, serving), return_when=asyncio.FIRST_COMPLETED)
            if serving.done():
                serving.result()
            return asking.result()
        finally:
            await _cancel(asking)

    with asyncio.Runner(loop_factory=quiet_loop) as runner:
        try:
            link, serving = runner.run(start())
            yield lambda records: runner.run(exchange(records))
        finally:
            runner.run(stack.aclose())
    framing.update(asdict(stats))


async def _cancel(task: asyncio.Task[Any]) -> None:
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
