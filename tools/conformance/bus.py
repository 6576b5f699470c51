"""A blocking MQTT client, so that a case can be a plain sequence of calls."""

import asyncio
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from typing import Protocol

from protocol.link.mqtt import Connection, connect
from tools.runner.broker import quiet_loop

Publish = tuple[str, bytes]


class Bus(Protocol):
    def subscribe(self, topic: str) -> None: ...

    def publish(self, topic: str, payload: bytes) -> None: ...

    def receive(self, timeout: float) -> Publish | None:
        """None if nothing comes in that many seconds."""


class _MqttBus:
    def __init__(self, loop: asyncio.AbstractEventLoop, connection: Connection) -> None:
        self._loop, self._connection = loop, connection
        self._next: asyncio.Task[Publish] | None = None

    def subscribe(self, topic: str) -> None:
        self._loop.run_until_complete(self._connection.subscribe(topic))

    def publish(self, topic: str, payload: bytes) -> None:
        self._loop.run_until_complete(self._connection.publish(topic, payload))

    def receive(self, timeout: float) -> Publish | None:
        # The read outlives a timeout: cancelling it could drop a message.
        task = self._next = self._next or self._loop.create_task(self._connection.receive())
        self._loop.run_until_complete(asyncio.wait([task], timeout=timeout))
        if not task.done():
            return None
        self._next = None
        return task.result()


@contextmanager
def mqtt_bus(url: str) -> Iterator[Bus]:
    with asyncio.Runner(loop_factory=quiet_loop) as runner:
        stack = AsyncExitStack()
        connection = runner.run(stack.enter_async_context(connect(url)))
        try:
            yield _MqttBus(runner.get_loop(), connection)
        finally:
            runner.run(stack.aclose())
