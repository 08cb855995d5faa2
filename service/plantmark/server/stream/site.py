"""`WS /v1/stream`: plants are opened by name, and a frame carries the samples of many."""

import asyncio
from time import perf_counter, time
from typing import Any

import msgspec

from plantmark.errors import SampleError
from plantmark.server.fleet.gateway import Close
from plantmark.server.fleet.live import LivePlant
from plantmark.server.monitoring.logs import logger
from plantmark.server.refusals import Refusal
from plantmark.server.settings import MAX_FRAME_ITEMS
from plantmark.server.stream.connection import Connection, greeting
from plantmark.server.stream.messages import (
    PROTOCOL,
    UNREADABLE,
    Control,
    Error,
    Open,
    Samples,
    decode_frame,
    decode_site_sample,
    error_for,
)
from plantmark.server.tasks import spawn

# Other streams get a turn this often while a frame is worked through.
SLICE_SECONDS = 300e-6
MAX_OPENINGS = 16

_NOT_OPEN = "the plant is not open on this socket; send an `open` for it"
_MOVED = Refusal(503, Close.MOVED.value[1])


class SiteStream(Connection):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._openings: set[asyncio.Task[None]] = set()

    async def handshake(self) -> None:
        self._admission.enter(self)

    def close_plant(self, plant: str, why: Close) -> None:
        self._tell_soon({"type": "closed", "plant": plant, "code": why.value[0]})

    async def _converse(self) -> None:
        while (text := await self._next_text()) is not None:
            match decode_frame(text):
                case Samples(samples) if len(samples) <= MAX_FRAME_ITEMS:
                    await self._answer_frame(samples)
                case Open(plants) if len(plants) <= MAX_FRAME_ITEMS:
                    await self._start_opening(plants)
                case Error() as error:
                    await self._tell(self._refuse(error, None))
                case _:
                    advice = f"a frame holds up to {MAX_FRAME_ITEMS} plants or samples; split it"
                    await self._tell(self._refuse(Error(None, "too_many", advice), None))

    async def _start_opening(self, plants: list[str]) -> None:
        """Opening may wait for the store, and the plants that are open must not."""
        if len(self._openings) >= MAX_OPENINGS:
            await asyncio.wait(self._openings, return_when=asyncio.FIRST_COMPLETED)
        task = spawn(self._open(plants))
        self._openings.add(task)
        task.add_done_callback(self._openings.discard)

    async def _open(self, plants: list[str]) -> None:
        try:
            outcomes = await self._admission.open(self, plants)
        except Exception:
            self.close(Close.FAILED)
            raise
        entries = {plant: self._hello_entry(outcomes[plant]) for plant in plants}
        await self._tell({"type": "hello", "protocol": PROTOCOL, "plants": entries})

    def _hello_entry(self, outcome: LivePlant | Refusal) -> dict[str, Any]:
        if isinstance(outcome, LivePlant):
            if outcome.gateway is self:
                return greeting(outcome)
            outcome = _MOVED
        self._counters.refused_requests[outcome.status] += 1
        return {"error": str(outcome), "status": outcome.status}

    async def _answer_frame(self, samples: list[msgspec.Raw]) -> None:
        if self._openings and not self.plants:
            await asyncio.wait(self._openings)
        replies: list[Control | Error] = []
        now, pause_at = time(), 0.0
        for text in samples:
            if (started := perf_counter()) > pause_at:
                if replies:
                    await asyncio.sleep(0)
                if self.is_gone:
                    return
                now, started = time(), perf_counter()
                pause_at = started + SLICE_SECONDS
            replies.append(self._reply_to(text, now, started))
        if self._storing:
            await self._wait_for_store()
            replies = [self._unless_fenced(reply) for reply in replies]
        await self._tell({"type": "replies", "replies": replies})

    def _reply_to(self, text: msgspec.Raw, now: float, started: float) -> Control | Error:
        live = None
        try:
            sample = decode_site_sample(text)
            if not (live := self.plants.get(sample.plant)):
                raise SampleError("not_open", _NOT_OPEN)
            reply = self._answer(live, sample, now, started)
        except (*UNREADABLE, SampleError) as cause:
            error = error_for(bytes(text), cause, names_plant=True)
            return self._refuse(error, error.plant)
        except Exception:
            if not live:
                raise
            # A fault in one plant's guard must not end the whole site's stream.
            logger.exception("internal_error")
            live.disconnect(Close.FAILED)
            return Error(sample.seq, "not_open", _NOT_OPEN, sample.plant)
        reply.plant = sample.plant
        return reply

    def _unless_fenced(self, reply: Control | Error) -> Control | Error:
        """An alarm that the store refused, because the plant had moved, is not told."""
        if isinstance(reply, Control) and reply.alarm and reply.plant not in self.plants:
            return Error(reply.seq, "not_open", _NOT_OPEN, reply.plant)
        return reply
