"""The connection to a broker, and the UE host's end of the stop-and-wait link over it.

Publishes use QoS 0. The link numbers and resends frames itself, which also covers a loss inside
the broker and a node that subscribes late.
"""

import asyncio
import logging
import os
import re
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt

from protocol import frames
from protocol.errors import DecodeError, IdlemodeError, InputError
from protocol.records import Down, Up

Exchange = Callable[[list[Up]], Awaitable[list[Down]]]
"""Hands any number of records to the node and returns its replies, in order."""

RESEND_S = 1.0
GIVE_UP_S = 10.0
BROKER_TIMEOUT_S = 4.0
KEEPALIVE_S = 3600  # A long computation may hold the event loop, and with it the pings.

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_REFUSALS = (4, 5, 134, 135)  # A bad password, or not authorised, in MQTT 3.1.1 and 5.

_log = logging.getLogger("idlemode.mqtt")
_log.addHandler(logging.NullHandler())


@dataclass
class LinkStats:
    """Frames and payload bytes published, repeats among them, and bad frames received."""

    frames: int = 0
    bytes: int = 0
    resent: int = 0
    dropped: int = 0


class Refused(IdlemodeError):
    """The broker refused the password, or its certificate is not trusted. A retry cannot help."""


@dataclass(frozen=True)
class Access:
    """How to log in to a broker. `ca`, `cert` and `key` are PEM files, for `mqtts://`."""

    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: str | None = None
    cert: str | None = None
    key: str | None = None

    @classmethod
    def load(cls, **given: str | None) -> "Access":
        """What is not given comes from the environment: `ca` from IDLEMODE_CA, and so on."""

        def get(name: str) -> str | None:
            return given.get(name) or os.environ.get(f"IDLEMODE_{name.upper()}") or None

        password = get("password")
        if path := get("password_file"):
            try:
                password = Path(path).read_text(encoding="utf-8").rstrip("\r\n")
            except (OSError, UnicodeDecodeError):
                raise InputError(f"{path}: cannot read a password from this file") from None
            if not password:
                raise InputError(f"{path}: the password file is empty")
        username = get("username") or ("idlemode" if password else None)
        return cls(username, password, get("ca"), get("cert"), get("key"))

    def tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca)
            if self.cert:
                context.load_cert_chain(self.cert, self.key, password="")
        except OSError as error:
            files = ", ".join(filter(None, (self.ca, self.cert, self.key)))
            raise InputError(f"cannot load the certificates ({files}): {error}") from None
        return context


def quiet_loop() -> asyncio.AbstractEventLoop:
    """Make a selector loop, which paho needs on Windows too, that logs strays at debug level.

    Both MQTT libraries leave failed futures behind when a connection breaks. The failure itself
    reaches the caller as an IdlemodeError.
    """
    log = logging.getLogger("idlemode.mqtt")
    loop = asyncio.SelectorEventLoop()
    loop.set_exception_handler(lambda _, context: log.debug("event loop: %s", context))
    return loop


def parse_url(url: str) -> tuple[str, int]:
    """Return the host and port of `mqtt://host[:port]` or `mqtts://host[:port]`."""
    with suppress(ValueError):
        parts = urlsplit(url)
        extra = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.scheme in _PORTS and parts.hostname and parts.port != 0 and not extra:
            parts.hostname.encode("idna")  # The resolver raises on a name that fails here.
            return parts.hostname, parts.port or _PORTS[parts.scheme]
    url = re.sub(r"(?s)^(\w+://)?.*@", r"\1***@", url)  # It may hold a password.
    raise InputError(f"bad broker address {url!r}: expected mqtt://host:port")


class Connection:
    """A client of the broker that counts what it publishes and fails with IdlemodeError."""

    def __init__(self, url: str, client: aiomqtt.Client, stats: LinkStats) -> None:
        self.url = url
        self.stats = stats
        self._client = client

    async def subscribe(self, topic: str) -> None:
        with self._guard():
            await self._client.subscribe(topic)

    async def publish(self, topic: str, payload: bytes) -> None:
        self.stats.frames += 1
        self.stats.bytes += len(payload)
        with self._guard():
            await self._client.publish(topic, payload)

    async def receive(self) -> tuple[str, bytes]:
        """Wait for a message and return its topic and payload."""
        with self._guard():
            message = await anext(self._client.messages)
        return _opened(message)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        task = asyncio.current_task()
        assert task is not None
        cancelling = task.cancelling()
        try:
            yield
        except aiomqtt.MqttError:
            raise IdlemodeError(f"lost the connection to the broker at {self.url}") from None
        # On Python 3.11 the wait_for inside aiomqtt swallows a cancellation that meets a result.
        if task.cancelling() > cancelling:
            raise asyncio.CancelledError


