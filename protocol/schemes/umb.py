"""The user mobility behaviour (UMB): the cells that a UE expects to enter, and when.

A node is one number, `cell << 11 | minute of the day`. A UMB is its nodes by minute, then cell.
"""

import struct
import zlib
from collections.abc import Iterable, Sequence

Umb = tuple[int, ...]
# A place in the stored UMB, or None to add; and the node to put there, or None to delete.
Change = tuple[int | None, int | None]

MAX_NODES = 127
MAX_RECORDS = 1000  # In a UMR.
MAX_WINDOW = 719  # Minutes. Under half a day, so that a window grows in one direction only.
STORED_UMBS = 8
CHECK_BITS = 14
_MINUTE_BITS = 11


def node(cell: int, minute: int) -> int:
    return cell << _MINUTE_BITS | minute


def cell_of(node: int) -> int:
    return node >> _MINUTE_BITS


def minute_of(node: int) -> int:
    return node & (1 << _MINUTE_BITS) - 1


def ordered(nodes: Iterable[int]) -> Umb:
    return tuple(sorted(set(nodes), key=lambda node: (minute_of(node), node)))


def checksum(umb: Sequence[int]) -> int:
    """The low 14 bits of the CRC-32 of the nodes, each as eight octets, highest first."""
    return zlib.crc32(struct.pack(f">{len(umb)}Q", *umb)) & (1 << CHECK_BITS) - 1


def receipt(umb: Sequence[int], tac: int | None) -> int:
    """What the node answers to a UMB. A tracking area that is valid beside it is named too."""
    return checksum(umb if tac is None else (*umb, tac))


def changes_between(old: Sequence[int], new: Sequence[int]) -> tuple[Change, ...]:
    had, has = set(old), set(new)
    gone = [place for place, node in enumerate(old) if node not in has]
    added = [node for node in new if node not in had]
    return (
        *zip(gone, added, strict=False),
        *((place, None) for place in gone[len(added) :]),
        *((None, node) for node in added[len(gone) :]),
    )


def changed(old: Sequence[int], changes: Sequence[Change]) -> Umb:
    """Places are those in `old`. One that it lacks is left for the checksum to catch."""
    gone = {place for place, _ in changes}
    kept = (node for place, node in enumerate(old) if place not in gone)
    return ordered((*kept, *(node for _, node in changes if node is not None)))
