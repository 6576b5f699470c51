"""What the lasting processes share: the broker's address, signals and reconnection."""

import asyncio
import random
import signal
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from protocol import frames
from protocol.errors import IdlemodeError, InputError
from protocol.link.logs import log, warn
from protocol.link.mqtt import (
    Access,
    Connection,
    LinkStats,
    Refused,
    connect,
    parse_url,
    quiet_loop,
)

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.2, 5.0
KEEPALIVE_S = 30

T = TypeVar("T")


class Fatal(IdlemodeError):
    """A failure that a new connection would not mend."""


@dataclass(frozen=True)
class Address:
    url: str
    network: str = "default"
    access: Access = field(default_factory=Access.load)
    optional: bool = False  # Nobody named this broker, so its absence is no news.

    def __post_init__(self) -> None:
        parse_url(self.url)
        frames.check_name(self.network)
        if (self.access.ca or self.access.cert) and not self.url.lower().startswith("mqtts:"):
            raise InputError("certificates need a broker address that starts with mqtts://")


def run(main: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=quiet_loop) as runner:
        return runner.run(main)


def stop_on_signals() -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def handle(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
    return stop


async def first_of(*work: Awaitable[object]) -> None:
    """Run until one of them ends, and cancel the others."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


async def stay_connected(
    address: Address,
    stats: LinkStats,
    will: tuple[str, bytes],
    deliver: Callable[[str, bytes], None],
    serve: Callable[[Connection], Awaitable[None]],
    stop: asyncio.Event,
) -> None:
    """Call `serve` with one connection after another, until `stop` is set."""
    pause = FIRST_PAUSE_S
    while not stop.is_set():
        try:
            async with connect(
                address.url, stats, address.access, will, KEEPALIVE_S, deliver
            ) as connection:
                log("connected", broker=address.url, network=address.network)
                pause = FIRST_PAUSE_S
                await first_of(serve(connection), connection.receive())  # That raises at a loss.
                await connection.publish(*will)
        except (Fatal, InputError):
            raise
        except IdlemodeError as error:
            if not address.optional:
                if isinstance(error, Refused):
                    raise
                warn("no_broker", reason=str(error))
            await first_of(stop.wait(), asyncio.sleep(pause * random.uniform(0.5, 1)))
            pause = min(2 * pause, LONGEST_PAUSE_S)
    log("stopped")


async def every(seconds: float, work: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        await work()
        await asyncio.sleep(seconds)