def _opened(message: aiomqtt.Message) -> tuple[str, bytes]:
    payload = message.payload
    return message.topic.value, payload if isinstance(payload, bytes) else b""


def _passing_to(deliver: Callable[[str, bytes], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    class Passing(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            deliver(*_opened(item))

    return Passing


@asynccontextmanager
async def connect(
    url: str,
    stats: LinkStats | None = None,
    access: Access | None = None,
    will: tuple[str, bytes] | None = None,
    keepalive_s: int = KEEPALIVE_S,
    deliver: Callable[[str, bytes], None] | None = None,
) -> AsyncIterator[Connection]:
    """The broker publishes `will`, a topic and a payload, if this client dies.

    With `deliver`, each topic and payload goes there as it is read, and none to `receive`.
    """
    host, port = parse_url(url)
    access = access or Access.load()
    client = aiomqtt.Client(
        host,
        port,
        identifier=f"idlemode{secrets.token_hex(7)}",
        logger=_log,
        timeout=BROKER_TIMEOUT_S,
        keepalive=keepalive_s,
        username=access.username,
        password=access.password,
        tls_context=access.tls() if urlsplit(url).scheme == "mqtts" else None,
        will=aiomqtt.Will(*will) if will else None,
        queue_type=_passing_to(deliver) if deliver else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    try:
        await client.__aenter__()
    except aiomqtt.MqttError as error:
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _REFUSALS:
            raise Refused(f"the broker at {url} refused the user name or password") from None
        if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
            reason = cause.verify_message
            raise Refused(f"the certificate of {url} is not trusted: {reason}") from None
        raise IdlemodeError(f"cannot reach the broker at {url}: {error}") from None
    try:
        yield Connection(url, client, stats or LinkStats())
    finally:
        with suppress(aiomqtt.MqttError, OSError):  # A failed goodbye must not hide the result.
            await client.__aexit__(None, None, None)


class Link:
    """One UE host's session with the node. It is the only reader of its connection."""

    def __init__(
        self,
        connection: Connection,
        network: str,
        host: str,
        resend_s: float = RESEND_S,
        give_up_s: float = GIVE_UP_S,
    ) -> None:
        self._connection = connection
        self._network = frames.check_name(network)
        self._up = frames.up_topic(network, frames.check_name(host))
        self._down = frames.down_topic(network, host)
        self._resend_s = resend_s
        self._give_up_s = give_up_s
        self._session = secrets.randbits(32) | 1 << 32  # Always 9 bytes, so that sizes repeat.
        self._seq = 0
        self._lock = asyncio.Lock()

    async def open(self) -> None:
        await self._connection.subscribe(self._down)

    async def exchange(self, records: list[Up]) -> list[Down]:
        """Have the node handle each record exactly once, in order, and return its replies."""
        replies: list[Down] = []
        done = 0
        async with self._lock:
            while done < len(records):
                self._seq += 1
                count, payload = self._pack(records[done : done + frames.MAX_RECORDS])
                reply = await self._request(payload, count)
                replies += reply.records
                done += count - reply.left
        return replies

    def _pack(self, batch: list[Up]) -> tuple[int, bytes]:
        """Encode as many of the first records as fit in a frame."""
        while len(payload := frames.encode(self._session, self._seq, batch)) > frames.MAX_BYTES:
            if len(batch) == 1:
                raise IdlemodeError(f"a record is larger than a frame ({frames.MAX_BYTES} bytes)")
            batch = batch[: len(batch) // 2]
        return len(batch), payload

    async def _request(self, payload: bytes, count: int) -> frames.Frame[Down]:
        # Attempts are counted, not seconds: a slow node in this process is not a silent one.
        for attempt in range(max(1, round(self._give_up_s / self._resend_s))):
            self._connection.stats.resent += attempt > 0
            await self._connection.publish(self._up, payload)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._resend_s):
                    return await self._reply(count)
        raise IdlemodeError(
            f"no answer from the node of network {self._network} through "
            f"{self._connection.url} in {self._give_up_s:g} s"
        )

    async def _reply(self, count: int) -> frames.Frame[Down]:
        while True:
            _, payload = await self._connection.receive()
            try:
                frame = frames.decode_down(payload)
            except DecodeError:
                self._connection.stats.dropped += 1
                continue
            if (frame.session, frame.seq) == (self._session, self._seq):
                if frame.left < count:
                    return frame
                self._connection.stats.dropped += 1
