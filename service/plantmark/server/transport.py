"""uvicorn's settings, and protocols under which a peer that misbehaves hurts only itself."""

import asyncio
import sys
from typing import Any

from uvicorn._types import ASGIReceiveEvent
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame

from plantmark.server.logs import log_sparingly
from plantmark.server.settings import MAX_FRAME_BYTES, MAX_HEADER_BYTES

# The largest sample fits in one slice, and a slice of tiny frames is parsed in under 1 ms.
SLICE_BYTES = 2048
BACKLOG_SLICE_BYTES = 512
# A gateway that has fallen behind may catch up at full speed by this many samples. After that it
# gets a few samples a tick.
BURST = 100
SAMPLES_A_TICK = 4
TICK_SECONDS = 0.001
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


class PacedWebSocket(WebSocketsSansIOProtocol):
    """Left alone, uvicorn parses and delivers a whole backlog with no turn for anyone else."""

    _unread = b""
    _samples_ahead = 0

    def data_received(self, data: bytes) -> None:
        if self._unread:
            self._unread += data
        elif len(data) <= SLICE_BYTES and self.queue.empty():
            self._parse(data)
        else:
            self._unread = data
            self.transport.pause_reading()
            self.loop.call_soon(self._parse_backlog)

    def _parse(self, data: bytes) -> None:
        # Flow control is ours, which also spares each sample uvicorn's pause and resume.
        self.read_paused = True
        super().data_received(data)
        self.read_paused = False

    def _parse_backlog(self) -> None:
        if self.transport.is_closing():
            return
        if self.queue.empty() or self.close_sent:
            data, self._unread = self._unread, self._unread[BACKLOG_SLICE_BYTES:]
            self._parse(data[:BACKLOG_SLICE_BYTES])
        if self._unread:
            self.loop.call_later(TICK_SECONDS, self._parse_backlog)
        elif not self.transport.is_closing():
            self.transport.resume_reading()

    async def receive(self) -> ASGIReceiveEvent:
        if not self.queue.empty():
            self._samples_ahead += 1
            must_rest = self._samples_ahead > BURST and not self._samples_ahead % SAMPLES_A_TICK
            await asyncio.sleep(TICK_SECONDS if must_rest else 0)
        elif self._samples_ahead and not self._unread:
            self._samples_ahead = min(self._samples_ahead, 2 * BURST) - 1
        return await self.queue.get()

    def handle_cont(self, event: Frame) -> None:
        # Empty fragments would never add up to the size limit.
        if event.data or event.fin:
            super().handle_cont(event)

    def pause_writing(self) -> None:
        # The kernel's buffers are full, and ours too: thousands of replies have gone unread.
        log_sparingly("stream_dropped", "not_reading", path=self.scope["path"][:200])
        self.loop.call_soon(self.transport.abort)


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
