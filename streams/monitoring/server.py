"""Serves `/metrics`, `/healthz` and `/readyz`."""

import gzip
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from streams.errors import ServiceError
from streams.monitoring.health import Health
from streams.monitoring.settings import HttpSettings

log = logging.getLogger(__name__)


class _Server(ThreadingHTTPServer):
    def __init__(self, settings: HttpSettings, metrics: Callable[[], bytes], health: Health) -> None:
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        self.metrics = metrics
        self.checks = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}
        super().__init__((settings.host, settings.port), _Handler)

    def handle_error(self, *_: Any) -> None:
        log.debug("An HTTP request failed.", exc_info=True)  # mostly a client that hung up


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            self._send_metrics()
        elif path not in self.server.checks:
            self._answer(HTTPStatus.NOT_FOUND, "Try /metrics, /healthz or /readyz.")
        elif trouble := self.server.checks[path]():
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, trouble)
        else:
            self._answer(HTTPStatus.OK, "ok")

    def log_message(self, *_: Any) -> None:
        """Do nothing, so that scrapes are not logged."""

    def _send_metrics(self) -> None:
        body = self.server.metrics()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        if "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, compresslevel=1)  # higher levels take seconds over a large fleet
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _answer(self, status: HTTPStatus, text: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.end_headers()
        self.wfile.write(f"{text}\n".encode())


@contextmanager
def serving(settings: HttpSettings, metrics: Callable[[], bytes], health: Health) -> Iterator[int]:
    """Serve from other threads. Yields the port, which the system chooses if the settings say 0."""
    try:
        server = _Server(settings, metrics, health)
    except OSError as error:
        place = f"{settings.host}:{settings.port}"
        raise ServiceError(f"Cannot serve on {place}: {error.strerror}. Change --metrics-port or http.host.") from None
    with server:
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        log.info("Serving /metrics, /healthz and /readyz on %s:%d.", settings.host, server.server_port)
        try:
            yield server.server_port
        finally:
            server.shutdown()
