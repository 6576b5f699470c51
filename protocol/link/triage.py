"""Where a message waits in the inbox, from its topic and its sender alone."""

import msgspec
from msgspec import Struct

from protocol import frames
from protocol.errors import DecodeError
from protocol.link import control
from protocol.link.inbox import Place, Share

FRAMES = Share("strangers' frames", 1000)
REPORTS = Share("strangers' reports", 100)
QUESTIONS = Share("questions", 100, room=64)
TABLES = Share("tables", 2)
PULSES = Share("the node's reports", 100)
BROADCASTS = Share("broadcasts", 10)
REPLIES = Share("replies")
ORDERS = Share("orders", room=4096)
HOST_PER_SECOND = 100  # Of an admitted host's reports, and of its repeated frames.


class _Head(Struct):
    session: int
    seq: int


class _Sender(Struct):
    instance: str


_HEAD = msgspec.msgpack.Decoder(_Head)


def head(payload: bytes) -> tuple[int, int]:
    """A frame's session and number. Its records are skipped, not decoded."""
    if len(payload) > frames.MAX_BYTES:
        raise DecodeError(f"frame of {len(payload)} bytes; the limit is {frames.MAX_BYTES}")
    try:
        found = _HEAD.decode(payload)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise DecodeError(f"bad frame: {error}") from None
    return found.session, found.seq


def pulse(payload: bytes, known: str | None) -> Place:
    instance = control.decode(payload, _Sender, control.MAX_PULSE_BYTES).instance
    return Place(PULSES, hash(instance), instance != known)


def report(host: str, payload: bytes, known: control.Beat | None) -> Place:
    instance = control.decode(payload, _Sender).instance
    if known and known.instance == instance:
        return Place(Share(f"{host}'s reports", HOST_PER_SECOND))
    return Place(REPORTS, (host, hash(instance)), True)


def request(host: str, payload: bytes, known: control.Beat | None, answered: int) -> Place:
    """`answered` is the number of the known host's last frame.

    Its new frames have no rate: it sends one for each reply, so it cannot run ahead.
    """
    session, seq = head(payload)
    if known is None or known.session != session:
        return Place(FRAMES, (host, session), True)
    if seq > answered:
        return Place(Share(f"{host}'s frames"))
    return Place(Share(f"{host}'s repeated frames", HOST_PER_SECOND), seq == answered)


def order(imsi: int, payload: bytes) -> Place:
    """The node's orders have an id, and do not wait behind those that have none."""
    return Place(ORDERS, (imsi, bool(control.decode(payload, control.Drive).id)))
