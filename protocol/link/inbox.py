"""Messages that wait in a process, kept so that no sender can starve another.

Each message joins a line, and each line belongs to a share. Shares split the process's time
equally, and the lines of one share take turns. What finds no room is dropped and counted.
"""

import asyncio
import math
import time
from collections import OrderedDict, deque
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from protocol.errors import DecodeError
from protocol.link.logs import warn
from protocol.link.mqtt import LinkStats

LINE_MESSAGES = 64
MAX_BYTES = 64 << 20
BURST_S = 2.0
REMEMBERED = 1 << 15
FEW_TRIES = 5
MAX_IDLE_SHARES = 2048
READS_PER_WORK = 4  # Under a flood, reading the socket gets this many times the time of the work.

Message = tuple[str, bytes]


class Share(NamedTuple):
    """It holds `room` messages, and beyond that the first of each line, up to `room` lines."""

    name: str
    per_second: float = math.inf
    room: int = 256


class Place(NamedTuple):
    """Strangers get three shares: for a first message, for a few more, and for the rest.

    So one who asks again is not lost in a flood, whether that repeats its names or invents them.
    """

    share: Share
    line: Hashable = None
    stranger: bool = False


@dataclass(eq=False)
class _Queue:
    share: Share
    lines: OrderedDict[Hashable, deque[Message]] = field(default_factory=OrderedDict)
    messages: int = 0
    bytes: int = 0
    used: float = 0.0
    ready: float = -math.inf


class Inbox:
    """`sort` gives a message its place, returns None to ignore it, or raises DecodeError."""

    def __init__(self, sort: Callable[[str, bytes], Place | None], stats: LinkStats) -> None:
        self._sort, self._stats = sort, stats
        self._queues: dict[tuple[Share, int], _Queue] = {}
        self._waiting: dict[_Queue, None] = {}
        self._served: _Queue | None = None
        self._level = 0.0  # The time used by the share that was served last.
        self._bytes = self.arrivals = 0
        self._tries: dict[int, int] = {}
        self._older_tries: dict[int, int] = {}
        self._arrived = asyncio.Event()

    def put(self, topic: str, payload: bytes) -> None:
        self.arrivals += 1
        try:
            place = self._sort(topic, payload)
        except DecodeError as error:
            self._drop("dropped", topic, str(error))
            return
        if place is None:
            return
        queue = self._queue_of(place)
        line, room = queue.lines.get(place.line), place.share.room
        if (
            (len(line) >= LINE_MESSAGES or queue.messages >= room)
            if line
            else (len(queue.lines) >= room)
        ):
            self._drop("flood", topic, f"no room among {place.share.name}")
            return
        if not queue.lines:
            queue.used = max(queue.used, self._level)  # Silence earns no credit.
            self._waiting[queue] = None
        queue.lines.setdefault(place.line, deque()).append((topic, payload))
        self._count(queue, 1, len(topic) + len(payload))
        while self._bytes > MAX_BYTES:
            largest = max(self._waiting, key=lambda each: each.bytes)
            self._drop("flood", self._pop(largest)[0], f"too many bytes of {largest.share.name}")
        self._arrived.set()

    def take(self, now: float) -> Message | None:
        """The next message, if one may be handled now. Then `charge` the time that it took."""
        ready = (queue for queue in self._waiting if queue.ready <= now)
        if (queue := min(ready, key=lambda each: each.used, default=None)) is None:
            return None
        self._served, self._level = queue, max(self._level, queue.used)
        queue.used = self._level
        queue.ready = max(queue.ready, now - BURST_S) + 1 / queue.share.per_second
        return self._pop(queue)

    def charge(self, seconds: float) -> None:
        assert self._served is not None
        self._served.used += seconds

    async def serve(self, handle: Callable[[str, bytes], Awaitable[None]]) -> NoReturn:
        """A DecodeError from `handle` counts the message as dropped."""
        while True:
            began = time.perf_counter()
            if (message := self.take(began)) is None:
                self._arrived.clear()
                pause = min((queue.ready - began for queue in self._waiting), default=None)
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._arrived.wait()
                continue
            try:
                await handle(*message)
            except DecodeError as error:
                self._drop("dropped", message[0], str(error))
            self.charge(spent := time.perf_counter() - began)
            await self._let_read(READS_PER_WORK * spent)

    async def _let_read(self, seconds: float) -> None:
        """The client reads one message in a turn of the loop. Nothing is fair in the socket."""
        end = time.perf_counter() + seconds
        while True:
            before = self.arrivals
            await asyncio.sleep(0)
            await asyncio.sleep(0)
            if self.arrivals == before or time.perf_counter() >= end:
                return

    def _queue_of(self, place: Place) -> _Queue:
        key = place.share, self._standing(place) if place.stranger else -1
        if key not in self._queues:
            if len(self._queues) - len(self._waiting) >= MAX_IDLE_SHARES:
                self._queues = {k: queue for k, queue in self._queues.items() if queue.lines}
            self._queues[key] = _Queue(place.share)
        return self._queues[key]

    def _standing(self, place: Place) -> int:
        sender = hash(place)
        tries = self._tries.get(sender) or self._older_tries.get(sender, 0)
        if len(self._tries) >= REMEMBERED:
            self._older_tries, self._tries = self._tries, {}
        self._tries[sender] = tries + 1
        return (tries > 0) + (tries > FEW_TRIES)

    def _pop(self, queue: _Queue) -> Message:
        name, line = queue.lines.popitem(last=False)
        topic, payload = line.popleft()
        if line:
            queue.lines[name] = line
        elif not queue.lines:
            del self._waiting[queue]
        self._count(queue, -1, -len(topic) - len(payload))
        return topic, payload

    def _count(self, queue: _Queue, messages: int, size: int) -> None:
        queue.messages += messages
        queue.bytes += size
        self._bytes += size

    def _drop(self, event: str, topic: str, reason: str) -> None:
        self._stats.dropped += 1
        warn(event, topic=topic[:200], reason=reason[:200])
