"""The control path: a sample in, a reply out. Whatever is added here is paid for every sample."""

import asyncio
from bisect import bisect_left
from time import perf_counter, time

from msgspec import DecodeError
from starlette.types import Receive

from plantmark.errors import SampleError
from plantmark.server.fleet.gateway import Gateway
from plantmark.server.fleet.live import LivePlant
from plantmark.server.monitoring.counters import STEP_BUCKETS
from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.service import Service
from plantmark.server.stream.messages import Control, decode_sample, encode, error_for
from plantmark.server.stream.transport import Shortcut
from plantmark.server.tasks import spawn


class Conversation:
    def __init__(
        self, service: Service, live: LivePlant, gateway: Gateway, shortcut: Shortcut
    ) -> None:
        self._saver, self._counters = service.saver, service.counters
        self._live, self._gateway, self._shortcut = live, gateway, shortcut
        self._alarm_reply: asyncio.Task[None] | None = None

    async def hold(self, receive: Receive) -> None:
        """Answer whatever does not take the shortcut, until the stream ends."""
        while True:
            self._shortcut.answer = None if self._alarm_reply else self.answer
            try:
                message = await receive()
            finally:
                self._shortcut.answer = None
            if self._alarm_reply:
                await self._alarm_reply
                self._alarm_reply = None
            if message["type"] != "websocket.receive" or self._gateway.closed:
                return
            if reply := self.answer(message.get("text", "").encode()):
                await self._gateway.tell(reply)

    def answer(self, text: bytes) -> bytes | None:
        """The reply, unless it must wait for the store or the plant is no longer this stream's."""
        live, counters, started = self._live, self._counters, perf_counter()
        if self._gateway.closed or live.gateway is not self._gateway:
            return None
        try:
            sample = decode_sample(text)
            u, alarm, status, statistic, _ = live.guard.step(
                sample.seq, sample.y, sample.u_base, sample.applied, now=time()
            )
        except (DecodeError, UnicodeDecodeError, SampleError) as error:
            return self._refuse(text, error)
        live.last_sample, live.is_saved = time(), False
        reply = encode(Control(sample.seq, u, alarm, status, statistic))
        seconds = perf_counter() - started
        counters.steps[bisect_left(STEP_BUCKETS, seconds)] += 1
        counters.step_seconds += seconds
        # A resend can repeat an alarm that has been acknowledged since.
        if alarm and not live.is_alarm_known and live.guard.alarm:
            self._shortcut.answer = None
            stored = self._saver.raise_alarm(live, sample.seq)
            self._alarm_reply = spawn(self._tell_after(stored, reply))
            return None
        return reply

    async def _tell_after(self, stored: asyncio.Task[None], reply: bytes) -> None:
        await stored
        await self._gateway.tell(reply)

    def _refuse(self, text: bytes, cause: Exception) -> bytes:
        error = error_for(text.decode(errors="replace"), cause)
        refused = self._counters.refused_messages
        refused[error.code] = refused.get(error.code, 0) + 1
        plant = self._live.record.id
        log_sparingly("message_refused", error.code, plant=plant, detail=error.message)
        return encode(error)
