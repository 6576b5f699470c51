"""libusrsctp through ctypes. It runs without threads, and leaves the packets' transport to us.

The library knows the far end of that transport as a `path`, a number that we choose.
"""

import ctypes as c
import ctypes.util
import errno
import os
import socket
import struct
import sys
import time
from collections.abc import Callable
from functools import cache

from protocol.errors import InputError
from protocol.sctp.association import INITMSG, IPPROTO_SCTP

_AF_CONN = 123
_INITMSG, _NODELAY, _STATUS = 3, 4, 0x100
_WRITABLE, _FAILED = 2, 4
_SENDV_SNDINFO = 1
_MSG_EOR = getattr(socket, "MSG_EOR", 8)
_SETTINGS = {
    "ecn_enable": 0,
    "auto_asconf": 0,
    "asconf_enable": 0,
    "rto_initial_default": 500,
    "rto_min_default": 300,  # Above the 200 ms that a peer may wait with its acknowledgement.
    "rto_max_default": 3000,
    "heartbeat_interval_default": 10_000,
    "assoc_rtx_max_default": 5,
}
_P, _INT, _SIZE, _LEN = c.c_void_p, c.c_int, c.c_size_t, c.c_uint32
_OUTPUT = c.CFUNCTYPE(_INT, _P, _P, _SIZE, c.c_uint8, c.c_uint8)
_UPCALL = c.CFUNCTYPE(None, _P, _P, _INT)
_FUNCTIONS: dict[str, tuple[type | None, list[type]]] = {
    "init_nothreads": (None, [c.c_uint16, _P, _P]),
    "socket": (_P, [_INT, _INT, _INT, _P, _P, _LEN, _P]),
    "setsockopt": (_INT, [_P, _INT, _INT, _P, _LEN]),
    "getsockopt": (_INT, [_P, _INT, _INT, _P, _P]),
    "sendv": (c.c_ssize_t, [_P, _P, _SIZE, _P, _INT, _P, _LEN, c.c_uint, _INT]),
    "recvv": (c.c_ssize_t, [_P, _P, _SIZE, _P, _P, _P, _P, _P, _P]),
    "bind": (_INT, [_P, _P, _LEN]),
    "connect": (_INT, [_P, _P, _LEN]),
    "listen": (_INT, [_P, _INT]),
    "accept": (_P, [_P, _P, _P]),
    "shutdown": (_INT, [_P, _INT]),
    "close": (None, [_P]),
    "conninput": (None, [_P, _P, _SIZE, c.c_uint8]),
    "set_non_blocking": (_INT, [_P, _INT]),
    "set_upcall": (_INT, [_P, _P, _P]),
    "get_events": (_INT, [_P]),
    "register_address": (None, [_P]),
    "deregister_address": (None, [_P]),
    "handle_timers": (None, [_LEN]),
}


def _address(port: int, path: int) -> bytes:
    if sys.platform == "darwin" or "bsd" in sys.platform:
        return struct.pack("BBHP", 16, _AF_CONN, socket.htons(port), path)
    return struct.pack("HHP", _AF_CONN, socket.htons(port), path)


def _checked(result: int | None) -> int:
    if result is None or result < 0:
        number = c.get_errno()
        raise OSError(number, os.strerror(number))
    return result


