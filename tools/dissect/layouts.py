"""Splits a plain NAS message into its elements (TS 24.007 clause 11), by a table of layouts."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from protocol.errors import DecodeError
from protocol.nas.framing import LV, LV_E

HALF = -3  # The value shares an octet with the element's identifier.


class Slot(NamedTuple):
    """An element's place in a message. `size` is a count of octets, LV, LV_E or HALF."""

    name: str
    size: int


class Part(NamedTuple):
    """An element as found. `octets` are all of it, and `value` those after identifier and length.

    `name` is empty if the message has no such element, and `value` None if it is cut short.
    """

    name: str
    octets: bytes
    value: bytes | None


class Layout:
    """One message. `direction` is "up", "down" or "either"."""

    def __init__(self, name: str, direction: str, elements: str, long_ieis: range) -> None:
        self.name, self.direction, self._long = name, direction, long_ieis
        self.mandatory: list[Slot] = []
        self.optional: dict[int, Slot] = {}
        for text in filter(None, map(str.strip, elements.split(";"))):
            text, _, size = text.partition("/")
            octets = LV_E if size == "E" else int(size or LV)
            if re.match("[89A-F]- ", text):
                for low in range(16):
                    self.optional[int(text[0], 16) << 4 | low] = Slot(text[3:], HALF)
            elif re.match("[0-9A-F]{2} ", text):
                iei = int(text[:2], 16)
                self.optional[iei] = Slot(text[3:], LV_E if iei in long_ieis else octets)
            else:
                self.mandatory.append(Slot(text, octets))

    def split(self, data: bytes, at: int) -> Iterator[Part]:
        """The elements from `at` on. Raises DecodeError if a mandatory one is cut short."""
        for name, start, end in self._spans(data, at):
            if start < at:
                value: bytes | None = (data[at] & 15).to_bytes()
            else:
                value = data[start:end] if end <= len(data) else None
            yield Part(name, data[at:end], value)
            at = end

    def values(self, data: bytes, at: int) -> dict[str, bytes]:
        """Those of whole octets, by the element's name. Of repeats, the first counts."""
        length, spans = len(data), reversed(self._spans(data, at))
        return {name: data[start:end] for name, start, end in spans if start >= 0 and end <= length}

    def _spans(self, data: bytes, at: int) -> list[tuple[str, int, int]]:
        """Each element's name, and where its value starts and ends. A half octet starts at -1."""
        length, optional, found = len(data), self.optional, []
        for name, size in self.mandatory:
            start = at if size > 0 else at - size
            at = start + (size if size > 0 else int.from_bytes(data[at:start]))
            if at > length:
                raise DecodeError(f"{self.name}: {name} is cut short")
            found.append((name, start, at))
        while at < length:
            name, size = optional.get(data[at]) or self._unknown(data[at])
            if size == HALF:
                start, at = -1, at + 1
            elif size >= 0:
                start, at = at + 1, at + 1 + size
            else:
                start = at + 1 - size
                at = start + int.from_bytes(data[at + 1 : start])
            found.append((name, start, at))
        return found

    def fits(self, data: bytes, at: int) -> bool:
        """Whether every element is whole and belongs in this message."""
        try:
            return all(name and value is not None for name, _, value in self.split(data, at))
        except DecodeError:
            return False

    def _unknown(self, iei: int) -> Slot:
        """The identifier alone tells how to pass over an element (TS 24.007 11.2.4)."""
        return Slot("", HALF if iei & 0x80 else LV_E if iei in self._long else LV)


def read_layouts(table: str, long_ieis: range = range(0)) -> dict[tuple[int, bool], Layout]:
    """By message type and whether it goes up.

    An entry of the table is `TYPE Name direction: element; element`, with further lines indented.
    An optional element begins with its identifier, as `5A` or `B-`. After a slash stands a fixed
    size, or E for a length of two octets; the others have a length of one. `A + B` are the low
    and the high half of one octet.
    """
    layouts = {}
    for entry in re.sub(r"\n +", " ", table.strip()).splitlines():
        head, _, elements = entry.partition(":")
        code, name, direction = head.split()
        layout = Layout(name, direction, elements, long_ieis)
        for uplink in {"up": (True,), "down": (False,), "either": (True, False)}[direction]:
            layouts[int(code, 16), uplink] = layout
    return layouts


def read_names(table: str) -> dict[int, str]:
    """From entries such as `3 illegal UE;`."""
    entries = (entry.split(maxsplit=1) for entry in " ".join(table.split()).split(";") if entry)
    return {int(code, 0): name for code, name in entries}
