"""The testbed's topics and payloads, beside the frames. See docs/protocol.md."""

import hashlib
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, Struct

from protocol.errors import DecodeError, InputError
from protocol.topology import Topology

BEAT_S = 1.0
SILENT_S = 5.0
"""A host or node that has not been heard for this long is taken to be gone."""
EPOCH = 1200.0
"""Policies that learn across UEs do so this often, by the UEs' clock."""
PUSH_SEQ = 2**53 - 1
"""The number of a frame that the node sends unasked."""
MAX_CONTROL_BYTES = 64 << 10
MAX_PULSE_BYTES = 1 << 20
MAX_IMSI = 10**15 - 1
MAX_TIME = 1e11

T = TypeVar("T")
Imsi = Annotated[int, Meta(ge=0, le=MAX_IMSI)]
Count = Annotated[int, Meta(ge=0, le=2**62)]
Time = Annotated[float, Meta(ge=-MAX_TIME, le=MAX_TIME)]
Id = Annotated[str, Meta(max_length=64)]
Action = Literal["call", "incoming", "off", "on", "death", "lose", "regain", "detach", "reattach"]

encode = msgspec.json.encode


class Broadcast(Struct, frozen=True):
    """What the cells tell a UE. `state` changes when the node has lost its subscribers."""

    core: Literal["2g", "4g", "5g"]
    periodic: Count
    names: Annotated[tuple[str, ...], Meta(min_length=1)]
    tacs: tuple[int, ...]
    positions: tuple[tuple[float, float], ...] | None
    sites: tuple[int, ...]
    timezone: str = "UTC"
    state: str = ""

    def __post_init__(self) -> None:
        columns = (self.tacs, self.sites, self.positions or self.names)
        if any(len(column) != len(self.names) for column in columns):
            raise ValueError("the columns differ in length")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, OSError):
            raise ValueError("unknown time zone") from None

    @property
    def digest(self) -> str:
        return hashlib.sha256(encode(self)).hexdigest()[:16]

    def topology(self) -> Topology:
        return Topology(self.names, self.tacs, self.positions, self.sites)


class Beat(Struct):
    """A host's report. `instance` names the process, and `broadcast` is the digest it holds.

    `session` is that of its frames, once it has started. Its epochs count from `origin`, and none
    ends after `end`. `done` says that its trace has ended, and `leaving` asks for its result.
    """

    instance: Id
    online: bool = True
    first: Imsi = 0
    ues: Count = 0
    broadcast: str = ""
    time: Time | None = None
    speed: Annotated[float, Meta(gt=0, le=1e6)] = 1.0
    behind_s: float = 0.0
    resent: Count = 0
    dropped: Count = 0
    counts: dict[str, Count] = {}
    sent: list[tuple[str, Count, Count]] = []
    session: Count | None = None
    origin: Time | None = None
    end: Time | None = None
    done: bool = False
    leaving: bool = False
    signalling: dict[str, tuple[Count, Count, Count]] = {}


class FullWire(Struct, frozen=True):
    """The subscribers' keys follow from `seed`. `long_timer`: T3412 must be extended."""

    seed: int
    long_timer: bool = False


class Pulse(Struct):
    """The node's report. `admitted` and `refused` hold the instances of hosts.

    `own_rule` says that the scheme has a user's rule, which the hosts need too. `results` are
    those of the hosts that are leaving, by instance.
    """

    instance: str
    online: bool = True
    serving: bool = False
    uptime_s: float = 0.0
    time: Time = 0.0
    broadcast: str = ""
    admitted: list[str] = []
    refused: dict[str, str] = {}
    own_rule: bool = False
    wire: FullWire | None = None
    results: dict[str, dict[str, Any]] = {}


class Drive(Struct, forbid_unknown_fields=True):
    """Moves one UE, makes it act, or both. One that repeats an `id` is ignored."""

    action: Action | None = None
    cell: str | int | None = None
    x: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None
    y: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None
    lon: Annotated[float, Meta(ge=-180, le=180)] | None = None
    lat: Annotated[float, Meta(ge=-90, le=90)] | None = None
    seconds: Annotated[float, Meta(ge=0, le=86400)] = 0.0
    id: Id = ""


class Question(Struct):
    what: Literal["status", "page", "cells"]
    imsi: Imsi = 0
    id: Id = ""


Answer = dict[str, Any]


def topic(network: str, *levels: str) -> str:
    return "/".join(("idlemode", network, *levels))


def split(name: str) -> tuple[str, str]:
    """The kind of a topic and the name under it, which may be empty."""
    kind, _, leaf = name.split("/", 2)[-1].partition("/")
    return kind, leaf


def decode(payload: bytes, shape: type[T], limit: int = MAX_CONTROL_BYTES) -> T:
    if len(payload) > limit:
        raise DecodeError(f"message of {len(payload)} bytes; the limit is {limit}")
    try:
        return msgspec.json.decode(payload, type=shape)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise DecodeError(f"bad message: {error}") from None


def parse_imsi(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 6 <= len(text) <= 15):
        raise InputError(f"bad IMSI {text!r}: expected up to 15 digits, such as 001010000000001")
    return int(text)
