"""An MQTT broker (amqtt) in a thread of this process, on loopback unless it has a password."""

import asyncio
import hmac
import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from protocol.errors import IdlemodeError, InputError
from protocol.link.mqtt import quiet_loop

__all__ = ["embedded_broker", "quiet_loop"]

LOOPBACK = "127.0.0.1"
STOP_S = 2.0

_NOT_AUTHORISED = bytes([0x20, 2, 0, 5])  # A CONNACK. amqtt would hang up without one.
_writer: ContextVar[asyncio.StreamWriter] = ContextVar("writer")


@contextmanager
def embedded_broker(
    port: int = 0, host: str = LOOPBACK, password: str | None = None
) -> Iterator[str]:
    """Run a broker for the length of the block and yield its URL. Port 0 is any free port."""
    host = LOOPBACK if host == "localhost" else host
    try:
        loopback = ipaddress.IPv4Address(host).is_loopback
    except ValueError:
        raise InputError(f"the broker listens on an IPv4 address, not {host!r}") from None
    if not loopback and not password:
        raise InputError(
            f"a broker on {host} needs a password: give --password-file or set IDLEMODE_PASSWORD"
        )
    for name in ("amqtt", "transitions"):
        logger = logging.getLogger(name)
        logger.setLevel(logging.CRITICAL + 1)
    started: Future[int] = Future()
    stop: Future[None] = Future()

    def run() -> None:
        try:
            with asyncio.Runner(loop_factory=quiet_loop) as runner:
                runner.run(_serve(host, port, password, started, stop))
        except Exception as error:
            if not started.done():
                cause = error.__cause__ or error
                started.set_exception(IdlemodeError(f"cannot start the broker: {cause}"))

    thread = threading.Thread(target=run, name="idlemode-broker", daemon=True)
    thread.start()
    try:
        yield f"mqtt://{host}:{started.result()}"
    finally:
        stop.set_result(None)
        thread.join(2 * STOP_S)


async def _serve(
    host: str, port: int, password: str | None, started: Future[int], stop: Future[None]
) -> None:
    from amqtt.broker import Broker  # Late: a run in memory does not pay for it.

    config: dict[str, Any] = {
        "listeners": {"default": {"type": "tcp", "bind": f"{host}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    broker = Broker(config)
    accept = broker.stream_connected
    writers: set[asyncio.StreamWriter] = set()

    async def connected(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        writers.add(writer)
        _writer.set(writer)
        try:
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await accept(reader, writer, listener_name)
        finally:
            writers.discard(writer)
            writer.close()

    async def authenticate(session: Any, *_: object) -> bool:
        if hmac.compare_digest((session.password or "").encode(), (password or "").encode()):
            return True
        _writer.get().write(_NOT_AUTHORISED)
        return False

    broker.stream_connected = connected
    if password:
        if not hasattr(broker, "_authenticate"):
            raise IdlemodeError("this version of amqtt cannot check a password")
        broker._authenticate = authenticate
    await broker.start()
    # amqtt has no public way to tell the port, and choosing one beforehand would be a race.
    server = broker._servers["default"].instance
    try:
        started.set_result(server.sockets[0].getsockname()[1])
        await asyncio.shield(asyncio.wrap_future(stop))
    finally:
        server.close()
        for writer in writers:
            writer.transport.abort()
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_S):
                await broker.shutdown()
