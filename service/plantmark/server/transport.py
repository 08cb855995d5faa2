"""uvicorn's settings, and the limits on a connection that uvicorn has no setting for.

Those limits stand between the event loop and uvicorn's protocols, and speak only asyncio's
interface to both.
"""

import asyncio
import sys
from contextvars import ContextVar
from time import perf_counter
from typing import Any, ClassVar

from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.protocols.websockets.auto import AutoWebSocketsProtocol

from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.settings import MAX_FRAME_BYTES, MAX_HEADER_BYTES, MAX_UNSENT_BYTES

HEADER_SECONDS, KEEP_ALIVE_SECONDS = 10, 75
# uvicorn parses all that one read brings, and meanwhile answers nobody. The event loop's own reads
# are of 256 KiB, which is 8,000 samples from a gateway that floods.
READ_BYTES = 4096
# After a full read, a connection rests for this many times as long as the parsing took.
REST_FACTOR = 4

_FULL = b"HTTP/1.1 503 Service Unavailable\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
_buffer = memoryview(bytearray(READ_BYTES))
_caller: ContextVar["BoundedHttp"] = ContextVar("caller")


def uvicorn_settings(trusted_proxies: str = "") -> dict[str, Any]:
    """Keyword arguments for `uvicorn.Config`. The benchmarks run their floor on them too."""
    return {
        "loop": "asyncio" if sys.platform == "win32" else "uvloop",
        "h11_max_incomplete_event_size": MAX_HEADER_BYTES,
        "ws_max_size": MAX_FRAME_BYTES,
        "ws_per_message_deflate": False,
        "ws_ping_interval": 20.0,
        # A slow plant's gateway may not touch its socket between samples. TCP finds dead peers.
        "ws_ping_timeout": None,
        "proxy_headers": bool(trusted_proxies),
        "forwarded_allow_ips": trusted_proxies,
        "workers": 1,
        "lifespan": "off",
        "backlog": 4096,
        "access_log": False,
        "log_config": None,
        "log_level": "warning",
        "server_header": False,
        "timeout_keep_alive": KEEP_ALIVE_SECONDS,
        "timeout_graceful_shutdown": 3,
    }


def with_limits(app: ASGIApp) -> dict[str, Any]:
    """The keyword arguments for `uvicorn.Config` that serve `app` within the limits."""

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        connection = _caller.get()
        connection.begin_request()
        try:
            await app(scope, receive, send)
        finally:
            connection.end_request()

    return {"app": serve, "http": BoundedHttp, "ws": BoundedWebSocket}


class _InSmallReads(asyncio.BufferedProtocol):
    """Feeds a protocol a few kilobytes at a time, with a turn for other connections between."""

    open_transports: ClassVar[set[asyncio.BaseTransport]] = set()

    def __init__(self, protocol: asyncio.Protocol) -> None:
        self._protocol = protocol
        self._transport: asyncio.Transport

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self.open_transports.add(transport)
        self._protocol.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self.open_transports.discard(self._transport)
        self._protocol.connection_lost(error)

    def get_buffer(self, sizehint: int) -> memoryview:
        return _buffer

    def buffer_updated(self, nbytes: int) -> None:
        started, transport = perf_counter(), self._transport
        self.data_received(bytes(_buffer[:nbytes]))
        # uvicorn stops reading while a message waits for us, but not for pings or fragments.
        if nbytes == READ_BYTES and not transport.is_closing() and transport.is_reading():
            transport.pause_reading()
            rest = REST_FACTOR * (perf_counter() - started)
            asyncio.get_running_loop().call_later(rest, self._resume_reading)

    def _resume_reading(self) -> None:
        if not self._transport.is_closing():
            self._transport.resume_reading()

    def data_received(self, data: bytes) -> None:
        self._protocol.data_received(data)


class BoundedHttp(_InSmallReads):
    """Limits the number of connections, and how long one may stay without making a request."""

    max_connections = sys.maxsize

    def __init__(self, **arguments: Any) -> None:
        super().__init__(H11Protocol(**arguments))
        self._requests = 0
        self._deadline: asyncio.TimerHandle

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._abort_after(HEADER_SECONDS)
        if len(self.open_transports) > self.max_connections:
            log_sparingly("connection_refused", "too many connections")
            transport.write(_FULL)
            transport.close()

    def connection_lost(self, error: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(error)

    def data_received(self, data: bytes) -> None:
        # The task that uvicorn starts for a request inherits this.
        _caller.set(self)
        super().data_received(data)

    def pause_writing(self) -> None:
        self._protocol.pause_writing()

    def resume_writing(self) -> None:
        self._protocol.resume_writing()

    def begin_request(self) -> None:
        self._requests += 1
        self._deadline.cancel()

    def end_request(self) -> None:
        self._requests -= 1
        # uvicorn's keep-alive timer is not enough, since any byte stops it.
        if not self._requests and self._transport in self.open_transports:
            self._abort_after(KEEP_ALIVE_SECONDS + HEADER_SECONDS)

    def _abort_after(self, seconds: float) -> None:
        self._deadline = asyncio.get_running_loop().call_later(seconds, self._transport.abort)


class BoundedWebSocket(_InSmallReads):
    """Drops a gateway that has stopped reading. So sending to a gateway never has to wait."""

    def __init__(self, **arguments: Any) -> None:
        assert AutoWebSocketsProtocol
        super().__init__(AutoWebSocketsProtocol(**arguments))

    def connection_made(self, transport: Any) -> None:
        transport.set_write_buffer_limits(MAX_UNSENT_BYTES)
        super().connection_made(transport)

    def pause_writing(self) -> None:
        address = self._transport.get_extra_info("peername", [""])[0]
        log_sparingly("stream_dropped", "not_reading", address=address)
        asyncio.get_running_loop().call_soon(self._transport.abort)
