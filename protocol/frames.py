"""The MQTT payload: a msgpack map that holds a batch of records. See docs/protocol.md."""

import re
from collections.abc import Iterable, Sequence
from math import isfinite
from typing import Annotated, Generic, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct

from protocol.errors import DecodeError, InputError
from protocol.records import Call, Down, Record, Traffic, Up, Wait

VERSION = 1
MAX_RECORDS = 2048
"""The most records in an uplink frame. A reply is bounded by its bytes alone."""
MAX_BYTES = 16 << 20

R = TypeVar("R", bound=Record)


class Frame(Struct, Generic[R]):
    """In a reply, `left` counts the records at the end of the request that were not handled."""

    v: int
    session: Annotated[int, Meta(ge=0)]
    seq: Annotated[int, Meta(ge=0)]
    records: list[R]
    left: Annotated[int, Meta(ge=0)] = 0


class _Version(Struct):
    v: int


_encode = msgspec.msgpack.Encoder().encode
_UP = msgspec.msgpack.Decoder(Frame[Up])
_DOWN = msgspec.msgpack.Decoder(Frame[Down])
_VERSION = msgspec.msgpack.Decoder(_Version)
_MALFORMED = (msgspec.DecodeError, ValueError, OverflowError, RecursionError)


def is_name(name: str) -> bool:
    return re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", name) is not None


def check_name(name: str) -> str:
    """Return a network's or a host's name, if it can be one level of a topic."""
    if not is_name(name):
        raise InputError(f"bad name {name!r}: use 1 to 64 letters, digits, '_', '.' or '-'")
    return name


def up_topic(network: str, host: str) -> str:
    return f"idlemode/{network}/up/{host}"


def down_topic(network: str, host: str) -> str:
    return f"idlemode/{network}/down/{host}"


def encode(session: int, seq: int, records: Sequence[Record] | Raw, left: int = 0) -> bytes:
    frame = {"v": VERSION, "session": session, "seq": seq, "records": records}
    if left:
        frame["left"] = left
    return _encode(frame)


def encode_until(answers: Iterable[Sequence[Record]], size: int) -> tuple[Raw, int]:
    """The records of as many answers as it takes to reach `size` bytes, and how many that is."""
    parts, length, count = [], 0, 0
    for answer in answers:
        records = len(answer)
        part = _encode(answer)[1 if records < 16 else len(_array_header(records)) :]
        parts.append(part)
        count += records
        length += len(part)
        if length >= size:
            break
    return Raw(_array_header(count) + b"".join(parts)), len(parts)


def _array_header(count: int) -> bytes:
    return _encode([None] * count)[: -count or None]  # Each None is one byte.


def decode_up(payload: bytes) -> Frame[Up]:
    """Read a frame from a UE host. Raises DecodeError and nothing else."""
    frame = _decode(_UP, payload)
    if len(frame.records) > MAX_RECORDS:
        raise DecodeError(f"frame of {len(frame.records)} records; the limit is {MAX_RECORDS}")
    for record in frame.records:
        if (type(record) is Call or type(record) is Traffic) and not isfinite(
            record.time + record.seconds
        ):
            raise DecodeError("frame with a duration that is not finite")
    return frame


def decode_down(payload: bytes) -> Frame[Down]:
    """Read a frame from the node. Raises DecodeError and nothing else."""
    frame = _decode(_DOWN, payload)
    for record in frame.records:
        if type(record) is Wait and not isfinite(record.deadline or 0.0):
            raise DecodeError("frame with a deadline that is not finite")
    return frame


def _decode(decoder: "msgspec.msgpack.Decoder[Frame[R]]", payload: bytes) -> Frame[R]:
    if len(payload) > MAX_BYTES:
        raise DecodeError(f"frame of {len(payload)} bytes; the limit is {MAX_BYTES}")
    try:
        # The version comes first, since another version may have other fields. This pass also
        # walks the whole payload, so a false array length fails before anything is allocated.
        version = _VERSION.decode(payload).v
        if version != VERSION:
            raise DecodeError(f"frame of version {version}; this end speaks {VERSION}")
        frame = decoder.decode(payload)
    except _MALFORMED as error:
        raise DecodeError(f"bad frame: {error}") from None
    for record in frame.records:
        if not isfinite(record.time):
            raise DecodeError("frame with a time that is not finite")
    return frame
