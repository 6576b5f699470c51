"""Decodes a PDU at a stroke if one of the same shape has been decoded before.

Two PDUs have one shape if they differ only in the values of their elements.
"""

from collections.abc import Callable, Iterable
from operator import call, itemgetter
from typing import Any

from protocol.ran.fields import Part
from protocol.ran.messages import Message

_PLACES = {name: place for place, name in enumerate(Message.__struct_fields__)}


class Shape:
    """`parts` are where the values lie in `data`, a PDU that decodes without a fault."""

    __slots__ = ("_mask", "_bits", "_cut", "_decoders", "_fixed", "_order")

    def __init__(self, kind: str, data: bytes, parts: Iterable[Part]) -> None:
        names, spans, decoders = zip(*parts, strict=True)
        mask = bytearray(b"\xff" * len(data))
        for span in spans:
            mask[span] = bytes(span.stop - span.start)
        self._mask = int.from_bytes(mask)
        self._bits = int.from_bytes(data) & self._mask
        self._cut: Callable[[bytes], Any] = itemgetter(*spans, slice(0))
        self._decoders, self._fixed = decoders, (kind, None)
        # Each of the message's fields, up to the last one here, as an index into the values.
        order = [0] + [1] * max(map(_PLACES.__getitem__, names))
        for index, name in enumerate(names, len(self._fixed)):
            order[_PLACES[name]] = index
        self._order: Callable[[Any], Any] = itemgetter(*order)

    def decode(self, data: bytes) -> Message | None:
        """`data` has the length of the first. None if its shape is another."""
        if int.from_bytes(data) & self._mask != self._bits:
            return None
        return Message(*self._order((*self._fixed, *map(call, self._decoders, self._cut(data)))))
