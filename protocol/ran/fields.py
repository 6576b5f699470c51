"""How an element maps to fields of a message, and the shortcuts that make common ones cheap."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from protocol.errors import DecodeError, InputError
from protocol.ran.bits import sized, unsized
from protocol.ran.messages import Bearer, Message
from protocol.ran.per import Type

CACHED = 16384
_TEMPLATES = 4096

Part = tuple[str, slice, Callable[[bytes], Any]]
"""A message's field, the octets of a PDU that hold its value, and what reads them."""


class Field:
    """One kind of element. Its value goes to `attribute`, or is spread over several of them.

    `default` is sent where the element is mandatory and the message has no value. `get` takes
    the value from a message, where that is more than reading `attribute`.
    """

    cached = True

    def __init__(
        self,
        name: str,
        attribute: str,
        shape: Type,
        default: Any = None,
        get: Callable[[Message], Any] | None = None,
    ) -> None:
        self.name, self.shape, self.default = name, shape, default
        self.attributes = tuple(attribute.split())
        self.get = get or attrgetter(*self.attributes)

    def encode(self, value: Any) -> bytes:
        return self.shape.encode(value)

    def decode(self, data: bytes) -> Any:
        return self.shape.decode(data)

    def parts(self, value: bytes, at: int) -> list[Part]:
        """For an element with this value, at this place. The octets in no part are fixed."""
        span = slice(at, at + len(value))
        return [(name, span, read) for name, read in self._readers]

    @cached_property
    def _readers(self) -> list[tuple[str, Callable[[bytes], Any]]]:
        def reader(index: int) -> Callable[[bytes], Any]:
            return lambda data: self.decode(data)[index]

        several = len(self.attributes) > 1
        readers = map(reader, range(len(self.attributes))) if several else [self.decode]
        cached = (lru_cache(CACHED)(read) if self.cached else read for read in readers)
        return list(zip(self.attributes, cached, strict=True))

    def packer(self, head: bytes) -> Callable[[Any], bytes]:
        """A function from a value to the whole element, which begins with `head`."""
        encode = self.encode

        def pack(value: Any) -> bytes:
            return head + sized(encode(value))

        return lru_cache(CACHED)(pack) if self.cached else pack


class Direct(Field):
    """An element that differs from UE to UE, with its own two functions in place of a type."""

    cached = False

    def __init__(
        self,
        name: str,
        attribute: str,
        encode: Callable[[Any], bytes],
        decode: Callable[[bytes], Any],
        get: Callable[[Message], Any] | None = None,
    ) -> None:
        self.name, self.default = name, None
        self.attributes = tuple(attribute.split())
        self.get = get or attrgetter(*self.attributes)
        self.encode, self.decode = encode, decode  # type: ignore[method-assign,assignment]


class ConnectionId(Field):
    """A number of up to `octets` octets, behind a count of those that it needs."""

    cached = False

    def __init__(self, name: str, attribute: str, shape: Type, octets: int) -> None:
        super().__init__(name, attribute, shape)
        shift = 8 - (octets - 1).bit_length()
        self._counts = [(size << shift).to_bytes() for size in range(octets)]
        self._sizes = {count[0]: size + 2 for size, count in enumerate(self._counts)}

    def decode(self, data: bytes) -> Any:
        if data and self._sizes.get(data[0]) == len(data):
            return int.from_bytes(data[1:])
        return self.shape.decode(data)

    def parts(self, value: bytes, at: int) -> list[Part]:
        if self._sizes.get(value[0]) != len(value):
            return super().parts(value, at)
        return [(self.attributes[0], slice(at + 1, at + len(value)), int.from_bytes)]

    def packer(self, head: bytes) -> Callable[[Any], bytes]:
        heads = [head + bytes((size + 2,)) + count for size, count in enumerate(self._counts)]

        def pack(value: int) -> bytes:
            size = value.bit_length() + 7 >> 3 or 1
            try:
                return heads[size - 1] + value.to_bytes(size)
            except (IndexError, OverflowError):
                raise InputError(f"{value} is not a valid {self.name}") from None

        return lru_cache(CACHED)(pack)  # Each PDU of a connection has the same.


class IdPair(Field):
    """Both ids of a connection, or the core's alone. Each has up to so many octets.

    The usual form is four bits of 0, then each id behind the count of its octets, less one.
    """

    cached = False

    def __init__(self, name: str, shape: Type, core_octets: int, ran_octets: int) -> None:
        super().__init__(name, "core_id ran_id", shape)
        ids = self.get
        self.get = lambda message: None if message.core_id is None else ids(message)
        shift = 4 - (core_octets - 1).bit_length()
        self._firsts = [(size << shift).to_bytes() for size in range(core_octets)]
        self._seconds = [(size << 6).to_bytes() for size in range(ran_octets)]

    def encode(self, value: Any) -> bytes:
        core_id, ran_id = value
        if ran_id is not None:
            first, second = core_id.bit_length() - 1 >> 3, ran_id.bit_length() - 1 >> 3
            if min(value) > 0 and first < len(self._firsts) and second < len(self._seconds):
                core, ran = core_id.to_bytes(first + 1), ran_id.to_bytes(second + 1)
                return b"".join((self._firsts[first], core, self._seconds[second], ran))
        return self.shape.encode(value)

    def parts(self, value: bytes, at: int) -> list[Part]:
        end = self._firsts.index(value[:1]) + 2 if value[:1] in self._firsts else len(value)
        size = len(value) - end - 1
        if not 0 < size <= len(self._seconds) or value[end : end + 1] != self._seconds[size - 1]:
            return super().parts(value, at)
        return [
            ("core_id", slice(at + 1, at + end), int.from_bytes),
            ("ran_id", slice(at + end + 1, at + len(value)), int.from_bytes),
        ]


