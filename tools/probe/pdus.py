"""The S1AP and NGAP PDUs of a capture, each once: SCTP's chunks put back together (RFC 9260)."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from protocol.ran.codec import Interface
from protocol.ran.interfaces import INTERFACES
from tools.probe.files import CaptureFile, Packet
from tools.probe.layers import LINKS, Layers

_DATA, _INTERLEAVED = 0, 64  # Types of chunk; the second is of RFC 8260.
_CARRIERS = (_DATA, _INTERLEAVED)
_FIRST, _LAST, _WHOLE = 2, 1, 3
_EXPORTED, _PRIVATE = 252, range(147, 163)  # Link types whose packets are bare PDUs.
_NAME_TAG, _END_TAGS = 12, (20, 21, 22, 23)
_RANDOM_TAG = 256  # A smaller verification tag was made up by whatever wrote the file.
_UNFINISHED = 4096

_BY_NAME = {each.name.encode(): each for each in INTERFACES.values()}
_BY_PORT = {each.port: each for each in INTERFACES.values()}
# Some stacks send the payload protocol in the wrong byte order.
_BY_PPID = {each.ppid << shift: each for each in INTERFACES.values() for shift in (0, 24)}
_ASSIGNED_PPIDS = range(1, 100)  # X2AP, for one, may share a port and would pass for S1AP.
_CHUNK = struct.Struct(">BBHI").unpack_from

Source = TypeVar("Source", bound=Iterable[Packet])


class Association:
    """What joins one base station to one core node, over however many paths."""

    __slots__ = ("interface", "number")

    def __init__(self, number: int, interface: Interface | None) -> None:
        self.number, self.interface = number, interface


# Time, association, interface, the receiver's address, and the PDU.
Pdu = tuple[float, Association, Interface, bytes, bytes]


@dataclass
class Skipped:
    """What was not counted."""

    snapped: int = 0  # Packets that are SCTP, or may be, cut by the snap length.
    retransmitted: int = 0  # Chunks.
    fragments: int = 0  # Chunks of PDUs that never became whole.
    broken: int = 0  # SCTP packets whose lengths do not add up.
    links: Counter[int] = field(default_factory=Counter)  # Packets, by unknown link type.


class _Recent:
    """The chunks of the last minute at least; in a flood, the last 200,000."""

    def __init__(self) -> None:
        self._new: set[int] = set()
        self._old: set[int] = set()
        self._since = 0.0

    def repeats(self, time: float, chunk: int) -> bool:
        if chunk in self._new or chunk in self._old:
            return True
        self._new.add(chunk)
        size = len(self._new)
        if size > 16_000 and (size > 200_000 or abs(time - self._since) > 60):
            self._old, self._new, self._since = self._new, set(), time
        return False


class Pdus(Generic[Source]):
    """Iterate once. `skipped`, `first` and `last` then tell of the file."""

    def __init__(self, file: Source) -> None:
        self.file, self.skipped = file, Skipped()
        self.first = self.last = 0.0  # The times of the first and the last packet.
        self.sctp_packets = 0
        self._recent = _Recent()
        self._associations: dict[object, Association] = {}  # By flow, by path and by tag.
        self._fragments: dict[tuple[int, bytes, int], tuple[int, int, bytes]] = {}

    def __iter__(self) -> Iterator[Pdu]:
        layers, skipped, started = Layers(), self.skipped, False
        for time, link, frame, cut in self.file:
            if not started:
                self.first, started = time, True
            self.last = time
            try:
                if link in LINKS:
                    if found := layers.sctp(link, frame):
                        yield from self._chunks(time, found[0], found[1], cut)
                elif link == _EXPORTED or link in _PRIVATE:
                    yield from self._bare(time, link, frame, cut)
                else:
                    skipped.links[link] += 1
            except (IndexError, struct.error):
                skipped.snapped += cut
        skipped.fragments += len(self._fragments)

    def _chunks(self, time: float, ends: bytes, packet: bytes, cut: bool) -> Iterator[Pdu]:
        self.sctp_packets += 1
        head, at, length = packet[:8], 12, len(packet)
        association = self._associations.get(ends + head) or self._associate(ends, head)
        while at + 8 <= length:  # What is shorter holds no data.
            kind, flags, size, tsn = _CHUNK(packet, at)
            end = at + size
            start = at + (16 if kind == _DATA else 20 if kind == _INTERLEAVED else 4)
            if not start <= end <= length:
                self.skipped.broken += not cut
                break
            if kind in _CARRIERS:
                # The same tag, number and content. Addresses differ on another path or after NAT.
                # The number stands beside the hash, which has only 32 bits on some machines.
                chunk = hash((association.number, head, packet[at + 4 : end]))
                if self._recent.repeats(time, chunk << 32 | tsn):
                    self.skipped.retransmitted += association.interface is not None
                else:
                    ppid, data = int.from_bytes(packet[start - 4 : start]), packet[start:end]
                    if flags & _WHOLE != _WHOLE:
                        ppid, data = self._joined(association, head, packet[at:end], ppid, data)
                    if data and (interface := _interface(association, ppid, data)):
                        yield time, association, interface, ends[len(ends) >> 1 :], data
            at = end + (-size & 3)
        self.skipped.snapped += cut

    def _associate(self, ends: bytes, head: bytes) -> Association:
        """A tag ties the paths of a multi-homed association, and a path its two directions."""
        half, known = len(ends) >> 1, self._associations
        path = frozenset((ends[:half] + head[:2], ends[half:] + head[2:4]))
        tag = head if int.from_bytes(head[4:]) >= _RANDOM_TAG else path
        association = known.get(tag) or known.get(path)
        if association is None:
            by_port = (_BY_PORT.get(int.from_bytes(port)) for port in (head[:2], head[2:4]))
            association = Association(len(known), next(filter(None, by_port), None))
        known[ends + head] = known[path] = known[tag] = association
        return association

    def _joined(
        self, association: Association, head: bytes, chunk: bytes, ppid: int, data: bytes
    ) -> tuple[int, bytes]:
        """The payload protocol and the message that this fragment completes; else no octets."""
        flags, held, owner = chunk[1], self._fragments, association.number
        if chunk[0] == _DATA:
            if association.interface is None and ppid and ppid not in _BY_PPID:
                return 0, b""
            number = int.from_bytes(chunk[4:8])
        else:  # Numbered within a message, which a stream and a message identifier name.
            head, number = head + chunk[8:16], 0 if flags & _FIRST else ppid
        held[owner, head, number] = flags, ppid, data
        if len(held) > _UNFINISHED:
            del held[next(iter(held))]
            self.skipped.fragments += 1
        ends = []
        for step, flag in ((1, _LAST), (-1, _FIRST)):
            at = number
            while (part := held.get((owner, head, at & 0xFFFFFFFF))) and not part[0] & flag:
                at += step
            if part is None:
                return 0, b""
            ends.append(at)
        parts = [held.pop((owner, head, at & 0xFFFFFFFF)) for at in range(ends[1], ends[0] + 1)]
        return parts[0][1], b"".join(part[2] for part in parts)

    def _bare(self, time: float, link: int, frame: bytes, cut: bool) -> Iterator[Pdu]:
        """Wireshark's exported PDUs, and the private link types that srsRAN writes."""
        tags, at = {}, 0
        while link == _EXPORTED and 0 not in tags:
            tag, size = struct.unpack_from(">HH", frame, at)
            tags[tag], at = frame[at + 4 : at + 4 + size], at + 4 + size
        ends = [tags[tag] for tag in _END_TAGS if tag in tags]
        key = (link, *sorted(ends))
        association = self._associations.setdefault(key, Association(len(self._associations), None))
        if link == _EXPORTED:
            interface = _BY_NAME.get(tags.get(_NAME_TAG, b"").rstrip(b"\0"))
        else:
            interface = _interface(association, 0, frame)
        if interface and cut:
            self.skipped.snapped += 1
        elif interface:
            yield time, association, interface, b"".join(ends[1:]), frame[at:]


def first_core(path: Path) -> str | None:
    """The core of a capture's first PDU, if it has any."""
    return next((interface.core for _, _, interface, _, _ in Pdus(CaptureFile(path))), None)


def pdus_in(frame: bytes) -> list[tuple[str, bytes]]:
    """The core and the octets of each PDU in one packet, whose link type is not known."""
    for link in LINKS:
        if found := list(Pdus([(0.0, link, frame, False)])):
            return [(interface.core, pdu) for _, _, interface, _, pdu in found]
    return []


def _interface(association: Association, ppid: int, data: bytes) -> Interface | None:
    """By the payload protocol; else by the port or earlier PDUs; else by the PDU's own shape."""
    interface = _BY_PPID.get(ppid)
    if interface is None and ppid in _ASSIGNED_PPIDS:
        return None
    interface = interface or association.interface
    if interface is None and not ppid:
        interface = next((each for each in INTERFACES.values() if each.recognises(data)), None)
    association.interface = interface
    return interface
