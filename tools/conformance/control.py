"""The control topics, on which a target declares itself and the suite sets it up and moves it."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

VERSION = 1
ROLES = ("node", "ue")

Op = Literal["hello", "reset", "on", "off", "move", "call", "cover", "poll", "advance"]


class Request(Struct, omit_defaults=True):
    """An operation uses only its own fields."""

    v: int
    id: int
    op: Op
    core: str = ""
    tacs: tuple[int, ...] = ()
    periodic: int = 0
    use: tuple[str, ...] = ()
    ue: int = 0
    cell: int = 0
    seconds: float = 0.0
    covered: bool = False
    time: float = 0.0


class Answer(Struct, omit_defaults=True):
    """`hello` is answered with the declaration, `advance` with the time reached."""

    v: int
    id: int
    error: str = ""
    time: float | None = None
    name: str = ""
    cores: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    speed: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    slack: Annotated[float, Meta(ge=0, le=1)] = 0.0


encode = msgspec.msgpack.encode
decode_request = msgspec.msgpack.Decoder(Request).decode
decode_answer = msgspec.msgpack.Decoder(Answer).decode
MALFORMED = (msgspec.DecodeError, ValueError, OverflowError, RecursionError)


def request_topic(network: str, role: str) -> str:
    return f"idlemode/{network}/test/{role}/request"


def answer_topic(network: str, role: str) -> str:
    return f"idlemode/{network}/test/{role}/answer"
