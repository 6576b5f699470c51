"""What a phone's parts keep across a restart. These names are a stored format: rename none.

A record may gain a field that has a default. Any other change needs a new `protocol.state.FORMAT`.
"""

from typing import Any

from msgspec import Struct


class Visits(Struct):
    """`entries` holds cell and entry time in turn. The other three count cells ever entered."""

    entries: list[float]
    visits: int
    sent: int
    acknowledged: int


class Graph(Struct):
    """A UMR, by column. `to` and `taken` have four places for each record."""

    current: int
    cells: list[int]
    starts: list[int]
    widths: list[int]
    visits: list[int]
    days: list[float]
    to: list[int]
    taken: list[int]


class Movement(Struct, tag="movement"):
    moves: int


class Distance(Struct, tag="distance"):
    centre: int
    asked: int


class Profile(Struct, tag="profile"):
    """`asked` is the open request: UMB changes as they were sent, a whole UMB's id, or neither."""

    umr: Graph
    current: list[int]
    minute: int
    tac: int
    stored: list[tuple[int, list[int]]]
    asked: bytes | int | None
    asked_umb: list[int]
    returned: bool


class Assisted(Struct, tag="assisted"):
    profile: Profile
    trial: list[int]
    lead: float | None
    foreseen: bool


class Own(Struct, tag="own"):
    """The state of a user's rule, as `protocol.plain.flatten` gives it."""

    state: Any


Learned = Movement | Distance | Profile | Assisted | Own | None
