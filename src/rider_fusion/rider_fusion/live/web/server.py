"""A small HTTP server that answers only its own page.

The page asks for each update when it has drawn the last. Nothing is queued for a client, so a slow one only gets fewer
updates, and a vanished one holds nothing but its own thread, until that times out.
"""

import contextlib
import hmac
import os
import secrets
import socket
import sys
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from rider_fusion.live.web.address import LOOPBACK, parse_address, reachable_hosts
from rider_model.errors import InputError

TIMEOUT_S = 10.0
MOST_CONNECTIONS = 64
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with no-referrer, some browsers send the page's own Origin as null
    "X-Content-Type-Options": "nosniff",
}


class Reply(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Routes = Mapping[tuple[str, str], Callable[[], Reply]]  # by method and name. They take nothing from the request.


class PageServer(ThreadingTCPServer):
    """Serves `/TOKEN/NAME` from threads of its own, from its construction until `close`."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: str, routes: Routes, token: str = "") -> None:
        host, port = parse_address(address)
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(f"the web view cannot listen on {address}: {error.strerror}. Choose another.") from error
        self.routes, self.token = routes, token or secrets.token_urlsafe(16)
        self.urls = [f"http://{name}:{self.server_address[1]}/{self.token}/" for name in reachable_hosts(host)]
        self._connections: dict[Any, None] = {}  # the longest without a valid request comes first
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        with self._lock:
            for connection in self._connections:
                _hang_up(connection)

    def renew(self, connection: socket.socket) -> None:
        """At the limit the idlest connection gives way, so that idle ones can never lock the page out."""
        with self._lock:
            self._connections.pop(connection, None)
            self._connections[connection] = None
            if len(self._connections) > MOST_CONNECTIONS:
                del self._connections[idlest := next(iter(self._connections))]
                _hang_up(idlest)

    def process_request(self, request: Any, client_address: Any) -> None:
        self.renew(request)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._connections.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # a phone that goes out of range is no error
            super().handle_error(request, client_address)


def serve_at_kept_link(address: str, routes: Routes, link_file: Path) -> PageServer:
    """With the port and the token of the last server that kept them in that file, so that its open pages carry on."""
    with contextlib.suppress(OSError, ValueError, InputError):  # there was none, or its port is taken
        port, token = link_file.read_text(encoding="ascii").split()
        host, given_port = parse_address(address)
        return PageServer(f"{host}:{given_port or port}", routes, token)
    server = PageServer(address, routes)
    with open(link_file, "w", encoding="ascii", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(f"{server.server_address[1]} {server.token}")
    return server


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", TIMEOUT_S, True

    def do_GET(self) -> None:
        reply = self._reply()
        self.send_response_only(reply.status)
        headers = {**HEADERS, "Content-Type": reply.content_type, "Content-Length": str(len(reply.body))}
        if reply.status >= HTTPStatus.BAD_REQUEST:
            headers["Connection"] = "close"  # a body that was not read must not pass for the next request
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Silent, as each request holds the token."""

    def _reply(self) -> Reply:
        token, slash, name = self.path.partition("?")[0].removeprefix("/").partition("/")
        if not (slash and hmac.compare_digest(token.encode(), self.server.token.encode()) and self._is_own(name)):
            text = b"Open the whole address that the web node printed, up to its last slash. It is new for each run."
            return Reply(text, status=HTTPStatus.FORBIDDEN)
        if self.headers.get("Content-Length", "0") != "0" or "Transfer-Encoding" in self.headers:
            return Reply(b"A request takes no body.", status=HTTPStatus.BAD_REQUEST)
        if (route := self.server.routes.get((self.command, name))) is None:
            return Reply(b"There is no such thing here.", status=HTTPStatus.NOT_FOUND)
        self.server.renew(self.connection)
        return route()

    def _is_own(self, name: str) -> bool:
        """Host must name this machine, or a site could point its own name here. The port is free, for a tunnel."""
        host, machine = self.headers.get("Host", "").lower(), socket.gethostname().lower()
        own = {self.connection.getsockname()[0], LOOPBACK, "localhost", machine, f"{machine}.local"}
        # Another site may link to the page, but not load or call any part of it.
        linked = not name and self.headers.get("Sec-Fetch-Dest") == "document"
        return (
            host.partition(":")[0] in own
            and self.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and (linked or self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin"))
        )


def _hang_up(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
