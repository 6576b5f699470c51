"""A live node's front, for the full wire."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from network_node.live.ledger import Ledger
from network_node.node import Node
from network_node.wire.front import Front
from network_node.wire.gate import Keys
from protocol import records as r
from protocol.errors import DecodeError
from protocol.nas import codec, sessions
from protocol.security import context
from protocol.security.aka import seeded
from protocol.signalling import Signalling

_SETUP_REQUEST = {"4g": b"\x00\x11", "5g": b"\x00\x15"}  # An initiating message, and its code.


@dataclass(frozen=True)
class Wire:
    """Without `keys` they follow from the node's seed. The rest is as for `Front`."""

    ciphering: str = "null"
    keys: Keys | None = None
    direct: bool = False
    hold: float = 0.0

    def front(
        self, node: Node, handle: Callable[[r.Up], list[r.Down]], ledger: Ledger, sums: Signalling
    ) -> Front:
        core, keys = node.setup.core, self.keys or partial(seeded, node.setup.seed)

        def air(now: float, up: bool, ue: int, cell: int, nas: bytes, plain: bytes | None) -> None:
            ledger.count(now, ue, "up" if up else "down", _name(core, up, nas, plain), cell, nas)

        return Front(
            node, keys, self.ciphering, handle, sums, ledger.tell_pdu, self.direct, self.hold, air
        )


def is_setup(core: str, record: r.Up) -> bool:
    """Only this may come from a host without the address of one of its UEs."""
    return type(record) is r.Pdu and not record.ue and record.data[:2] == _SETUP_REQUEST.get(core)


def _name(core: str, uplink: bool, nas: bytes, plain: bytes | None) -> str:
    try:
        kind = context.header_type(core, nas)
        if kind == context.CIPHERED_NEW:
            return "SecurityModeComplete"
        if kind in (context.PLAIN, context.SHORT):
            plain = nas
        elif kind != context.CIPHERED:
            plain = nas[context.HEADER_SIZE[core] :]
        if plain and sessions.is_esm(plain):
            return sessions.ESM_NAMES.get(plain[2], "Unknown")
        return codec(core).name((plain or b"")[:3], uplink)
    except DecodeError:
        return "Unknown"
