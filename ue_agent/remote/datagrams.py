"""Downlink data for a UE, which is what makes a real core page it."""

import socket
from ipaddress import IPv4Address

from protocol.link.logs import warn

DISCARD_PORT = 9


def send_datagram(address: bytes | None) -> bool:
    """Send one to the address that the core gave a UE. Returns whether it left this machine."""
    if address is None or len(address) != 4:
        return False
    target = IPv4Address(address)
    if target.is_multicast or target.is_unspecified or target.is_reserved or target.is_loopback:
        warn("not_a_ue_address", address=str(target))
        return False
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(b"idlemode", (str(target), DISCARD_PORT))
    except OSError as error:
        remedy = "route the UEs' network to the core's user plane"
        warn("datagram_not_sent", address=str(target), reason=error.strerror, remedy=remedy)
        return False
    return True
