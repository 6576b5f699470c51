"""Serves the page. Browsers are served by threads, so that none can hold up the node's loop."""

import asyncio
import base64
import hmac
import ipaddress
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from typing import Any, NoReturn
from urllib.parse import parse_qs, urlsplit

import msgspec

from network_node.live.node import LiveNode
from protocol.errors import DecodeError, IdlemodeError, InputError
from protocol.link import control
from protocol.link.logs import log
from tools.testbed.meter import Meter
from tools.view.board import Board

MAX_CONNECTIONS = 64
SOCKET_S, ANSWER_S = 10.0, 130.0
FRESH_S = 0.2  # All browsers share one state for this long.
LOOP_SHARE = 0.1  # Of the node's time, at most this goes to all browsers together.

_FILES = {
    "/": ("index.html", "text/html"),
    "/style.css": ("style.css", "text/css"),
    "/app.js": ("app.js", "text/javascript"),
    "/map.js": ("map.js", "text/javascript"),
    "/shapes.js": ("shapes.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host or "").is_loopback
    return host == "localhost"


@dataclass(frozen=True)
class Site:
    """Where the page listens. `opened` gets its address."""

    port: int
    host: str = "127.0.0.1"
    password: str | None = field(default=None, repr=False)
    opened: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        if not _is_loopback(self.host) and not self.password:
            raise InputError(
                f"a web page on {self.host} needs a password: "
                "give --web-password-file or set IDLEMODE_WEB_PASSWORD"
            )


class _Refusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        self.status, self.reason = status, reason


class _Order(msgspec.Struct):
    imsi: str


class _Desk:
    """The threads' one way to the node."""

    def __init__(self, board: Board, page: Callable[[int], Awaitable[control.Answer]]) -> None:
        self.board, self._page, self._loop = board, page, asyncio.get_running_loop()
        self._turn, self._free_at = threading.Lock(), 0.0
        self._state, self._state_at = b"", -FRESH_S

    def _on_loop(self, work: Callable[[], Awaitable[Any]]) -> Any:
        async def run() -> Any:
            return await work()

        try:
            if self._loop.is_closed():
                raise RuntimeError
            return asyncio.run_coroutine_threadsafe(run(), self._loop).result(ANSWER_S)
        except (RuntimeError, TimeoutError, CancelledError):
            raise _Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the node does not answer") from None

    def _read(self, look: Callable[[], object]) -> bytes:
        async def timed() -> bytes:
            began = time.thread_time()
            data = control.encode(look())
            self._free_at = time.monotonic() + (time.thread_time() - began) * (1 / LOOP_SHARE - 1)
            return data

        time.sleep(max(0.0, self._free_at - time.monotonic()))
        return bytes(self._on_loop(timed))

    def read(self, look: Callable[[], object]) -> bytes:
        with self._turn:
            return self._read(look)

    def state(self) -> bytes:
        with self._turn:
            if time.monotonic() - self._state_at >= FRESH_S:
                self._state, self._state_at = self._read(self.board.state), time.monotonic()
            return self._state

    def page(self, imsi: int) -> bytes:
        return control.encode(self._on_loop(lambda: self._page(imsi)))


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = SOCKET_S

    def log_message(self, *_: Any) -> None:
        pass

    def do_GET(self) -> None:
        self._serve(self._get)

    def do_POST(self) -> None:
        self._serve(self._post)

    def _serve(self, method: Callable[[str, dict[str, str]], tuple[bytes, str]]) -> None:
        status = HTTPStatus.OK
        try:
            url = urlsplit(self.path)
            self._admit(url.path)
            body, kind = method(url.path, {k: v[0] for k, v in parse_qs(url.query).items()})
        except (_Refusal, InputError, DecodeError, ValueError) as error:
            if not isinstance(error, _Refusal):
                error = _Refusal(HTTPStatus.BAD_REQUEST, str(error))
            status, kind = error.status, "application/json"
            body = control.encode({"error": error.reason})
        self.send_response(status)
        if status == HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", 'Basic realm="idlemode", charset="UTF-8"')
        sizes = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | sizes).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _admit(self, path: str) -> None:
        """Another site can point a name of its own at loopback, or have the browser send a form."""
        headers, password = self.headers, self.server.site.password
        host, origin = headers.get("Host", ""), headers.get("Origin")
        if not password and not _is_loopback(urlsplit(f"//{host}").hostname):
            raise _Refusal(HTTPStatus.FORBIDDEN, "open this page as localhost or 127.0.0.1")
        foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if (foreign and path != "/") or origin not in (None, f"http://{host}", f"https://{host}"):
            raise _Refusal(HTTPStatus.FORBIDDEN, "another site may not use this page")
        if password:
            kind, _, token = headers.get("Authorization", "").partition(" ")
            given = b""
            with suppress(ValueError):
                given = base64.b64decode(token).partition(b":")[2] * (kind.lower() == "basic")
            if not hmac.compare_digest(given, password.encode()):
                raise _Refusal(HTTPStatus.UNAUTHORIZED, "this page needs its password")

    def _get(self, path: str, query: dict[str, str]) -> tuple[bytes, str]:
        desk = self.server.desk
        if path in _FILES:
            name, kind = _FILES[path]
            return (files("tools.view") / "static" / name).read_bytes(), kind
        if path == "/api/state":
            data = desk.state()
        elif path == "/api/network":
            data = desk.read(desk.board.network)
        elif path == "/api/ues":
            cell = int(query["cell"]) if "cell" in query else None
            data = desk.read(lambda: desk.board.find(query.get("text", ""), cell))
        elif path == "/api/ue":
            imsi = control.parse_imsi(query.get("imsi", ""))
            data = desk.read(lambda: desk.board.ue(imsi))
        else:
            raise _Refusal(HTTPStatus.NOT_FOUND, "there is no such page")
        return data, "application/json"

    def _post(self, path: str, _: dict[str, str]) -> tuple[bytes, str]:
        if path != "/api/page":
            raise _Refusal(HTTPStatus.NOT_FOUND, "there is no such page")
        if self.headers.get_content_type() != "application/json":  # No form can send this.
            raise _Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")
        if not 0 <= (size := int(self.headers.get("Content-Length", 0))) <= 1024:
            raise _Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "an order is at most 1,024 bytes")
        imsi = control.parse_imsi(control.decode(self.rfile.read(size), _Order).imsi)
        return self.server.desk.page(imsi), "application/json"


