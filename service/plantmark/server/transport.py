"""uvicorn's settings, and the limits on a connection before it becomes a request."""

import asyncio
import sys
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.settings import MAX_FRAME_BYTES, MAX_HEADER_BYTES
from plantmark.server.stream.transport import PacedWebSocket

HEADER_SECONDS = 10


def uvicorn_settings() -> dict[str, Any]:
    """Keyword arguments for `uvicorn.Config`. The benchmarks run their floor on them too."""
    return {
        "loop": "asyncio" if sys.platform == "win32" else "uvloop",
        "http": BoundedHttp,
        "ws": PacedWebSocket,
        "ws_max_size": MAX_FRAME_BYTES,
        "ws_per_message_deflate": False,
        "ws_ping_interval": 20.0,
        # A slow plant's gateway may not touch its socket between samples. TCP finds dead peers.
        "ws_ping_timeout": None,
        "workers": 1,
        "lifespan": "off",
        "backlog": 4096,
        "access_log": False,
        "log_config": None,
        "log_level": "warning",
        "server_header": False,
        "timeout_keep_alive": 75,
        "timeout_graceful_shutdown": 3,
    }


class BoundedHttp(HttpToolsProtocol):
    """Limits the number of connections, and the size and the time of a request's headers."""

    max_connections = sys.maxsize

    _deadline: asyncio.TimerHandle | None = None
    _header_bytes = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_headers()
        if len(self.connections) > self.max_connections:
            self._turn_away("503 Service Unavailable", "too many connections")

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_expecting()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self._deadline:
            self._header_bytes += len(data)
            if self._header_bytes > MAX_HEADER_BYTES:
                self._turn_away("431 Request Header Fields Too Large", "the headers are too large")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._expect_headers()

    def on_headers_complete(self) -> None:
        self._stop_expecting()
        super().on_headers_complete()

    def _expect_headers(self) -> None:
        if not self._deadline:
            self._header_bytes = 0
            self._deadline = self.loop.call_later(HEADER_SECONDS, self.transport.abort)

    def _stop_expecting(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def _turn_away(self, status: str, detail: str) -> None:
        log_sparingly("connection_refused", detail)
        body = f'{{"detail": "{detail}"}}'
        headers = f"content-type: application/json\r\ncontent-length: {len(body)}"
        if not self.transport.is_closing():
            response = f"HTTP/1.1 {status}\r\n{headers}\r\nconnection: close\r\n\r\n{body}"
            self.transport.write(response.encode())
            self.transport.close()
