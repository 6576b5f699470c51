"""What both SCTP stacks share: whole messages, a queue for those that must wait, and the end."""

import asyncio
import socket
import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress

STREAMS = 2  # One for the base station itself and one for its UEs: TS 36.412 7, TS 38.412 7.
LONGEST_MESSAGE = 1 << 16
LONGEST_QUEUE = 200_000  # A peer that leaves this many messages unread counts as lost.
CLOSING_S = 1.0
IPPROTO_SCTP = 132

# The structures of RFC 6458, which both stacks follow.
INITMSG = struct.pack("4H", STREAMS, 0, 0, 0)
_SNDINFO = struct.Struct("HHIII")
_OUTBOUND_STREAMS = struct.Struct("18xH")  # In sctp_status.


class Association(ABC):
    """Set `on_message` and `on_lost` before the event loop next runs."""

    def __init__(self, ppid: int, peer: str) -> None:
        self.peer = peer
        self.on_message: Callable[[bytes], None] = lambda _: None
        self.on_lost: Callable[[], None] = lambda: None
        self.ended = asyncio.Event()
        self._ppid = socket.htonl(ppid)
        self._infos = (b"", b"")
        self._queue: deque[tuple[bytes, bytes]] = deque()
        self._part = b""

    def send(self, message: bytes, for_ue: bool = True) -> None:
        """Never blocks or raises. What is sent after the end is dropped."""
        if self.ended.is_set():
            return
        self._queue.append((message, self._infos[for_ue]))
        if len(self._queue) == 1:
            self._flush()
        elif len(self._queue) > LONGEST_QUEUE:
            self.lose()

    async def close(self) -> None:
        """End it in order if the peer plays along. `on_lost` is not called."""
        self.on_lost = lambda: None
        with suppress(OSError, TimeoutError):
            async with asyncio.timeout(CLOSING_S):
                while self._queue:
                    await asyncio.sleep(0.01)
                if not self.ended.is_set():
                    self._shut_down()
                    await self.ended.wait()
        self.lose()

    def lose(self) -> None:
        """End it at once. `on_lost` follows, from the event loop."""
        if not self.ended.is_set():
            self.ended.set()
            self._queue.clear()
            self._abort()
            asyncio.get_running_loop().call_soon(lambda: self.on_lost())

    def _established(self, status: bytes) -> None:
        last = min(STREAMS, _OUTBOUND_STREAMS.unpack_from(status)[0]) - 1
        own, ues = (_SNDINFO.pack(stream, 0, self._ppid, 0, 0) for stream in (0, max(0, last)))
        self._infos = own, ues

    def _flush(self) -> None:
        queue = self._queue
        try:
            while queue:
                self._write(*queue[0])
                queue.popleft()
        except BlockingIOError:
            self._await_room()
        except OSError:
            self.lose()

    def _drain(self, most: float) -> None:
        while most > 0 and not self.ended.is_set():
            most -= 1
            try:
                data, whole = self._read()
            except BlockingIOError:
                return
            except OSError:
                data, whole = b"", False
            self._part += data
            if not data or len(self._part) > LONGEST_MESSAGE:
                self.lose()
            elif whole:
                message, self._part = self._part, b""
                self.on_message(message)

    @abstractmethod
    def _write(self, message: bytes, info: bytes) -> None: ...

    @abstractmethod
    def _read(self) -> tuple[bytes, bool]:
        """Some bytes, and whether they end a message. None come once the peer has closed."""

    @abstractmethod
    def _await_room(self) -> None:
        """See that `_flush` is called when the stack takes messages again."""

    @abstractmethod
    def _shut_down(self) -> None: ...

    @abstractmethod
    def _abort(self) -> None: ...


Accept = Callable[[Association], None]
