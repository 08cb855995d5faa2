"""The far end of one stream."""

import asyncio
from contextlib import suppress
from enum import Enum

from starlette.types import Send

from plantmark.server.tasks import spawn
from plantmark.store import Dial, Token

# uvicorn's `send` raises one or the other, depending on how the socket came to close.
SOCKET_CLOSED = (OSError, RuntimeError)


class Close(Enum):
    REPLACED = 4001, "replaced by a newer stream"
    REVOKED = 4003, "the token was revoked"
    DELETED = 4004, "the plant was deleted"
    STOPPING = 1012, "the service is stopping; dial again"
    MOVED = 1012, "the plant has moved or changed; dial again"


class Gateway:
    def __init__(self, send: Send, token: Token, dial: Dial, address: str) -> None:
        self.token, self.dial, self.address = token, dial, address
        self.closed: Close | None = None
        self._send = send
        self._closing: asyncio.Task[None] | None = None

    async def tell(self, message: bytes) -> None:
        if not self.closed:
            with suppress(*SOCKET_CLOSED):
                await self._send({"type": "websocket.send", "text": message.decode()})

    def close(self, why: Close) -> None:
        if not self.closed:
            self.closed, self._closing = why, spawn(self._send_close(*why.value))

    def make_way_for(self, successor: Dial) -> None:
        # A client that has dialled again has not been replaced, and must not be told to stop.
        self.close(Close.MOVED if successor.shares_client_with(self.dial) else Close.REPLACED)

    async def wait_closed(self) -> None:
        if self._closing:
            await self._closing

    async def _send_close(self, code: int, reason: str) -> None:
        with suppress(*SOCKET_CLOSED):
            await self._send({"type": "websocket.close", "code": code, "reason": reason})
