"""uvicorn's WebSocket protocol, made fair under a flood and quick for a gateway in step."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from uvicorn._types import ASGIReceiveEvent
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, apply_mask  # type: ignore[attr-defined]
from websockets.http11 import Request
from websockets.server import ServerProtocol

from plantmark.server.monitoring.logs import log_sparingly

SHORTCUT = "plantmark.shortcut"

# The largest sample fits in one slice, and a slice of tiny frames is parsed in under 1 ms.
SLICE_BYTES = 2048
BACKLOG_SLICE_BYTES = 512
# A gateway that has fallen behind may catch up at full speed by this many samples. After that it
# gets a few samples a tick.
BURST = 100
SAMPLES_A_TICK = 4
TICK_SECONDS = 0.001

_WHOLE_TEXT, _MASKED, _LONG = 0x81, 0x80, 126


@dataclass
class Shortcut:
    """An ASGI extension. While `answer` is set, it may be given a text message in place of
    `receive`, and what it returns is sent at once. That saves a queue, a task switch and a parser.
    """

    answer: Callable[[bytes], bytes | None] | None = None


def _lone_text(data: bytes) -> bytes | None:
    """The payload, if `data` is exactly one whole text frame from a client (RFC 6455, 5.2)."""
    if len(data) < 8 or data[0] != _WHOLE_TEXT or not _MASKED <= data[1] <= _MASKED + _LONG:
        return None
    size, start = data[1] - _MASKED, 6
    if size == _LONG:
        size, start = data[2] << 8 | data[3], 8
    return apply_mask(data[start:], data[start - 4 : start]) if len(data) == start + size else None


def _is_between_messages(protocol: ServerProtocol) -> bool:
    # Between frames the parser waits in `at_eof`. Should that change, we only lose the shortcut.
    waiting: Any = protocol.parser
    while inner := getattr(waiting, "gi_yieldfrom", None):
        waiting = inner
    return getattr(waiting, "__name__", "") == "at_eof" and protocol.current_size is None


def _text_frame(payload: bytes) -> bytes:
    size = len(payload)
    header = (_WHOLE_TEXT, size) if size < _LONG else (_WHOLE_TEXT, _LONG, size >> 8, size & 255)
    return bytes(header) + payload


class PacedWebSocket(WebSocketsSansIOProtocol):
    """Left alone, uvicorn parses and delivers a whole backlog with no turn for anyone else."""

    _unread = b""
    _samples_ahead = 0
    _is_between_messages = False
    _shortcut = Shortcut()

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        if not self.close_sent:
            self._shortcut = Shortcut()
            self.scope["extensions"][SHORTCUT] = {"shortcut": self._shortcut}

    def data_received(self, data: bytes) -> None:
        if self._unread:
            self._unread += data
        elif len(data) <= SLICE_BYTES and self.queue.empty():
            answer = self._shortcut.answer
            if not (answer and self._is_between_messages and (text := _lone_text(data))):
                self._parse(data)
            elif reply := answer(text):
                self.transport.write(_text_frame(reply))
                self._samples_ahead = 0
        else:
            self._unread = data
            self.transport.pause_reading()
            self.loop.call_soon(self._parse_backlog)

    def _parse(self, data: bytes) -> None:
        # Flow control is ours, which also spares each sample uvicorn's pause and resume.
        self.read_paused = True
        super().data_received(data)
        self.read_paused = False
        self._is_between_messages = _is_between_messages(self.conn)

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
        return await self.queue.get()

    def handle_cont(self, event: Frame) -> None:
        # Empty fragments would never add up to the size limit.
        if event.data or event.fin:
            super().handle_cont(event)

    def pause_writing(self) -> None:
        # The kernel's buffers are full, and ours too: thousands of replies have gone unread.
        log_sparingly("stream_dropped", "not_reading", path=self.scope["path"][:200])
        self.loop.call_soon(self.transport.abort)
