"""`sctp://HOST[:PORT]` and `sctp+udp://HOST[:PORT]`."""

import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from protocol.errors import InputError
from protocol.ran.interfaces import INTERFACES

UDP_PORT = 9899  # RFC 6951 5.1.


@dataclass(frozen=True)
class Endpoint:
    """`port` is SCTP's. With a `udp_port`, the packets travel inside UDP."""

    url: str
    host: str
    port: int
    ppid: int
    udp_port: int | None = None

    def resolve(self) -> tuple[socket.AddressFamily, Any]:
        """The family and address of the system's socket. IPv4 is preferred, as cores do."""
        port = self.udp_port or self.port
        try:
            found = socket.getaddrinfo(self.host, port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise InputError(f"{self.url}: cannot find the host: {error.strerror}") from None
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return family, address


def parse_endpoint(url: str, core: str) -> Endpoint:
    """Inside UDP, PORT is UDP's, unless it is the interface's own SCTP port."""
    if core not in INTERFACES:
        raise InputError(f"only 4G and 5G speak SCTP; give --core 4g or 5g, not {core}")
    interface = INTERFACES[core]
    with suppress(ValueError):
        parts = urlsplit(url)
        extra = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.hostname and parts.port != 0 and not extra:
            parts.hostname.encode("idna")  # The resolver raises on a name that fails here.
            port = parts.port or interface.port
            if parts.scheme == "sctp":
                return Endpoint(url, parts.hostname, port, interface.ppid)
            if parts.scheme == "sctp+udp":
                outer = UDP_PORT if port == interface.port else port
                return Endpoint(url, parts.hostname, interface.port, interface.ppid, outer)
    raise InputError(f"bad address {url!r}: expected sctp://HOST[:PORT] or sctp+udp://HOST[:PORT]")
