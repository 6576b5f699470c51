"""The packets of a pcap or pcapng file, gzipped or not.

dpkt declares the headers and parses the blocks. Its own readers would give every packet the first
interface's link type and clock, and say nothing of a file that is cut short.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from dpkt import UnpackError, pcap, pcapng

from protocol.errors import InputError

# Time, link type, the octets kept, and whether the snap length cut some off.
Packet = tuple[float, int, bytes, bool]

_GZIP, _PCAPNG = b"\x1f\x8b", pcapng.PCAPNG_BT_SHB.to_bytes(4)
_PACKED = {b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4", b"\xfd7zX": "xz"}
_PACKED |= {b"PK\x03\x04": "zip", b"BZh9": "bzip2"}
_LARGEST = 1 << 24  # No record is this long, so a length above it is damage.
_BUFFER = 1 << 18


class _Ended(Exception):
    """The file cannot be read any further. The argument says why."""


class _Interface(NamedTuple):
    link: int
    ticks: int  # In a second.
    offset: int


def is_capture(path: Path) -> bool:
    """By its first octets, whatever its name."""
    if not path.is_file():
        return False
    try:
        with _opened(path) as (file, _):
            magic = file.read(4)
    except (InputError, OSError, EOFError, zlib.error):
        return False
    return magic == _PCAPNG or int.from_bytes(magic) in pcap.MAGIC_TO_PKT_HDR


class _Unzipped(io.RawIOBase):
    """Gives all that can be unpacked before it raises, which `gzip`'s own reads do not."""

    def __init__(self, file: gzip.GzipFile) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto1(buffer)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, BinaryIO]]:
    """The file's content, and the file itself."""
    with ExitStack() as stack:
        try:
            raw = stack.enter_context(io.BufferedReader(io.FileIO(path), _BUFFER))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if raw.peek(2)[:2] == _GZIP:
            unzipped = _Unzipped(stack.enter_context(gzip.GzipFile(fileobj=raw)))
            yield io.BufferedReader(unzipped, _BUFFER), raw
        else:
            yield raw, raw


class CaptureFile:
    """Iterate once. `ended` then says why the file could not be read to its end, if so."""

    def __init__(self, path: Path, progress: Callable[[float], None] | None = None) -> None:
        self.path, self._progress = path, progress
        self.packets = 0
        self.ended: str | None = None

    def __iter__(self) -> Iterator[Packet]:
        with _opened(self.path) as (file, raw):
            size = self.path.stat().st_size if self._progress and raw.seekable() else 0
            try:
                for packet in self._packets(file):
                    self.packets += 1
                    yield packet
                    if not self.packets & 0x3FFF and size and self._progress:
                        self._progress(raw.tell() / size)
            except _Ended as reason:
                self.ended = str(reason)
            except EOFError:
                self.ended = "cut short"
            except (gzip.BadGzipFile, zlib.error, UnpackError, struct.error, UnicodeError):
                self.ended = "damaged"

    def _packets(self, file: BinaryIO) -> Iterator[Packet]:
        magic = file.read(4)
        if magic == _PCAPNG:
            return _pcapng(file)
        if int.from_bytes(magic) in pcap.MAGIC_TO_PKT_HDR:
            return _pcap(file, magic)
        if magic in _PACKED:
            raise InputError(f"{self.path}: this is a {_PACKED[magic]} file; unpack it first")
        cause = "not a pcap or pcapng file" if magic else "the file is empty"
        raise InputError(f"{self.path}: {cause}")


def _exactly(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _LARGEST:
        raise _Ended("damaged")
    data = file.read(size)
    if len(data) < size:
        raise _Ended("cut short")
    return data


def _pcap(file: BinaryIO, magic: bytes) -> Iterator[Packet]:
    number = int.from_bytes(magic)
    record = struct.Struct(pcap.MAGIC_TO_PKT_HDR[number].__hdr_fmt__)
    kind = pcap.LEFileHdr if record.format[0] == "<" else pcap.FileHdr
    header = kind(magic + _exactly(file, kind.__hdr_len__ - 4))
    ticks = 1e9 if header.magic == pcap.TCPDUMP_MAGIC_NANO else 1e6
    link = header.linktype & 0xFFFF  # The upper bits tell of a frame check sequence.
    while head := file.read(record.size):
        if len(head) < record.size:
            raise _Ended("cut short")
        seconds, fraction, kept, length = record.unpack(head)[:4]
        if not (length or seconds):  # Space that a writer set aside, and never filled.
            raise _Ended("damaged")
        yield seconds + fraction / ticks, link, _exactly(file, kept), kept < length


def _pcapng(file: BinaryIO) -> Iterator[Packet]:
    head, order, time = _PCAPNG + _exactly(file, 8), "", 0.0
    interfaces: list[_Interface] = []
    while head:
        if len(head) < 12:
            raise _Ended("cut short")
        if head[:4] == _PCAPNG:  # Each section has its own byte order and interfaces.
            order = ">" if int.from_bytes(head[8:]) == pcapng.BYTE_ORDER_MAGIC else "<"
            interfaces = []
        kind, size = struct.unpack_from(order + "II", head)
        block = head + _exactly(file, size - 12)
        if block[-4:] != head[4:8]:
            raise _Ended("damaged")
        if kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_interface(block, order))
        elif layout := _PACKET_BLOCKS.get(kind):
            fields = struct.unpack_from(order + layout, block)
            number, (high, low, kept, length) = fields[2], fields[-5:-1]
            if number >= len(interfaces) or kept > size - 32:
                raise _Ended("damaged")
            link, ticks, offset = interfaces[number]
            time = offset + (high << 32 | low) / ticks
            yield time, link, block[28 : 28 + kept], kept < length
        elif kind == pcapng.PCAPNG_BT_SPB and interfaces:  # It has no time of its own.
            (length,) = struct.unpack_from(order + "I", head, 8)
            yield time, interfaces[0].link, block[12:-4][:length], size - 16 < length
        head = file.read(12)


_PACKET_BLOCKS = {
    pcapng.PCAPNG_BT_EPB: pcapng.EnhancedPacketBlock.__hdr_fmt__[1:],
    pcapng.PCAPNG_BT_PB: pcapng.PacketBlock.__hdr_fmt__[1:],
}


def _interface(block: bytes, order: str) -> _Interface:
    little = order == "<"
    kind = pcapng.InterfaceDescriptionBlockLE if little else pcapng.InterfaceDescriptionBlock
    described = kind(block)
    options = {option.code: option.data for option in described.opts}
    (power,) = struct.unpack("B", options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06"))
    (offset,) = struct.unpack(order + "q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    return _Interface(described.linktype, (2 if power & 0x80 else 10) ** (power & 0x7F), offset)
