"""Finds the SCTP packet in a frame: under the link layer, VLANs, IP and the tunnels of a mirror."""

import struct

from dpkt.crc32c import cksum

# Source and destination address, joined; the SCTP packet, as far as it was kept.
Found = tuple[bytes, bytes]

_IPV4, _IPV6, _ETHERNET = 0x0800, 0x86DD, 0x6558
_VLANS, _MPLS = (0x8100, 0x88A8, 0x9100), (0x8847, 0x8848)
_ERSPAN = {0x88BE: 8, 0x22EB: 12}
_SCTP, _UDP, _GRE, _IP_IN_IP = 132, 17, 47, (4, 41)
_IPV6_OPTIONS, _IPV6_FRAGMENT, _AUTHENTICATION = (0, 43, 60), 44, 51
_VXLAN, _SCTP_IN_UDP = (4789, 8472), 9899
_DEEPEST = 8
_UNFINISHED = 1024

# By link type: where the EtherType stands, if there is one, and where the payload begins.
LINKS: dict[int, tuple[int | None, int]] = {
    0: (None, 4),  # Loopback of BSD, macOS and Npcap.
    108: (None, 4),
    1: (12, 14),  # Ethernet.
    113: (14, 16),  # Linux cooked, which `-i any` gives.
    276: (0, 20),
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # Raw IP.
}

_V4 = struct.Struct(">BxHHHxB").unpack_from


class Layers:
    """Holds the fragments of IP packets until they are whole."""

    def __init__(self) -> None:
        self._fragments: dict[bytes, dict[int, tuple[bytes, bool]]] = {}

    def sctp(self, link: int, frame: bytes) -> Found | None:
        """None for other traffic. Raises IndexError or struct.error if headers are cut short."""
        place, at = LINKS[link]
        if place is None:
            return self._ip(frame, at, 0)
        return self._typed(frame[place] << 8 | frame[place + 1], frame, at, 0)

    def _typed(self, kind: int, data: bytes, at: int, depth: int) -> Found | None:
        while kind != _IPV4 and kind != _IPV6:
            if kind in _VLANS:
                kind, at = data[at + 2] << 8 | data[at + 3], at + 4
            elif kind == _ETHERNET:
                kind, at = data[at + 12] << 8 | data[at + 13], at + 14
            elif kind in _MPLS:
                kind, at = _IPV4 if data[at + 2] & 1 else kind, at + 4
            else:
                return None
        return self._ip(data, at, depth)

    def _ip(self, data: bytes, at: int, depth: int) -> Found | None:
        version = data[at] >> 4
        if version == 4:
            first, length, number, place, kind = _V4(data, at)
            ends = data[at + 12 : at + 20]
            # A length of 0 is left by a network card that does the segmenting.
            payload = data[at + 4 * (first & 15) : at + length if length else None]
            if place & 0x3FFF:
                key = ends + (number << 8 | kind).to_bytes(3)
                payload = self._whole(key, 8 * (place & 0x1FFF), payload, not place & 0x2000)
        elif version == 6:
            ends, length = data[at + 8 : at + 40], data[at + 4] << 8 | data[at + 5]
            kind, payload = data[at + 6], data[at + 40 : at + 40 + length if length else None]
            while payload and (kind in _IPV6_OPTIONS or kind == _IPV6_FRAGMENT):
                if kind == _IPV6_FRAGMENT:
                    kind, place, key = payload[0], int.from_bytes(payload[2:4]), ends + payload[4:8]
                    payload = self._whole(key, place & 0xFFF8, payload[8:], not place & 1)
                else:
                    kind, payload = payload[0], payload[8 + 8 * payload[1] :]
        else:
            return None
        if kind == _SCTP and payload:
            return ends, payload
        return self._inside(kind, ends, payload, depth + 1) if payload else None

    def _inside(self, kind: int, ends: bytes, data: bytes, depth: int) -> Found | None:
        if depth > _DEEPEST:
            return None
        if kind == _AUTHENTICATION:
            return self._inside(data[0], ends, data[8 + 4 * data[1] :], depth + 1)
        if kind == _SCTP:
            return ends, data
        if kind in _IP_IN_IP:
            return self._ip(data, 0, depth)
        if kind == _GRE:
            inner, at = data[2] << 8 | data[3], 4 + 4 * (data[0] & 0xB0).bit_count()
            if inner in _ERSPAN:  # Its first version has no sequence number, and no header.
                inner, at = _ETHERNET, at + (_ERSPAN[inner] if data[0] & 0x10 else 0)
            return self._typed(inner, data, at, depth)
        if kind == _UDP:
            source, destination = struct.unpack_from(">HH", data)
            if destination in _VXLAN:
                return self._typed(_ETHERNET, data, 16, depth)
            if _SCTP_IN_UDP in (source, destination) or _is_sctp(data[8:]):
                return ends, data[8:]
        return None

    def _whole(self, key: bytes, place: int, data: bytes, last: bool) -> bytes:
        """The packet that this fragment completes; else nothing."""
        parts = self._fragments.setdefault(key, {})
        parts[place] = data, last
        found, at = [], 0
        while at in parts and parts[at][0]:
            data, last = parts[at]
            found.append(data)
            if last:
                del self._fragments[key]
                return b"".join(found)
            at += len(data)
        if len(self._fragments) > _UNFINISHED:
            del self._fragments[next(iter(self._fragments))]
        return b""


def _is_sctp(data: bytes) -> bool:
    """Inside UDP on any port: it opens with a DATA or SACK chunk, and its checksum is right."""
    if len(data) < 28 or len(data) & 3 or data[12] not in (0, 3) or data[13] > 15:
        return False
    if not 16 <= int.from_bytes(data[14:16]) <= len(data) - 12:
        return False
    return bool(cksum(data[:8] + bytes(4) + data[12:]) == int.from_bytes(data[8:12]))