class Opaque(Direct):
    """Octets behind their length."""

    def __init__(self, name: str, attribute: str) -> None:
        super().__init__(name, attribute, sized, _octets)

    def parts(self, value: bytes, at: int) -> list[Part]:
        end = at + len(value)
        return [(self.attributes[0], slice(end - len(_octets(value)), end), bytes)]

    def packer(self, head: bytes) -> Callable[[Any], bytes]:
        heads = [head + bytes((size + 1, size)) for size in range(127)]

        def pack(value: bytes) -> bytes:
            size = len(value)
            return heads[size] + value if size < 127 else head + sized(sized(value))

        return pack


class Tailed(Field):
    """An identity that as a rule ends in its TMSI, so that all before that can be cached."""

    def __init__(self, name: str, shape: Type, size: int) -> None:
        super().__init__(name, "identity", shape)
        self._size = size
        self._head = lru_cache(256)(lambda value: shape.encode(value)[:-4])
        self._blank = lru_cache(256)(lambda head: shape.decode(head + bytes(4)))

    def encode(self, value: Any) -> bytes:
        if not hasattr(value, "tmsi") or value.tmsi >> 32:
            return self.shape.encode(value)
        return self._head(replace(value, tmsi=0)) + value.tmsi.to_bytes(4)  # type: ignore[no-any-return]

    def decode(self, data: bytes) -> Any:
        if len(data) == self._size and hasattr(blank := self._blank(data[:-4]), "tmsi"):
            return replace(blank, tmsi=int.from_bytes(data[-4:]))
        return self.shape.decode(data)


class Bearers(Field):
    """A list of bearers. Most hold one, which differs from the one before only in its TEID.

    The TEID is four whole octets, so the octets around it serve as a template.
    """

    def __init__(self, name: str, shape: Type, get: Callable[[Message], Any] | None = None) -> None:
        super().__init__(name, "bearers", shape, get=get)
        self._around = lru_cache(_TEMPLATES)(self._template)
        self._blank = lru_cache(_TEMPLATES)(self._checked)
        self._places: dict[int, int] = {}  # By the element's length, where a TEID last stood.

    def _template(self, blank: Bearer) -> tuple[bytes, bytes]:
        zeros = self.shape.encode((blank,))
        ones = self.shape.encode((replace(blank, teid=0xFFFFFFFF),))
        at = next(at for at, octet in enumerate(zeros) if octet != ones[at])
        return zeros[:at], zeros[at + 4 :]

    def _checked(self, before: bytes, after: bytes) -> Bearer | None:
        """The one bearer of a list whose TEID stands between these octets, if that is so."""
        try:
            zeros, *more = self.shape.decode(before + bytes(4) + after)
            ones = self.shape.decode(before + b"\xff\xff\xff\xff" + after)
        except DecodeError:
            return None
        fits = not more and zeros.teid == 0 and ones == (replace(zeros, teid=0xFFFFFFFF),)
        return zeros if fits else None

    def encode(self, value: Any) -> bytes:
        if len(value) != 1 or value[0].nas is not None or value[0].teid >> 32:
            return self.shape.encode(value)
        before, after = self._around(replace(value[0], teid=0))
        return before + value[0].teid.to_bytes(4) + after  # type: ignore[no-any-return]

    def decode(self, data: bytes) -> Any:
        at = self._places.get(len(data))
        if at is not None and (blank := self._blank(data[:at], data[at + 4 :])):
            return (replace(blank, teid=int.from_bytes(data[at : at + 4])),)
        bearers = self.shape.decode(data)
        first = bearers[0]
        if len(bearers) == 1 and first.nas is None and first.address and len(data) < 128:
            at = data.find(first.address + first.teid.to_bytes(4))
            if at >= 0:
                self._places[len(data)] = at + len(first.address)
        return bearers


def _octets(data: bytes) -> bytes:
    if data and data[0] == len(data) - 1 < 128:
        return data[1:]
    value, end = unsized(data, 0)
    if end != len(data):
        raise DecodeError("an element is longer than its value")
    return value


def _key_in(data: bytes) -> bytes:
    if len(data) != 32:
        raise DecodeError(f"a key has 32 octets, not {len(data)}")
    return data


def _key_out(key: bytes) -> bytes:
    if len(key) != 32:
        raise InputError(f"a key has 32 octets, not {len(key)}")
    return key


NAS = Opaque("NAS-PDU", "nas")
CAPABILITY = Opaque("UE radio capability", "capability")
KEY = Direct("Security key", "key", _key_out, _key_in)