class Stack:
    """One for the process, to be used from one thread. A socket is known by its pointer."""

    def __init__(self, library: c.CDLL) -> None:
        self.lib = library
        for name, (result, arguments) in _FUNCTIONS.items():
            function = getattr(library, f"usrsctp_{name}")
            function.restype, function.argtypes = result, arguments
        self.outputs: dict[int, Callable[[bytes], None]] = {}  # By path.
        self.handlers: dict[int, Callable[[], None]] = {}  # By socket.
        self._woken: dict[int, None] = {}
        self._paths = 0
        self._clock = time.monotonic()
        self._callbacks = _OUTPUT(self._output), _UPCALL(self._wake)
        self._buffer, self._flags = c.create_string_buffer(8192), _INT()
        self._unused = c.byref(_LEN()), c.byref(c.c_uint())
        library.usrsctp_init_nothreads(0, self._callbacks[0], None)
        for name, value in _SETTINGS.items():
            getattr(library, f"usrsctp_sysctl_set_sctp_{name}")(value)

    def _output(self, path: int, data: int, length: int, *_: int) -> int:
        if output := self.outputs.get(path):
            output(c.string_at(data, length))
        return 0

    def _wake(self, sock: int, *_: int) -> None:
        self._woken[sock] = None  # The library holds locks here, so the handler must wait.

    def add_path(self, output: Callable[[bytes], None]) -> int:
        self._paths += 1
        self.outputs[self._paths] = output
        self.lib.usrsctp_register_address(self._paths)
        return self._paths

    def drop_path(self, path: int) -> None:
        del self.outputs[path]
        self.lib.usrsctp_deregister_address(path)

    def feed(self, path: int, packet: bytes) -> None:
        self.lib.usrsctp_conninput(path, packet, len(packet), 0)

    def run_timers(self) -> None:
        elapsed_ms = int((time.monotonic() - self._clock) * 1000)
        self._clock += elapsed_ms / 1000
        self.lib.usrsctp_handle_timers(elapsed_ms)

    def run_handlers(self) -> None:
        while self._woken:
            woken, self._woken = self._woken, {}
            for sock in woken:
                if handler := self.handlers.get(sock):
                    handler()

    def open(self, port: int, path: int) -> int:
        """Port 0 is any that is free, and path 0 is all."""
        new = self.lib.usrsctp_socket(_AF_CONN, socket.SOCK_STREAM, IPPROTO_SCTP, None, None, 0, 0)
        sock, address = self._prepared(_checked(new)), _address(port, path)
        try:
            self._set(sock, IPPROTO_SCTP, _INITMSG, INITMSG)
            _checked(self.lib.usrsctp_bind(sock, address, len(address)))
        except OSError:
            self.abort(sock)
            raise
        return sock

    def _prepared(self, sock: int) -> int:
        self.lib.usrsctp_set_non_blocking(sock, 1)
        self.lib.usrsctp_set_upcall(sock, self._callbacks[1], None)
        self._set(sock, IPPROTO_SCTP, _NODELAY, struct.pack("i", 1))
        self._wake(sock)
        return sock

    def _set(self, sock: int, level: int, option: int, value: bytes) -> None:
        self.lib.usrsctp_setsockopt(sock, level, option, value, len(value))

    def connect(self, sock: int, port: int, path: int) -> None:
        address = _address(port, path)
        result = self.lib.usrsctp_connect(sock, address, len(address))
        if c.get_errno() != errno.EINPROGRESS:
            _checked(result)

    def is_connected(self, sock: int) -> bool:
        events: int = self.lib.usrsctp_get_events(sock)
        if events & _FAILED:
            raise ConnectionRefusedError(errno.ECONNREFUSED, os.strerror(errno.ECONNREFUSED))
        return bool(events & _WRITABLE)

    def listen(self, sock: int) -> None:
        _checked(self.lib.usrsctp_listen(sock, 4096))

    def accept(self, listener: int) -> tuple[int, int] | None:
        """The new socket and its path."""
        address = c.create_string_buffer(128)
        sock = self.lib.usrsctp_accept(listener, address, c.byref(_LEN(len(address))))
        return (self._prepared(sock), struct.unpack_from("4xP", address)[0]) if sock else None

    def status(self, sock: int) -> bytes:
        value = c.create_string_buffer(256)
        length = c.byref(_LEN(len(value)))
        _checked(self.lib.usrsctp_getsockopt(sock, IPPROTO_SCTP, _STATUS, value, length))
        return value.raw

    def send(self, sock: int, data: bytes, info: bytes) -> None:
        send = self.lib.usrsctp_sendv
        _checked(send(sock, data, len(data), None, 0, info, len(info), _SENDV_SNDINFO, 0))

    def receive(self, sock: int) -> tuple[bytes, bool]:
        buffer, flags = self._buffer, self._flags
        flags.value = 0
        length = self.lib.usrsctp_recvv(
            sock, buffer, len(buffer), None, None, None, *self._unused, c.byref(flags)
        )
        return c.string_at(buffer, _checked(length)), bool(flags.value & _MSG_EOR)

    def shut_down(self, sock: int) -> None:
        _checked(self.lib.usrsctp_shutdown(sock, socket.SHUT_WR))

    def abort(self, sock: int) -> None:
        self.handlers.pop(sock, None)
        self.lib.usrsctp_set_upcall(sock, None, None)
        self._set(sock, socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.lib.usrsctp_close(sock)


@cache
def stack() -> Stack:
    for name in ("libusrsctp.so.2", None, "/opt/homebrew/lib/libusrsctp.dylib"):
        try:
            if found := name or ctypes.util.find_library("usrsctp"):
                return Stack(c.CDLL(found, use_errno=True))
        except (OSError, AttributeError):
            continue
    raise InputError(
        "sctp+udp:// needs libusrsctp 0.9.5 or later: "
        "`sudo apt install libusrsctp2`, or `brew install libusrsctp`"
    )
