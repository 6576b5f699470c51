"""What passes between a UE and the node: NAS bytes, and stand-ins for the radio layer.

`ue` is the IMSI as a number and serves as the address. `cell` is an index into the topology.
`time` is in seconds on the UE's own clock.
The hot paths tell records apart by `type(x) is`, which is quicker than `isinstance` on a Struct.
"""

from typing import Annotated, final

from msgspec import Meta, Struct


class Record(Struct, array_like=True, gc=False):
    ue: int
    time: float


@final
class Uplink(Record, tag="up"):
    """A NAS message. `tmsi` is the identity that the radio layer gives beside it."""

    cell: int
    message: bytes
    tmsi: int | None = None
    scheme: tuple[bytes, ...] = ()


@final
class Handover(Record, tag="handover"):
    """A connected UE changed cell."""

    cell: int


@final
class Traffic(Record, tag="traffic"):
    """The connected UE's own call lasts this long."""

    seconds: float


@final
class LinkLost(Record, tag="lost"):
    """A connected UE fell silent, and its cell tells the node."""


@final
class Call(Record, tag="call"):
    """A call for this UE reaches the node. It lasts `seconds` once answered."""

    seconds: float = 0.0
    service: str = "data"


@final
class Detach(Record, tag="detach"):
    """The operator has the node detach this UE."""

    reattach: bool = False
    cause: Annotated[int, Meta(ge=0, le=255)] | None = None


@final
class Tick(Record, tag="tick"):
    """The UE's clock reached the node's deadline."""


@final
class Downlink(Record, tag="down"):
    message: bytes
    scheme: tuple[bytes, ...] = ()


@final
class Connect(Record, tag="connect"):
    """The node took a service request: the UE is connected."""


@final
class Release(Record, tag="release"):
    """The node let the connection go: the UE is idle."""


@final
class Page(Record, tag="page"):
    """One paging round. Each part is an S1AP, NGAP or BSSMAP message and the cells it is for."""

    parts: tuple[tuple[bytes, tuple[int, ...]], ...]


@final
class Pdu(Record, tag="pdu"):
    """An S1AP or NGAP PDU from or to a site. `ue` is 0 if it concerns none, or none is known."""

    site: int
    data: bytes


@final
class Wait(Record, tag="wait"):
    """Closes every reply: the node's next deadline, and whether a procedure is still open."""

    deadline: float | None
    busy: bool


Up = Uplink | Handover | Traffic | LinkLost | Call | Detach | Tick | Pdu
Down = Downlink | Connect | Release | Page | Wait | Pdu
