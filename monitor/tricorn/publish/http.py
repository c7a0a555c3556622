"""A read-only HTTP server that slow or idle clients cannot tie up."""

import gzip
import logging
import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from tricorn_adapters.settings import host_and_port

log = logging.getLogger(__name__)

# One more connection ends the oldest, so idle clients cannot lock others out.
MOST_CONNECTIONS = 48
SOCKET_TIMEOUT = 10
COMPRESS_FROM = 4096
SECURITY_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"
    ),
}


class Response(NamedTuple):
    body: bytes
    content_type: str = "application/json"
    status: int = HTTPStatus.OK
    lasting: bool = False

    @classmethod
    def text(cls, words: str, status: int = HTTPStatus.OK) -> "Response":
        return cls(f"{words}\n".encode(), "text/plain; charset=utf-8", status)


Route = Callable[[dict[str, str]], Response]
Routes = Mapping[str, Route]


class HttpServer(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, address: str, routes: Routes) -> None:
        host, port = host_and_port(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.routes = routes
        self._open: dict[Any, None] = {}
        self._slots = threading.BoundedSemaphore(2 * MOST_CONNECTIONS)
        super().__init__((host, port), _Handler)
        self.url = f"http://{address.rpartition(':')[0]}:{self.socket.getsockname()[1]}"

    def server_bind(self) -> None:
        # HTTPServer's own looks up the host's name, which can hang on a lab network.
        socketserver.TCPServer.server_bind(self)

    def shutdown(self) -> None:
        # On Linux this ends the wait for a client at once, so that the loop need seldom wake to look.
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        super().shutdown()

    def process_request(self, request: Any, client_address: Any) -> None:
        for oldest in list(self._open)[: 1 - MOST_CONNECTIONS]:
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        if self._slots.acquire(timeout=0.2):
            self._open[request] = None
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            del self._open[request]
            self._slots.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = SOCKET_TIMEOUT
    server_version, sys_version = "Tricorn", ""

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if route := self.server.routes.get(path):
            response = route(dict(parse_qsl(query)))
        else:
            response = Response.text("not found", HTTPStatus.NOT_FOUND)
        self._answer(response)

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._answer(
            Response.text("this server is read-only", HTTPStatus.METHOD_NOT_ALLOWED), Allow="GET, HEAD"
        )

    do_PUT = do_DELETE = do_PATCH = do_POST

    def _answer(self, response: Response, **headers: str) -> None:
        body = response.body
        if len(body) > COMPRESS_FROM and "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        headers["Content-Type"], headers["Content-Length"] = response.content_type, str(len(body))
        headers["Cache-Control"] = "max-age=3600" if response.lasting else "no-store"
        self.send_response(response.status)
        for name, value in (headers | SECURITY_HEADERS | {"Vary": "Accept-Encoding"}).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each scrape would drown the journal."""
