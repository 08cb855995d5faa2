"""`WS /v1/plants/{id}/stream`: the handshake opens one plant, and a frame is one sample."""

import asyncio
from time import perf_counter, time
from typing import Any

from plantmark.errors import SampleError
from plantmark.server.fleet.gateway import Close
from plantmark.server.fleet.live import LivePlant
from plantmark.server.stream.connection import Connection, greeting
from plantmark.server.stream.messages import PROTOCOL, UNREADABLE, decode_sample, encode, error_for
from plantmark.server.tasks import spawn


class SingleStream(Connection):
    def __init__(self, plant: str, *args: Any) -> None:
        super().__init__(*args)
        self._plant = plant
        self._live: LivePlant
        self._alarm_reply: asyncio.Task[None] | None = None

    async def handshake(self) -> None:
        self._admission.enter(self, instead_of=self._plant)
        # Before the handshake is answered, the only thing that can arrive is a hang-up.
        hang_up = asyncio.ensure_future(self._receive())
        hang_up.add_done_callback(self._note_hang_up)
        try:
            [outcome] = (await self._admission.open(self, [self._plant])).values()
        finally:
            hang_up.cancel()
        if not isinstance(outcome, LivePlant):
            raise outcome
        self._live = outcome

    def _note_hang_up(self, hang_up: asyncio.Future[Any]) -> None:
        self.is_gone |= not hang_up.cancelled()

    def close_plant(self, plant: str, why: Close) -> None:
        self.close(why)

    async def _converse(self) -> None:
        socket = self._socket
        socket.send_text(encode({"type": "hello", "protocol": PROTOCOL, **greeting(self._live)}))
        while True:
            socket.shortcut = None if self._alarm_reply else self._reply_to
            try:
                message = await self._receive()
            finally:
                socket.shortcut = None
            if self._alarm_reply:
                await self._alarm_reply
                self._alarm_reply = None
            if message["type"] != "websocket.receive":
                return
            if reply := self._reply_to(message.get("text", "").encode()):
                socket.send_text(reply)

    def _reply_to(self, text: bytes) -> bytes | None:
        """None if the reply must wait for the store, or the plant is no longer this stream's."""
        if self.is_gone:
            return None
        started = perf_counter()
        try:
            reply = encode(self._answer(self._live, decode_sample(text), time(), started))
        except (*UNREADABLE, SampleError) as error:
            return encode(self._refuse(error_for(text, error), self._plant))
        if self._storing:
            self._socket.shortcut = None
            self._alarm_reply = spawn(self._tell_once_stored(reply))
            return None
        return reply

    async def _tell_once_stored(self, reply: bytes) -> None:
        await self._wait_for_store()
        if not self.is_gone:
            self._socket.send_text(reply)
