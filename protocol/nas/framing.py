"""The layout of a layer 3 message (TS 24.007 clause 11), and the codec that a core's table drives.

A message is a header, its mandatory elements in a fixed order, then optional elements that each
open with an identifier (IEI).
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import isfinite
from typing import Any

from construct import ConstructError

from protocol.errors import DecodeError, InputError
from protocol.messages import Message, RegisterRequest, Status

INVALID_MANDATORY = 96
UNKNOWN_TYPE = 97
CACHE_SIZE = 4096

# An element's size is a count of value octets, or one of these.
LV = -1  # a length of one octet comes first
LV_E = -2  # a length of two octets comes first

# The values of `uplink` for which a message exists.
UP, DOWN, BOTH = (True,), (False,), (True, False)

# Compiled construct code raises `struct.error` where the interpreted raises ConstructError.
_BAD_VALUE = (ValueError, LookupError, OverflowError, ConstructError, struct.error)


@dataclass(frozen=True, slots=True)
class Form:
    """How a value maps to octets. `write` returns None to leave an optional element out."""

    read: Callable[[bytes], Any]
    write: Callable[[Any], bytes | None]


@dataclass(frozen=True, slots=True)
class Element:
    """An information element; two half octets that share an octet count as one.

    With a `key` it carries that attribute of the message, in `form`. Without, it is sent as
    `constant` (not at all if that is None) and passed over on receipt. An `iei` makes it optional.
    """

    name: str
    size: int
    key: str = ""
    form: Form | None = None
    constant: bytes | None = None
    iei: int | None = None

    def frame(self, value: bytes) -> bytes:
        if self.size < 0:
            value = len(value).to_bytes(-self.size) + value
        return value if self.iei is None else bytes((self.iei,)) + value


@dataclass(slots=True, eq=False)
class Layout:
    """One message of the standard. `implies` holds the attributes that its type alone tells.

    It means `otherwise` if it lacks an element that `meaning` needs.
    """

    name: str
    header: bytes
    directions: tuple[bool, ...]
    meaning: Callable[..., Message]
    elements: Sequence[Element] = ()
    implies: Mapping[str, object] = field(default_factory=dict)
    otherwise: Callable[..., Message] | None = None
    mandatory: list[Element] = field(init=False)
    optional: dict[int, Element] = field(init=False)
    # Each attribute that is sent, with a function from its value to the whole element and the
    # constants after it. `opening` is all that comes before the first.
    opening: bytes = field(init=False)
    writers: list[tuple[str, Callable[[Any], bytes]]] = field(init=False)

    def __post_init__(self) -> None:
        self.mandatory = [e for e in self.elements if e.iei is None]
        self.optional = {e.iei: e for e in self.elements if e.iei is not None}
        self.writers, constants = [], b""
        for element in reversed(self.elements):
            if form := element.form:
                self.writers.insert(0, (element.key, self._writer(element, form, constants)))
                constants = b""
            elif element.constant is not None:
                constants = element.frame(element.constant) + constants
        self.opening = self.header + constants

    def _writer(self, element: Element, form: Form, after: bytes) -> Callable[[Any], bytes]:
        @lru_cache(CACHE_SIZE, typed=True)
        def write(value: Any) -> bytes:
            if element.iei is not None and (value is None or value == ()):
                return after
            try:
                octets = form.write(value)
            except _BAD_VALUE as error:
                raise InputError(
                    f"{self.name} cannot carry {value} as its {element.name}: {error}"
                ) from None
            return after if octets is None else element.frame(octets) + after

        return write

    def error(self, reason: str, cause: int = INVALID_MANDATORY) -> DecodeError:
        # A bad status gets no answer, or two ends could exchange them for ever.
        answer = None if self.meaning is Status else cause
        return DecodeError(f"{self.name}: {reason}", answer, self.meaning is RegisterRequest)


class Codec:
    """Encodes and decodes one core's messages.

    A message is sent in the first layout of its class whose `implies` it matches, else the last.
    `header` maps the opening octets to a layout's header, or raises DecodeError. An unknown IEI
    in `long_ieis` has a length of two octets. `protected` gives the size of the security header
    that some bytes open with.
    """

    def __init__(
        self,
        core: str,
        layouts: Sequence[Layout],
        *,
        header: Callable[[bytes], bytes],
        round_periodic: Callable[[float], int],
        long_ieis: range = range(0),
        protected: Callable[[bytes], int] = lambda data: 0,
        overhead: int = 0,
    ) -> None:
        self.core = core
        self.layouts = tuple(layouts)
        self._header = header
        self._round_periodic = round_periodic
        self._long_ieis = long_ieis
        self._protected = protected
        self._by_header = {(x.header, up): x for x in layouts for up in x.directions}
        self._header_size = max(len(layout.header) for layout in layouts)
        self._by_class: dict[object, list[Layout]] = {}
        for layout in layouts:
            self._by_class.setdefault(layout.meaning, []).append(layout)
        # A header of one octet is itself a security header: the EPS Service Request.
        self._overheads = {x.name: overhead if len(x.header) > 1 else 0 for x in layouts}
        self._overhead = overhead
        self._optional_values = lru_cache(CACHE_SIZE)(self._read_optional)
        self.encode: Callable[[Message], tuple[str, bytes]] = lru_cache(CACHE_SIZE)(self._encode)
        self.decode: Callable[[bytes, bool], Message] = lru_cache(CACHE_SIZE)(self._decode)

    def name(self, data: bytes, uplink: bool) -> str:
        """The standard's name, from the header alone. DecodeError if that is unknown."""
        return self._identify(bytes(data), uplink)[0].name

    def periodic(self, seconds: float) -> int:
        """`seconds` rounded up to a periodic timer that this core can send; 0 stays 0, off."""
        if not isfinite(seconds) or seconds < 0:
            raise InputError(f"the periodic timer must be 0 or more seconds, not {seconds}")
        try:
            return self._round_periodic(seconds)
        except ValueError as error:
            raise InputError(f"periodic timer in {self.core.upper()}: {error}") from None

    def security_overhead(self, name: str) -> int:
        """The octets that a security header would add to the message of this name."""
        return self._overheads.get(name, self._overhead)

    def split(self, data: bytes, uplink: bool) -> tuple[Layout, list[bytes], int]:
        """A plain message's layout, its mandatory values, and where its optional elements begin."""
        layout, start = self._identify(data, uplink)
        values, at = [], start + len(layout.header)
        for element in layout.mandatory:
            start, at = _span(element.size, data, at)
            values.append(data[start:at])
        if at > len(data):
            raise layout.error("a mandatory element is cut short")
        return layout, values, at

    def optional(self, layout: Layout, data: bytes) -> list[bytes]:
        """Each whole element in the optional part of a message, with its IEI and length."""
        found, at, length = [], 0, len(data)
        while at < length:
            element = layout.optional.get(data[at]) or _unknown(data[at], self._long_ieis)
            start, at = at, _span(element.size, data, at + 1)[1]
            if at <= length:
                found.append(data[start:at])
        return found

    def _encode(self, msg: Message) -> tuple[str, bytes]:
        """The standard's name and the bytes. InputError if this core cannot say `msg`."""
        layouts = self._by_class.get(type(msg))
        if not layouts:
            raise InputError(f"{self.core.upper()} has no {type(msg).__name__}")
        for layout in layouts:
            for key, value in layout.implies.items():
                if getattr(msg, key) != value:
                    break
            else:
                break
        data = layout.opening
        for key, write in layout.writers:
            data += write(getattr(msg, key))
        return layout.name, data

    def _decode(self, data: bytes, uplink: bool) -> Message:
        """The meaning of `data`. Raises nothing but DecodeError."""
        layout, at = self._identify(data, uplink)
        at += len(layout.header)
        values, invalid = {**layout.implies}, None
        for element in layout.mandatory:
            start, at = _span(element.size, data, at)
            if at > len(data):
                raise layout.error(f"{element.name} is cut short")
            if element.form:
                try:
                    values[element.key] = element.form.read(data[start:at])
                except _BAD_VALUE:
                    invalid = invalid or element
        if invalid:
            raise layout.error(f"invalid {invalid.name}")
        values.update(self._optional_values(layout, data[at:]))
        try:
            return layout.meaning(**values)
        except TypeError:
            if layout.otherwise:
                return layout.otherwise(**values)
            raise layout.error("lacks the element that we act on", UNKNOWN_TYPE) from None

    def _read_optional(self, layout: Layout, data: bytes) -> dict[str, Any]:
        """The attributes in the optional part of a message."""
        values, seen, at, length = {}, set(), 0, len(data)
        while at < length:
            element = layout.optional.get(data[at]) or _unknown(data[at], self._long_ieis)
            start, at = _span(element.size, data, at + 1)
            if element.form and at <= length and element.iei not in seen:  # the first counts
                seen.add(element.iei)
                try:
                    values[element.key] = element.form.read(data[start:at])
                except _BAD_VALUE:  # a bad optional element counts as absent
                    continue
        return values

    def _identify(self, data: bytes, uplink: bool) -> tuple[Layout, int]:
        """The layout, and the offset at which the plain message starts."""
        if layout := self._by_header.get((data[: self._header_size], uplink)):
            return layout, 0
        start = self._protected(data)
        header = self._header(data[start:])
        layout = self._by_header.get((header, uplink))
        if layout is None:
            direction = "uplink" if uplink else "downlink"
            raise DecodeError(f"unknown {direction} message type 0x{header[-1]:02x}", UNKNOWN_TYPE)
        return layout, start


def _span(size: int, data: bytes, at: int) -> tuple[int, int]:
    """Where the value at `at` starts and ends. The end may lie beyond `data`."""
    if size >= 0:
        return at, at + size
    if size == LV and at < len(data):
        return at + 1, at + 1 + data[at]
    start = at - size
    return start, start + int.from_bytes(data[at:start])


@lru_cache(1024)
def _unknown(iei: int, long_ieis: range) -> Element:
    """The IEI alone tells how to pass over an element (TS 24.007 11.2.4)."""
    size = 0 if iei & 0x80 else LV_E if iei in long_ieis else LV
    return Element(f"Unknown element 0x{iei:02x}", size, iei=iei)
