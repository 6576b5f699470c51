"""The kernel's SCTP, through the standard library's socket. The option numbers are Linux's."""

import asyncio
import errno
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from protocol.errors import InputError
from protocol.sctp.address import Endpoint
from protocol.sctp.association import INITMSG, IPPROTO_SCTP, Accept, Association

_INITMSG, _NODELAY, _STATUS, _SNDINFO = 2, 3, 14, 2
_READ_SIZE, _READS_AT_ONCE = 8192, 64
_ABSENT = (errno.EPROTONOSUPPORT, errno.ESOCKTNOSUPPORT, errno.EPERM, errno.EACCES)
_NO_SCTP = (
    "this machine has no SCTP: on Linux, load it with `sudo modprobe sctp`; "
    "elsewhere, use sctp+udp:// in place of sctp://"
)


class _Association(Association):
    def __init__(self, sock: socket.socket, ppid: int, peer: Any) -> None:
        super().__init__(ppid, f"{peer[0]}:{peer[1]}")
        self._socket, self._loop = sock, asyncio.get_running_loop()
        sock.setblocking(False)
        self._established(sock.getsockopt(IPPROTO_SCTP, _STATUS, 256))
        self._loop.add_reader(sock, self._drain, _READS_AT_ONCE)

    def _write(self, message: bytes, info: bytes) -> None:
        self._socket.sendmsg([message], [(IPPROTO_SCTP, _SNDINFO, info)])

    def _read(self) -> tuple[bytes, bool]:
        data, _, flags, _ = self._socket.recvmsg(_READ_SIZE)
        return data, bool(flags & socket.MSG_EOR)

    def _await_room(self) -> None:
        self._loop.add_writer(self._socket, self._resume)

    def _resume(self) -> None:
        self._loop.remove_writer(self._socket)
        self._flush()

    def _shut_down(self) -> None:
        self._socket.shutdown(socket.SHUT_WR)

    def _abort(self) -> None:
        self._loop.remove_reader(self._socket)
        self._loop.remove_writer(self._socket)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._socket.close()


def _open(family: int) -> socket.socket:
    if sys.platform != "linux":
        raise InputError(_NO_SCTP)
    try:
        sock = socket.socket(family, socket.SOCK_STREAM, IPPROTO_SCTP)
    except OSError as error:
        if error.errno in _ABSENT:
            raise InputError(_NO_SCTP) from None
        raise
    sock.setblocking(False)
    sock.setsockopt(IPPROTO_SCTP, _INITMSG, INITMSG)
    sock.setsockopt(IPPROTO_SCTP, _NODELAY, 1)
    _allow_many_sockets()
    return sock


def _allow_many_sockets() -> None:
    """Each base station takes a descriptor, and the usual soft limit is 1,024."""
    import resource

    with suppress(ValueError, OSError):
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def require() -> None:
    _open(socket.AF_INET).close()


async def connect(endpoint: Endpoint) -> Association:
    family, address = endpoint.resolve()
    sock = _open(family)
    try:
        # Bound to one address, it does not offer the peer every address of this machine.
        with socket.socket(family, socket.SOCK_DGRAM) as route:
            route.connect(address)
            host, _, *scope = route.getsockname()
        sock.bind((host, 0, *scope))
        await asyncio.get_running_loop().sock_connect(sock, address)
        return _Association(sock, endpoint.ppid, address)
    except BaseException:
        sock.close()
        raise


def listen(endpoint: Endpoint, accept: Accept) -> Callable[[], None]:
    family, address = endpoint.resolve()
    sock, loop = _open(family), asyncio.get_running_loop()
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        sock.bind(address)
        sock.listen(socket.SOMAXCONN)
    except OSError:
        sock.close()
        raise

    def take() -> None:
        with suppress(OSError):  # The peer may be gone already.
            new, peer = sock.accept()
            accept(_Association(new, endpoint.ppid, peer))

    def stop() -> None:
        loop.remove_reader(sock)
        sock.close()

    loop.add_reader(sock, take)
    return stop
