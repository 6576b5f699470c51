"""The frame that every S1AP and NGAP PDU has: a procedure, an outcome and a list of elements."""

from collections.abc import Iterable
from typing import NamedTuple

from protocol.errors import DecodeError
from protocol.ran.bits import CUT_SHORT, sized, unsized

REJECT, IGNORE, NOTIFY = 0, 1, 2
CRITICALITIES = ("reject", "ignore", "notify")
INITIATING, SUCCESSFUL, UNSUCCESSFUL = 0, 1, 2


class Element(NamedTuple):
    """An information element whose value is still encoded."""

    id: int
    criticality: int
    value: bytes

    def encode(self) -> bytes:
        return (self.id << 8 | self.criticality << 6).to_bytes(3) + sized(self.value)


class Pdu(NamedTuple):
    outcome: int
    procedure: int
    criticality: int
    elements: tuple[Element, ...]

    def encode(self) -> bytes:
        head = bytes((self.outcome << 5, self.procedure, self.criticality << 6))
        return head + sized(container(self.elements))


def container(elements: Iterable[Element]) -> bytes:
    parts = [element.encode() for element in elements]
    return len(parts).to_bytes(3) + b"".join(parts)


def body_of(data: bytes) -> bytes:
    """What follows the PDU's header and length."""
    if len(data) < 4:
        raise DecodeError(CUT_SHORT)
    if data[0] not in (0x00, 0x20, 0x40) or data[2] not in (0x00, 0x40, 0x80):
        raise DecodeError("this does not begin like an S1AP or NGAP PDU")
    body, end = unsized(data, 3)
    if end != len(data):
        raise DecodeError("the PDU is longer than its stated length")
    return body


def elements_at(data: bytes, count: int, at: int) -> tuple[list[Element], int]:
    """The `count` elements that begin at `at`, and where they end."""
    elements = []
    for _ in range(count):
        value, end = unsized(data, at + 3)
        if (criticality := data[at + 2] >> 6) > NOTIFY:
            raise DecodeError("an element has no valid criticality")
        elements.append(Element(data[at] << 8 | data[at + 1], criticality, value))
        at = end
    return elements, at


def elements_of(body: bytes) -> tuple[Element, ...]:
    """The elements of a message or transfer. The inverse of `container`."""
    if len(body) < 3:
        raise DecodeError(CUT_SHORT)
    elements, end = elements_at(body, body[1] << 8 | body[2], 3)
    # The first bit announces additions to the message after its elements.
    if end != len(body) and body[0] < 0x80:
        raise DecodeError("the elements do not end where the PDU does")
    return tuple(elements)
