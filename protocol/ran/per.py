"""The ASN.1 types that S1AP and NGAP are made of, each able to read and write itself.

Reading raises DecodeError. Writing a value that is out of range raises InputError.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from protocol.errors import DecodeError, InputError
from protocol.ran.bits import FRAGMENT, Reader, Writer


class UnknownChoiceError(DecodeError):
    """A valid alternative that is not declared here. Its element is kept undecoded."""


class Type(ABC):
    @abstractmethod
    def read(self, reader: Reader) -> Any: ...

    @abstractmethod
    def write(self, writer: Writer, value: Any) -> None: ...

    def decode(self, data: bytes) -> Any:
        reader = Reader(data)
        value = self.read(reader)
        if reader.end - reader.at > 7:
            raise DecodeError("an element is longer than its value")
        return value

    def encode(self, value: Any) -> bytes:
        writer = Writer()
        self.write(writer, value)
        return writer.done()

    def mapped(self, load: Callable[[Any], Any], dump: Callable[[Any], Any]) -> "Type":
        """The same bits, with `load` applied after reading and `dump` before writing."""
        return _Mapped(self, load, dump)


class _Mapped(Type):
    def __init__(self, inner: Type, load: Callable[[Any], Any], dump: Callable[[Any], Any]) -> None:
        self._inner, self._load, self._dump = inner, load, dump

    def read(self, reader: Reader) -> Any:
        return self._load(self._inner.read(reader))

    def write(self, writer: Writer, value: Any) -> None:
        self._inner.write(writer, self._dump(value))


class Integer(Type):
    """A constrained whole number (X.691 11.5.7). `more` stands for the extension marker."""

    def __init__(self, low: int, high: int, more: bool = False) -> None:
        self._low, self._high, self._more = low, high, more
        width = (high - low).bit_length()
        self._packed = high - low < 255
        self._width = width if self._packed else 8 if width == 8 else 16
        self._length_bits = ((width - 1) // 8).bit_length() if width > 16 else 0

    def read(self, reader: Reader) -> int:
        if self._more and reader.bits(1):
            if not 1 <= len(octets := reader.sized()) <= 8:
                raise DecodeError(f"a number of {len(octets)} octets")
            return int.from_bytes(octets, signed=True)
        if self._packed:
            value = self._low + reader.bits(self._width)
        elif self._length_bits:
            value = self._low + reader.aligned(8 + 8 * reader.bits(self._length_bits))
        else:
            value = self._low + reader.aligned(self._width)
        if value > self._high:
            raise DecodeError(f"{value} is not within {self._low} to {self._high}")
        return value

    def write(self, writer: Writer, value: int) -> None:
        if not self._low <= value <= self._high:
            raise InputError(f"{value} is not within {self._low} to {self._high}")
        value -= self._low
        if self._packed:
            writer.bits(self._more + self._width, value)
        elif self._length_bits:
            octets = value.bit_length() + 7 >> 3 or 1
            writer.bits(self._more + self._length_bits, octets - 1)
            writer.aligned(8 * octets, value)
        else:
            writer.bits(self._more, 0)
            writer.aligned(self._width, value)


class Enumerated(Type):
    """Names apart by spaces, with `...` before the extensions. One without a name reads as `#N`."""

    def __init__(self, names: str) -> None:
        root, dots, added = names.partition("...")
        self._root, self._added, self._more = root.split(), added.split(), bool(dots)
        self._index = Integer(0, len(self._root) - 1)
        self.names = (*self._root, *self._added)

    def read(self, reader: Reader) -> str:
        if self._more and reader.bits(1):
            index = reader.small()
            return self._added[index] if index < len(self._added) else f"#{len(self._root) + index}"
        return self._root[self._index.read(reader)]

    def write(self, writer: Writer, value: str) -> None:
        if value not in self.names:
            raise InputError(f"{value!r} is not one of {', '.join(self.names)}")
        if value in self._root:
            writer.bits(self._more, 0)
            self._index.write(writer, self._root.index(value))
        else:
            writer.bits(8, 0x80 | self._added.index(value))


class Bits(Type):
    """A bit or octet string of a fixed size, as a number."""

    def __init__(self, count: int, more: bool = False) -> None:
        self._count, self._more = count, more

    def read(self, reader: Reader) -> int:
        if self._more and reader.bits(1):
            raise UnknownChoiceError("a bit string of an extended size")
        return reader.aligned(self._count) if self._count > 16 else reader.bits(self._count)

    def write(self, writer: Writer, value: int) -> None:
        if value >> self._count:
            raise InputError(f"{value} does not fit in {self._count} bits")
        if self._more:
            writer.bits(1, 0)
        (writer.aligned if self._count > 16 else writer.bits)(self._count, value)


class String(Type):
    """`low` to `high` units of `unit` bits each, as (number of units, their value)."""

    def __init__(self, low: int, high: int, unit: int, more: bool = False) -> None:
        self._size, self._unit, self._more = Integer(low, high), unit, more

    def read(self, reader: Reader) -> tuple[int, int]:
        if self._more and reader.bits(1):
            raise UnknownChoiceError("a string of an extended size")
        size = self._size.read(reader)
        return size, reader.aligned(size * self._unit)

    def write(self, writer: Writer, value: tuple[int, int]) -> None:
        size, content = value
        if content >> size * self._unit:
            raise InputError(f"{content} does not fit in {size * self._unit} bits")
        writer.bits(self._more, 0)
        self._size.write(writer, size)
        writer.aligned(size * self._unit, content)


class Octets(Type):
    """An octet string of any size, or an open type. With `inner`, it holds a value of that type."""

    def __init__(self, inner: Type | None = None) -> None:
        self._inner = inner

    def read(self, reader: Reader) -> Any:
        return self._inner.decode(reader.sized()) if self._inner else reader.sized()

    def write(self, writer: Writer, value: Any) -> None:
        writer.sized(self._inner.encode(value) if self._inner else value)


class Maybe:
    """Marks a member of a sequence as optional. It is None when absent."""

    def __init__(self, inner: Type) -> None:
        self.inner = inner


class Sequence(Type):
    """Members, then optional iE-Extensions, then `...`, as nearly every sequence here has.

    The value is a tuple of the members, or the member itself if there is only one. Optional
    members at the end may be left out in writing. Extensions are stepped over.
    """

    def __init__(self, *members: Type | Maybe) -> None:
        optional = sum(isinstance(member, Maybe) for member in members)
        self._flags = optional + 2
        self._members = []
        for member in members:
            if isinstance(member, Maybe):
                self._members.append((1 << optional, member.inner))
                optional -= 1
            else:
                self._members.append((0, member))

    def read(self, reader: Reader) -> Any:
        flags = reader.bits(self._flags)
        values = [
            member.read(reader) if flags & flag == flag else None for flag, member in self._members
        ]
        if flags & 1:
            for _ in range(reader.aligned(16) + 1):
                reader.bits(18)  # The extension's id and criticality.
                reader.sized()
        if flags >> self._flags - 1:
            for _ in range(reader.bits(reader.small() + 1).bit_count()):
                reader.sized()
        return values[0] if len(values) == 1 else tuple(values)

    def write(self, writer: Writer, value: Any) -> None:
        values = (value,) if len(self._members) == 1 else value
        pairs = list(zip(self._members, values, strict=False))
        writer.bits(self._flags, sum([flag for (flag, _), item in pairs if item is not None]))
        for (flag, member), item in pairs:
            if item is not None:
                member.write(writer, item)
            elif not flag:
                raise InputError("a mandatory part of an element is absent")


class Fields(Type):
    """A sequence with nothing optional and no extension marker, as a tuple."""

    def __init__(self, *members: Type) -> None:
        self._members = members

    def read(self, reader: Reader) -> tuple[Any, ...]:
        return tuple([member.read(reader) for member in self._members])

    def write(self, writer: Writer, value: tuple[Any, ...]) -> None:
        for member, item in zip(self._members, value, strict=True):
            member.write(writer, item)


class ListOf(Type):
    """`low` to `high` items, as a tuple."""

    def __init__(self, low: int, high: int, item: Type) -> None:
        self._low, self._high, self._item = low, high, item
        self._count = Integer(low, high) if high < 65536 else None

    def read(self, reader: Reader) -> tuple[Any, ...]:
        if self._count:
            return tuple([self._item.read(reader) for _ in range(self._count.read(reader))])
        items: list[Any] = []
        while (first := reader.aligned(8)) >= 0xC0:
            items += [self._item.read(reader) for _ in range((first & 7) * FRAGMENT)]
        count = first if first < 0x80 else (first & 0x3F) << 8 | reader.bits(8)
        return (*items, *[self._item.read(reader) for _ in range(count)])

    def write(self, writer: Writer, value: tuple[Any, ...]) -> None:
        count, most = len(value), self._high if self._count else FRAGMENT - 1
        if not self._low <= count <= most:
            raise InputError(f"this list holds {self._low} to {most} items, not {count}")
        if self._count:
            self._count.write(writer, count)
        else:
            writer.aligned(*((8, count) if count < 128 else (16, 0x8000 | count)))
        for item in value:
            self._item.write(writer, item)


class Choice(Type):
    """(index, value). An alternative that is None is one that we do not read.

    `added` holds the alternatives after the extension marker, if there is a marker.
    """

    def __init__(self, *root: Type | None, added: tuple[Type, ...] | None = None) -> None:
        self._all = (*root, *(Octets(inner) for inner in added or ()))
        self._root, self._more = len(root), added is not None
        self._index = Integer(0, len(root) - 1)

    def read(self, reader: Reader) -> tuple[int, Any]:
        extended = self._more and reader.bits(1)
        index = self._root + reader.small() if extended else self._index.read(reader)
        if index >= len(self._all) or (chosen := self._all[index]) is None:
            raise UnknownChoiceError(f"alternative {index} of a choice")
        return index, chosen.read(reader)

    def write(self, writer: Writer, value: tuple[int, Any]) -> None:
        index, item = value
        if index < self._root:
            writer.bits(self._more, 0)
            self._index.write(writer, index)
        else:
            writer.bits(8, 0x80 | index - self._root)
        chosen = self._all[index]
        assert chosen is not None
        chosen.write(writer, item)
