"""Writes captures that Wireshark opens with no set-up."""

import struct
from collections.abc import Hashable
from ipaddress import IPv4Address
from typing import BinaryIO

from protocol.ran.interfaces import INTERFACES

_RAW_IP, _EXPORTED_PDU = 101, 252
_SNAP_LENGTH = 65535
_LAST_SECOND = 2**31 - 1  # Some readers take the seconds as signed.
_END, _DISSECTOR, _SOURCE, _DESTINATION = 0, 12, 20, 21

_NAS = {"2g": "gsm_a_dtap", "4g": "nas-eps_plain", "5g": "nas-5gs"}
_RAN = {"2g": "bssap", "4g": "s1ap", "5g": "ngap"}

# Labels from the documentation range, so that the packet list shows the direction.
NODE_ADDRESS = IPv4Address("192.0.2.1")
UE_ADDRESS = IPv4Address("192.0.2.2")
SITE_ADDRESS = IPv4Address("192.0.2.3")
_FIRST_SITE = IPv4Address("10.0.0.1")  # The documentation range is too small for a city's sites.

CHUNK = 1452  # What fits in an IP packet of 1,500 octets.
_IP = struct.Struct(">HHxxHBBH8s").pack
_SCTP = struct.Struct(">HHII").pack
_DATA = struct.Struct(">BBHIHHI").pack


def _tag(key: int, value: bytes) -> bytes:
    value += bytes(-len(value) % 4)
    return struct.pack(">HH", key, len(value)) + value


def _tags(dissector: str, source: IPv4Address, destination: IPv4Address) -> bytes:
    return (
        _tag(_DISSECTOR, dissector.encode())
        + _tag(_SOURCE, source.packed)
        + _tag(_DESTINATION, destination.packed)
        + _tag(_END, b"")
    )


def _begin(file: BinaryIO, link_type: int) -> None:
    file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _SNAP_LENGTH, link_type))


def _record(time: float, packet: bytes) -> bytes:
    """Times outside 1970 to 2038 are clamped."""
    clamped = min(time, _LAST_SECOND) if time > 0 else 0
    seconds, micros = divmod(round(clamped * 1_000_000), 1_000_000)
    kept = packet[:_SNAP_LENGTH]
    return struct.pack("<IIII", seconds, micros, len(kept), len(packet)) + kept


class PcapWriter:
    """Writes one core's bare messages, each with the name of its dissector.

    The caller opens and closes the file.
    """

    def __init__(self, file: BinaryIO, core: str) -> None:
        self._file = file
        self._tags = {
            "up": _tags(_NAS[core], UE_ADDRESS, NODE_ADDRESS),
            "down": _tags(_NAS[core], NODE_ADDRESS, UE_ADDRESS),
            "page": _tags(_RAN[core], NODE_ADDRESS, SITE_ADDRESS),
        }
        _begin(file, _EXPORTED_PDU)

    def write(self, time: float, direction: str, data: bytes) -> None:
        """`direction` is "up", "down" or "page"."""
        self._file.write(_record(time, self._tags[direction] + data))


class _Sender:
    """One direction of an association."""

    __slots__ = ("addresses", "numbers", "tag", "tsn")

    def __init__(self, site: int, uplink: bool) -> None:
        ends = (_FIRST_SITE + site).packed, NODE_ADDRESS.packed
        self.addresses = b"".join(ends if uplink else reversed(ends))
        self.tag = 2 * site + 1 + uplink
        self.tsn = 0
        self.numbers = [0, 0]  # The next sequence number of each stream.


class SctpPcapWriter:
    """Writes S1AP or NGAP PDUs over SCTP and IPv4, as a probe beside the node would see them.

    The headers are made up, with right checksums. Each site has an address and an association
    of its own. There are DATA chunks only. The caller opens and closes the file.
    """

    def __init__(self, file: BinaryIO, core: str) -> None:
        from dpkt.crc32c import cksum  # Not at the top: a UE host may write no capture.

        self._file, self._crc = file, cksum
        self._interface = INTERFACES[core]
        self._sites: dict[Hashable, tuple[_Sender, _Sender]] = {}
        _begin(file, _RAW_IP)

    def write(self, time: float, site: Hashable, uplink: bool, pdu: bytes) -> None:
        """`site` is anything that tells one base station from the others."""
        if (senders := self._sites.get(site)) is None:
            number = len(self._sites)
            senders = self._sites[site] = _Sender(number, False), _Sender(number, True)
        sender = senders[uplink]
        stream = int(self._interface.is_of_one_ue(pdu))
        for at in range(0, len(pdu), CHUNK):
            flags = (at == 0) << 1 | (at + CHUNK >= len(pdu))
            packet = self._packet(sender, stream, flags, pdu[at : at + CHUNK])
            self._file.write(_record(time, packet))
            sender.tsn = sender.tsn + 1 & 0xFFFFFFFF
        sender.numbers[stream] = sender.numbers[stream] + 1 & 0xFFFF

    def _packet(self, sender: _Sender, stream: int, flags: int, data: bytes) -> bytes:
        port, ppid = self._interface.port, self._interface.ppid
        chunk = _DATA(0, flags, 16 + len(data), sender.tsn, stream, sender.numbers[stream], ppid)
        chunk += data + bytes(-len(data) % 4)
        crc = self._crc(_SCTP(port, port, sender.tag, 0) + chunk)
        size = 32 + len(chunk)
        # A number's remainder by 0xFFFF is the ones' complement sum of its 16-bit words.
        check = -int.from_bytes(_IP(0x4500, size, 0x4000, 64, 132, 0, sender.addresses)) % 0xFFFF
        header = _IP(0x4500, size, 0x4000, 64, 132, check, sender.addresses)
        return header + _SCTP(port, port, sender.tag, crc) + chunk