class _Server(ThreadingTCPServer):
    """When it is full, the connection that has been open longest makes room."""

    allow_reuse_address = daemon_threads = True
    block_on_close = False
    request_queue_size = MAX_CONNECTIONS
    desk: _Desk

    def __init__(self, site: Site) -> None:
        self.site = site
        self._open: dict[socket.socket, None] = {}
        self._threads_left = threading.Semaphore(4 * MAX_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in site.host else socket.AF_INET
        super().__init__((site.host, site.port), _Handler)

    def verify_request(self, request: Any, _: Any) -> bool:
        if len(held := list(self._open)) >= MAX_CONNECTIONS:
            self._open.pop(held[0], None)
            with suppress(OSError):
                held[0].shutdown(socket.SHUT_RDWR)
        return self._threads_left.acquire(blocking=False)

    def process_request(self, request: Any, address: Any) -> None:
        self._open[request] = None
        super().process_request(request, address)

    def finish_request(self, request: Any, address: Any) -> None:
        try:
            with suppress(OSError):  # The browser has gone, or is stuck.
                super().finish_request(request, address)
        finally:
            self._open.pop(request, None)
            self._threads_left.release()


def open_view(site: Site) -> Callable[[LiveNode, Meter], Awaitable[NoReturn]]:
    """Take the port now, so that a busy one shows before the node starts. The result serves it."""
    try:
        return partial(_serve, _Server(site))
    except OSError as error:
        where = f"{site.host} port {site.port}"
        raise IdlemodeError(f"cannot serve the web page on {where}: {error.strerror}") from None


async def _serve(server: _Server, live: LiveNode, meter: Meter) -> NoReturn:
    site, board = server.site, Board(live, meter)
    server.desk = _Desk(board, meter.service.page)
    threading.Thread(target=server.serve_forever, args=(0.1,), name="view", daemon=True).start()
    try:
        host = f"[{site.host}]" if ":" in site.host else site.host
        log("web_page", url=(url := f"http://{host}:{server.server_address[1]}/"))
        if site.opened:
            site.opened(url)
        while True:
            board.sample()
            await asyncio.sleep(1)
    finally:
        server.shutdown()
        server.server_close()
