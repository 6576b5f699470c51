"""What the lasting processes share: logs, signals, a bounded inbox and reconnection."""

import asyncio
import json
import logging
import random
import signal
import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NoReturn, TypeVar

import aiomqtt

from protocol import frames
from protocol.errors import IdlemodeError, InputError
from protocol.link import Access, Connection, LinkStats, Refused, connect, parse_url
from tools.runner.broker import quiet_loop

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.2, 5.0
KEEPALIVE_S = 30
INBOX_MESSAGES, INBOX_PER_TOPIC, INBOX_BYTES = 4096, 64, 64 << 20
REPEAT_LOG_S = 10.0

T = TypeVar("T")

_log = logging.getLogger("idlemode.testbed")
_log.addHandler(logging.NullHandler())
_logged_at: dict[str, float] = {}


class Fatal(IdlemodeError):
    """A failure that a new connection would not mend."""


@dataclass(frozen=True)
class Address:
    url: str
    network: str = "default"
    access: Access = field(default_factory=Access.load)

    def __post_init__(self) -> None:
        parse_url(self.url)
        frames.check_name(self.network)
        if (self.access.ca or self.access.cert) and not self.url.lower().startswith("mqtts:"):
            raise InputError("certificates need a broker address that starts with mqtts://")


def log_to_stderr() -> None:
    _log.addHandler(logging.StreamHandler(sys.stderr))
    _log.setLevel(logging.INFO)


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    """Write one line of JSON."""
    stamp = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = {"time": stamp, "level": logging.getLevelName(level).lower(), "event": event}
    _log.log(level, json.dumps(line | fields))


def warn(event: str, **fields: object) -> None:
    """Log a warning, unless one of its kind was logged just before."""
    now = time.monotonic()
    if event not in _logged_at or now - _logged_at[event] >= REPEAT_LOG_S:
        _logged_at[event] = now
        log(event, logging.WARNING, **fields)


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


def inbox(stats: LinkStats) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue in which one topic cannot crowd out the others. It counts what it drops."""

    class Inbox(asyncio.Queue[aiomqtt.Message]):
        def __init__(self, maxsize: int = 0) -> None:
            super().__init__()
            self._held: Counter[str] = Counter()
            self._bytes = 0

        def put_nowait(self, item: aiomqtt.Message) -> None:
            name = item.topic.value
            if (
                self.qsize() >= INBOX_MESSAGES
                or self._held[name] >= INBOX_PER_TOPIC
                or self._bytes + len(item.payload) > INBOX_BYTES
            ):
                stats.dropped += 1
                warn("inbox_full", topic=name[:200])
                return
            self._held[name] += 1
            self._bytes += len(item.payload)
            super().put_nowait(item)

        def get_nowait(self) -> aiomqtt.Message:
            item = super().get_nowait()
            name = item.topic.value
            self._bytes -= len(item.payload)
            self._held[name] -= 1
            if not self._held[name]:
                del self._held[name]
            return item

    return Inbox


async def stay_connected(
    address: Address,
    stats: LinkStats,
    will: tuple[str, bytes],
    serve: Callable[[Connection], Awaitable[None]],
    stop: asyncio.Event,
) -> None:
    """Call `serve` with one connection after another, until `stop` is set."""
    pause = FIRST_PAUSE_S
    while not stop.is_set():
        try:
            async with connect(
                address.url, stats, address.access, will, KEEPALIVE_S, inbox(stats)
            ) as connection:
                log("connected", broker=address.url, network=address.network)
                pause = FIRST_PAUSE_S
                await serve(connection)
                await connection.publish(*will)
        except (Fatal, Refused, InputError):
            raise
        except IdlemodeError as error:
            warn("no_broker", reason=str(error))
            await first_of(stop.wait(), asyncio.sleep(pause * random.uniform(0.5, 1)))
            pause = min(2 * pause, LONGEST_PAUSE_S)
    log("stopped")


async def every(seconds: float, work: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        await work()
        await asyncio.sleep(seconds)
