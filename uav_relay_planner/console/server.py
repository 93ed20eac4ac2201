"""The console's web server. Each browser has a thread, which only ever waits for that browser."""

import hmac
import ipaddress
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import quote, urlsplit

from uav_relay_planner.console.feed import Feed
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.orders import MAX_ORDER_BYTES
from uav_relay_planner.model.orders import Answer
from uav_relay_planner.views.viewer import as_json, page

_MOST_CONNECTIONS = 100
_MOST_VIEWERS = 30  # without the secret, so that they leave room for the operator
_PATIENCE_S = 10.0  # for a browser to send or to take anything
_HEARTBEAT_S = 0.5
_SEND_BUFFER = 64 * 1024  # a slow browser skips situations, and does not fall ever further behind


@dataclass(frozen=True)
class Access:
    secret: str
    host: str = "127.0.0.1"
    port: int = 0
    admits_viewers: bool = False  # without the secret


class ConsoleServer(socketserver.ThreadingTCPServer):
    """Serves from `with` on. `give` takes an order as text, on a browser's thread."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 64

    def __init__(self, feed: Feed, give: Callable[[str], Answer], access: Access) -> None:
        self.feed = feed
        self.give = give
        self.access = access
        self.page = page(["orders.js", "console.js"])
        self.is_closing = False
        self.viewers = threading.Semaphore(_MOST_VIEWERS)
        self._connections = threading.Semaphore(_MOST_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        try:
            super().__init__((access.host, access.port), _Handler)
        except (OSError, OverflowError) as error:
            mend = "choose another --port or --host"
            raise InputError(f"cannot listen on {access.host}, port {access.port} ({error}); {mend}") from error

    @property
    def url(self) -> str:
        host = socket.gethostname() if self.access.host in ("0.0.0.0", "::") else self.access.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"

    @property
    def operator_url(self) -> str:
        """A browser never sends what follows the `#`."""
        return f"{self.url}#secret={quote(self.access.secret, safe='')}"

    def __enter__(self) -> "ConsoleServer":
        threading.Thread(target=self.serve_forever, args=(0.1,), name="console", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_closing = True
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connections.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(ConnectionError, TimeoutError):  # the browser has gone
                super().finish_request(request, client_address)
        finally:
            self._connections.release()

    def is_own_name(self, host: str) -> bool:
        """Another site can point a name of its own at this computer, but it cannot be an address."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            own = socket.gethostname().lower()
            return name in ("localhost", own, f"{own}.local", self.access.host.lower()) or bool(
                ipaddress.ip_address(name)
            )
        return False


class _Handler(BaseHTTPRequestHandler):
    server: ConsoleServer
    timeout = _PATIENCE_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        feed = self.server.feed
        if not self._is_from_own_page():
            self._decline(HTTPStatus.FORBIDDEN, "this console answers only its own page, at its own name or address")
        elif path == "/":
            self._send(self.server.page, "text/html")
        elif not (self._has_secret() or self.server.access.admits_viewers):
            self._decline(HTTPStatus.UNAUTHORIZED, "this console needs its secret")
        elif path == "/access":
            self._send(as_json({"may_order": self._has_secret()}))
        elif path == "/scene":
            self._send(feed.scene())
        elif path == "/coverage":
            self._send(feed.coverage())
        elif path != "/situations":
            self._decline(HTTPStatus.NOT_FOUND, "there is no such page")
        elif self._has_secret():
            self._stream()
        elif self.server.viewers.acquire(blocking=False):
            try:
                self._stream()
            finally:
                self.server.viewers.release()
        else:
            self._decline(HTTPStatus.SERVICE_UNAVAILABLE, f"{_MOST_VIEWERS} viewers are here already")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        fits = length.isdecimal() and len(length) < 10 and int(length) <= MAX_ORDER_BYTES
        body = self.rfile.read(int(length)) if fits else b""
        if not self._is_from_own_page():
            self._decline(HTTPStatus.FORBIDDEN, "another site's page cannot give orders")
        elif not self._has_secret():
            self._decline(HTTPStatus.UNAUTHORIZED, "orders need the console's secret")
        elif self.path != "/order":
            self._decline(HTTPStatus.NOT_FOUND, "orders go to /order")
        elif not fits or len(body) < int(length):
            self._decline(HTTPStatus.BAD_REQUEST, f"an order comes whole, in at most {MAX_ORDER_BYTES:,} bytes")
        else:
            self._send(as_json(asdict(self.server.give(body.decode(errors="replace")))))

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal keeps the address in view."""

    def _is_from_own_page(self) -> bool:
        host = self.headers.get("Host", "")
        origin = self.headers.get("Origin")
        return self.server.is_own_name(host) and origin in (None, f"http://{host}", f"https://{host}")

    def _has_secret(self) -> bool:
        given = self.headers.get("Authorization", "").encode(errors="replace")
        return hmac.compare_digest(given, f"Bearer {self.server.access.secret}".encode())

    def _stream(self) -> None:
        """A line of JSON for each situation, and one now and then while there is none."""
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._begin(HTTPStatus.OK, "application/x-ndjson")
        number = -1
        while not self.server.is_closing:
            number, line = self.server.feed.after(number, _HEARTBEAT_S)
            self.wfile.write(f"{line}\n".encode())

    def _decline(self, status: HTTPStatus, why: str) -> None:
        self._send(as_json(asdict(Answer(False, why))), status=status)

    def _send(self, text: str, kind: str = "application/json", status: HTTPStatus = HTTPStatus.OK) -> None:
        body = text.encode()
        self._begin(status, kind, len(body))
        for start in range(0, len(body), _SEND_BUFFER):  # the patience counts for each part of a large map
            self.wfile.write(body[start : start + _SEND_BUFFER])

    def _begin(self, status: HTTPStatus, kind: str, length: int | None = None) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.end_headers()
