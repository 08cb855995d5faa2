"""`WS /v1/plants/{id}/stream`: the handshake opens one plant, and a frame is one sample."""

import asyncio
from time import perf_counter, time
from typing import Any

from plantmark.errors import SampleError
from plantmark.server.fleet.gateway import Close
from plantmark.server.fleet.live import LivePlant
from plantmark.server.stream.connection import Connection, greeting
from plantmark.server.stream.messages import (
    PROTOCOL,
    UNREADABLE,
    Control,
    Error,
    decode_sample,
    error_for,
)


class SingleStream(Connection):
    def __init__(self, plant: str, *args: Any) -> None:
        super().__init__(*args)
        self._plant = plant
        self._live: LivePlant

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
        await self._tell({"type": "hello", "protocol": PROTOCOL, **greeting(self._live)})
        while (text := await self._next_text()) is not None:
            if self.is_gone:  # The plant is no longer this stream's, and the close is on its way.
                continue
            reply = self._reply_to(text)
            if self._storing:
                await self._wait_for_store()
            await self._tell(reply)

    def _reply_to(self, text: str) -> Control | Error:
        started = perf_counter()
        try:
            return self._answer(self._live, decode_sample(text), time(), started)
        except (*UNREADABLE, SampleError) as error:
            return self._refuse(error_for(text.encode(), error), self._plant)
