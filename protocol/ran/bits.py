"""The bit stream of aligned PER (ITU-T X.691): numbers and length determinants."""

from protocol.errors import DecodeError

FRAGMENT = 16384
CUT_SHORT = "the PDU is cut short"


def sized(value: bytes) -> bytes:
    """`value` behind its length, in fragments if it has 16K octets or more (X.691 11.9.3)."""
    size = len(value)
    if size < 128:
        return size.to_bytes() + value
    if size < FRAGMENT:
        return (0x8000 | size).to_bytes(2) + value
    blocks = min(size // FRAGMENT, 4)
    cut = blocks * FRAGMENT
    return (0xC0 | blocks).to_bytes() + value[:cut] + sized(value[cut:])


def unsized(data: bytes, at: int) -> tuple[bytes, int]:
    """The value whose length stands at `at`, and where it ends."""
    parts = []
    while at < len(data):
        first = data[at]
        if first < 0x80:
            start, size = at + 1, first
        elif first < 0xC0:
            start, size = at + 2, int.from_bytes(data[at : at + 2]) & 0x3FFF
        elif 0xC1 <= first <= 0xC4:
            start, size = at + 1, (first & 7) * FRAGMENT
        else:
            raise DecodeError(f"0x{first:02x} does not begin a length")
        at = start + size
        parts.append(data[start:at])
        if first < 0xC0 and at <= len(data):
            return b"".join(parts), at
    raise DecodeError(CUT_SHORT)


class Reader:
    """Raises DecodeError where the data runs out."""

    __slots__ = ("at", "data", "end")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0
        self.end = 8 * len(data)

    def bits(self, count: int) -> int:
        start = self.at
        self.at = end = start + count
        if end > self.end:
            raise DecodeError(CUT_SHORT)
        return int.from_bytes(self.data[start >> 3 : end + 7 >> 3]) >> (-end & 7) & ~(-1 << count)

    def aligned(self, count: int) -> int:
        """`count` bits that begin at the next octet."""
        self.at += -self.at & 7
        return self.bits(count)

    def sized(self) -> bytes:
        value, end = unsized(self.data, self.at + 7 >> 3)
        self.at = 8 * end
        return value

    def small(self) -> int:
        """A number that is normally under 64 (X.691 11.6)."""
        return int.from_bytes(self.sized()[-2:]) if self.bits(1) else self.bits(6)


class Writer:
    __slots__ = ("size", "value")

    def __init__(self) -> None:
        self.value = 0
        self.size = 0

    def bits(self, count: int, value: int) -> None:
        self.value = self.value << count | value
        self.size += count

    def aligned(self, count: int, value: int) -> None:
        count += -self.size & 7
        self.value = self.value << count | value
        self.size += count

    def sized(self, value: bytes) -> None:
        whole = sized(value)
        self.aligned(8 * len(whole), int.from_bytes(whole))

    def done(self) -> bytes:
        return (self.value << (-self.size & 7)).to_bytes(self.size + 7 >> 3 or 1)
