"""The node's end of the link: frames in, each record handled exactly once, frames out."""

from collections import OrderedDict
from collections.abc import Callable
from typing import NoReturn

from protocol import frames
from protocol.errors import DecodeError
from protocol.link.mqtt import Connection
from protocol.records import Down, Up

Handle = Callable[[Up], list[Down]]

REPLY_BYTES = 1 << 20
"""A reply is closed once it is this large. The host sends the remaining records again."""
MAX_SESSIONS = 4096
"""The sessions whose last reply is kept. The one that has been silent longest goes first."""


class Service:
    """Serves every UE host of one network. It is the only reader of its connection."""

    def __init__(self, connection: Connection, network: str, handle: Handle) -> None:
        self._connection = connection
        self._network = frames.check_name(network)
        self._handle = handle
        self._last: OrderedDict[tuple[str, int], tuple[int, bytes]] = OrderedDict()

    async def open(self) -> None:
        await self._connection.subscribe(frames.up_topic(self._network, "+"))

    async def serve(self) -> NoReturn:
        """Answer frames until cancelled, the broker is lost or `handle` raises."""
        while True:
            topic, payload = await self._connection.receive()
            host = topic.rpartition("/")[2]
            if (reply := self.answer(host, payload)) is not None:
                await self._connection.publish(frames.down_topic(self._network, host), reply)

    def answer(self, host: str, payload: bytes) -> bytes | None:
        """Return the reply to a frame, or None for a bad or outdated one."""
        stats = self._connection.stats
        try:
            frame = read_request(host, payload)
        except DecodeError:
            stats.dropped += 1
            return None
        key = host, frame.session
        seq, reply = self._last.get(key, (-1, b""))
        if frame.seq < seq:
            return None
        if frame.seq == seq:
            stats.resent += 1
        else:
            reply = reply_to(frame, self._handle)
            self._last[key] = frame.seq, reply
        self._last.move_to_end(key)
        if len(self._last) > MAX_SESSIONS:
            self._last.popitem(last=False)
        return reply


def read_request(host: str, payload: bytes) -> frames.Frame[Up]:
    if not frames.is_name(host):
        raise DecodeError("frame from a host with a bad name")
    return frames.decode_up(payload)


def reply_to(frame: frames.Frame[Up], handle: Handle) -> bytes:
    """Handle the frame's records until the reply is full."""
    replies, handled = frames.encode_until(map(handle, frame.records), REPLY_BYTES)
    return frames.encode(frame.session, frame.seq, replies, len(frame.records) - handled)
