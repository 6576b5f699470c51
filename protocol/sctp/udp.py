"""SCTP inside UDP (RFC 6951). The UDP socket is ours, so it binds only the address given."""

import asyncio
import math
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from protocol.sctp.address import Endpoint
from protocol.sctp.association import Accept, Association
from protocol.sctp.usrsctp import stack

_TICK_S = 0.02
_PACKETS_AT_ONCE = 64
_BUFFER = 8 << 20  # The system may grant less.
_MOST_PEERS, _STRANGER_S = 16_384, 60.0


@dataclass
class _Peer:
    address: Any
    path: int
    since: float = field(default_factory=time.monotonic)
    associations: set["_Association"] = field(default_factory=set)


class _Carrier:
    """A UDP socket, for any number of associations. It closes after the last that uses it."""

    def __init__(self, family: int, address: Any, listening: bool) -> None:
        self.stack, self._loop = stack(), asyncio.get_running_loop()
        self.listening, self.closed = listening, False
        self.peers: dict[Any, _Peer] = {}
        self.by_path: dict[int, _Peer] = {}
        self._socket = sock = socket.socket(family, socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            with suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
            if family == socket.AF_INET6:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            (sock.bind if listening else sock.connect)(address)
        except OSError:
            sock.close()
            raise
        self._server = None if listening else self._add(address)
        self._loop.add_reader(sock, self._read)
        self._timer = self._loop.call_later(_TICK_S, self._tick)

    def _add(self, address: Any) -> _Peer:
        def output(packet: bytes) -> None:
            try:
                if self._server:
                    self._socket.send(packet)
                else:
                    self._socket.sendto(packet, address)
            except ConnectionError:
                self._loop.call_soon(self._refused)
            except OSError:
                pass  # SCTP sends it again.

        peer = _Peer(address, self.stack.add_path(output))
        self.peers[address] = self.by_path[peer.path] = peer
        return peer

    def _drop(self, peer: _Peer) -> None:
        del self.peers[peer.address], self.by_path[peer.path]
        self.stack.drop_path(peer.path)

    def _read(self) -> None:
        for _ in range(_PACKETS_AT_ONCE):
            try:
                packet, address = self._socket.recvfrom(65536)
            except ConnectionError:
                self._refused()
                break
            except OSError:
                break
            peer = self._server or self.peers.get(address)
            if peer is None and self.listening and len(self.peers) < _MOST_PEERS:
                peer = self._add(address)
            if peer:
                self.stack.feed(peer.path, packet)
        self.stack.run_handlers()

    def _refused(self) -> None:
        """The server's system says that nobody has the port any more."""
        for association in list(self._server.associations) if self._server else ():
            association.lose()

    def _tick(self) -> None:
        self._timer = self._loop.call_later(_TICK_S, self._tick)
        self.stack.run_timers()
        self.stack.run_handlers()
        if self.listening:
            long_ago = time.monotonic() - _STRANGER_S
            for peer in [p for p in self.peers.values() if not p.associations]:
                if peer.since < long_ago:
                    self._drop(peer)

    def close_if_unused(self) -> None:
        if self.closed or self.listening or any(p.associations for p in self.peers.values()):
            return
        self.closed = True
        self._timer.cancel()
        self._loop.remove_reader(self._socket)
        self._socket.close()
        for peer in list(self.peers.values()):
            self._drop(peer)


class _Association(Association):
    def __init__(self, carrier: _Carrier, peer: _Peer, sock: int, ppid: int) -> None:
        super().__init__(ppid, f"{peer.address[0]}:{peer.address[1]}")
        self._carrier, self._stack, self._far, self._sock = carrier, carrier.stack, peer, sock
        self.settled = asyncio.Event()  # It is up, or never will be.
        peer.associations.add(self)
        self._stack.handlers[sock] = self._connecting

    def _connecting(self) -> None:
        try:
            if self._stack.is_connected(self._sock):
                self._established(self._stack.status(self._sock))
                self._stack.handlers[self._sock] = lambda: None  # Until `begin`.
                self.settled.set()
        except OSError:
            self.lose()

    def begin(self) -> None:
        self._stack.handlers[self._sock] = self._woken
        asyncio.get_running_loop().call_soon(self._woken)

    def _woken(self) -> None:
        if self._queue:
            self._flush()
        self._drain(math.inf)

    def _write(self, message: bytes, info: bytes) -> None:
        self._stack.send(self._sock, message, info)

    def _read(self) -> tuple[bytes, bool]:
        return self._stack.receive(self._sock)

    def _await_room(self) -> None:
        """The library wakes the socket at each acknowledgement."""

    def _shut_down(self) -> None:
        self._stack.shut_down(self._sock)

    def _abort(self) -> None:
        self.settled.set()
        self._stack.abort(self._sock)
        self._far.associations.discard(self)
        self._far.since = time.monotonic()
        self._carrier.close_if_unused()


_carriers: dict[tuple[asyncio.AbstractEventLoop, Endpoint], _Carrier] = {}


def require() -> None:
    stack()


async def connect(endpoint: Endpoint) -> Association:
    for stale in [key for key, each in _carriers.items() if each.closed]:
        del _carriers[stale]
    key = asyncio.get_running_loop(), endpoint
    if key not in _carriers:
        _carriers[key] = _Carrier(*endpoint.resolve(), listening=False)
    carrier = _carriers[key]
    [peer] = carrier.peers.values()
    sock = carrier.stack.open(0, peer.path)
    association = _Association(carrier, peer, sock, endpoint.ppid)
    try:
        carrier.stack.connect(sock, endpoint.port, peer.path)
        await association.settled.wait()
        if association.ended.is_set():
            raise ConnectionRefusedError(0, "Connection refused")
    except BaseException:
        association.lose()
        raise
    association.begin()
    return association


def listen(endpoint: Endpoint, accept: Accept) -> Callable[[], None]:
    """A process can listen once on each SCTP port."""
    carrier = _Carrier(*endpoint.resolve(), listening=True)

    def take() -> None:
        while new := carrier.stack.accept(listener):
            sock, path = new
            if path not in carrier.by_path:
                carrier.stack.abort(sock)
                continue
            association = _Association(carrier, carrier.by_path[path], sock, endpoint.ppid)
            association._connecting()
            if not association.settled.is_set():
                association.lose()
            elif not association.ended.is_set():
                association.begin()
                accept(association)

    def release() -> None:
        carrier.listening = False
        carrier.close_if_unused()

    def stop() -> None:
        carrier.stack.abort(listener)
        release()

    try:
        listener = carrier.stack.open(endpoint.port, 0)
        carrier.stack.listen(listener)
    except OSError:
        release()
        raise
    carrier.stack.handlers[listener] = take
    return stop
