"""Captures that Wireshark opens with no set-up: each record names its own dissector."""

import struct
from ipaddress import IPv4Address
from typing import BinaryIO

_EXPORTED_PDU = 252
_SNAP_LENGTH = 65535
_LAST_SECOND = 2**31 - 1  # Some readers take the seconds as signed.
_END, _DISSECTOR, _SOURCE, _DESTINATION = 0, 12, 20, 21

_NAS = {"2g": "gsm_a_dtap", "4g": "nas-eps_plain", "5g": "nas-5gs"}
_RAN = {"2g": "bssap", "4g": "s1ap", "5g": "ngap"}

# Labels from the documentation range, so that the packet list shows the direction.
NODE_ADDRESS = IPv4Address("192.0.2.1")
UE_ADDRESS = IPv4Address("192.0.2.2")
SITE_ADDRESS = IPv4Address("192.0.2.3")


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


class PcapWriter:
    """Writes one core's messages to a file that the caller opens and closes."""

    def __init__(self, file: BinaryIO, core: str) -> None:
        self._file = file
        self._tags = {
            "up": _tags(_NAS[core], UE_ADDRESS, NODE_ADDRESS),
            "down": _tags(_NAS[core], NODE_ADDRESS, UE_ADDRESS),
            "page": _tags(_RAN[core], NODE_ADDRESS, SITE_ADDRESS),
        }
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _SNAP_LENGTH, _EXPORTED_PDU))

    def write(self, time: float, direction: str, data: bytes) -> None:
        """`direction` is "up", "down" or "page". Times outside 1970 to 2038 are clamped."""
        clamped = min(time, _LAST_SECOND) if time > 0 else 0
        seconds, micros = divmod(round(clamped * 1_000_000), 1_000_000)
        record = self._tags[direction] + data
        kept = record[:_SNAP_LENGTH]
        self._file.write(struct.pack("<IIII", seconds, micros, len(kept), len(record)) + kept)
